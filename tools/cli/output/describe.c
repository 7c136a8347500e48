// SPDX-License-Identifier: GPL-2.0
#include "base/memory.h"
#include "model/fingerprint.h"
#include "output/describe.h"
#include "syntax/settings.h"

static void put_number(json_t *object, const char *name, u64 number)
{
	json_put(object, name, json_integer((json_int_t)number));
}

static void put_number_if(json_t *object, const char *name, bool present, u64 number)
{
	json_put(object, name, present ? json_integer((json_int_t)number) : json_null());
}

static void put_name(json_t *object, const char *name, const struct names *names, u8 value)
{
	json_put(object, name, json_text(name_of(names, value)));
}

json_t *describe_seconds(u64 ms)
{
	if (ms == NEVER)
		return json_null();
	return ms % 1000 ? json_real((double)ms / 1000) : json_integer((json_int_t)(ms / 1000));
}

/* An array with each line of @text, which may be NULL. */
static json_t *describe_lines(const char *text)
{
	char *copy = xstrdup(text ?: ""), *rest = text ? copy : NULL;
	json_t *lines = must(json_array());

	while (rest)
		json_append(lines, json_text(strsep(&rest, "\n")));
	free(copy);
	return lines;
}

static json_t *describe_first_line(const char *text)
{
	json_t *lines = describe_lines(text);
	json_t *first = json_incref(json_array_get(lines, 0));

	json_decref(lines);
	return first ?: json_null();
}

static json_t *describe_setting(const struct setting *row, const void *owner)
{
	if (row->type == SETTING_FLAG)
		return json_boolean(setting_get(row, owner));
	if (!setting_applies(row, owner) || (row->zero_is_null && setting_is_zero(row, owner)))
		return json_null();
	switch (row->type) {
	case SETTING_TIME:
		return describe_seconds(setting_get(row, owner));
	case SETTING_CHOICE:
		return json_text(name_of(row->choices, setting_get(row, owner)));
	case SETTING_ADDRESSES:
		return setting_is_zero(row, owner) ? json_null() :
		       json_text(format_setting_address(row, owner).s);
	case SETTING_CHECK:
	case SETTING_COMMAND:
	case SETTING_WORD:
		return describe_first_line(setting_text(row, owner));
	case SETTING_SOURCES:
		return describe_lines(setting_text(row, owner));
	case SETTING_PREFIXES:
		return json_integer((json_int_t)setting_prefixes(row, owner)->count);
	default:
		return json_integer(setting_get(row, owner));
	}
}

void describe_settings(json_t *object, const struct setting *table, const void *owner)
{
	for_each_row(row, table)
		if (!json_object_get(object, row->member))
			json_put(object, row->member, describe_setting(row, owner));
}

static json_t *describe_ports(const struct mplb_match *match)
{
	json_t *ports = must(json_array());

	for (unsigned int i = 0; i < mplb_match_range_count(match); i++) {
		json_t *range = must(json_object());

		put_number(range, "port", mplb_match_range(match, i).first);
		put_number(range, "port_last", mplb_match_range(match, i).last);
		json_append(ports, range);
	}
	return ports;
}

static void describe_match(json_t *object, const struct mplb_match *match)
{
	bool plain = !match->mark;

	json_put(object, "protocol",
		 json_text(plain ? name_of(&protocol_names, match->protocol) : NULL));
	json_put(object, "address",
		 plain ? json_text(format_address(&match->address).s) : json_null());
	put_number_if(object, "prefix_length", plain, match->prefix_len);
	put_number_if(object, "port", plain, match->port);
	put_number_if(object, "port_last", plain, match->port_last);
	json_put(object, "ports", plain ? describe_ports(match) : json_null());
	put_number_if(object, "fwmark", !plain, match->mark);
	json_put(object, "family", json_text(match->ipv6 ? "ipv6" : "ipv4"));
}

json_t *describe_service(const struct service *service)
{
	json_t *object = must(json_object());

	json_put(object, "name", json_text(service->name));
	describe_match(object, &service->match);
	json_put(object, "mode", json_text(mode_word(service->mode)));
	json_put(object, "stateless", json_boolean(service->mode == MPLB_MODE_NAT_STATELESS));
	describe_settings(object, service_settings, service);
	json_put(object, "checks", describe_lines(service->health));
	return object;
}

json_t *describe_prefixes(const struct prefixes *prefixes)
{
	json_t *list = must(json_array());

	for (size_t i = 0; i < prefixes->count; i++)
		json_append(list, json_text(format_denied(&prefixes->list[i]).s));
	return list;
}

json_t *describe_backend(const struct service *service, const struct backend *backend)
{
	u16 gue_port = service && !backend->mode ? service->gue_port : backend->gue_port;
	u8 mode = service ? backend_mode(service, backend) : backend->mode;
	json_t *object = must(json_object());

	json_put(object, "address", json_text(format_address(&backend->address).s));
	put_number_if(object, "port", service || backend->port,
		      service ? backend_port(service, backend) : backend->port);
	/* Scripts get the mode that is in effect, which may be the service's. */
	json_put(object, "mode", json_text(mode ? mode_word(mode) : NULL));
	put_number_if(object, "gue_port", gue_port, gue_port);
	describe_settings(object, backend_settings, backend);
	json_put(object, "health_checks", describe_lines(backend->health_check));
	return object;
}

void describe_backend_status(json_t *object, const struct backend *backend)
{
	const struct backend_status *status = &backend->status;

	json_put(object, "failing", json_boolean(backend->health != MPLB_HEALTH_PASSING));
	put_name(object, "health", &health_names, backend->health);
	json_put(object, "check_error", json_text(backend->check_error));
	json_put(object, "kept_by_min_up", json_boolean(backend_is_kept_by_min_up(backend)));
	put_name(object, "state", &state_names, status->state);
	json_put(object, "standby", json_boolean(backend->standby));
	json_put(object, "warm_in", describe_seconds(status->warm_in ?: NEVER));
	json_put(object, "deadline",
		 describe_seconds(backend->has_deadline ? backend->deadline : NEVER));
	put_number(object, "held", status->held);
	json_put(object, "idle", describe_seconds(status->idle));
	put_number(object, "connections", status->connections);
	put_number(object, "packets", status->packets);
	put_number(object, "bytes", status->bytes);
	put_number(object, "drops", status->drops);
}

static void describe_service_status(json_t *object, const struct service_status *status)
{
	json_put(object, "settled", json_boolean(!status->settling));
	json_put(object, "settles_in",
		 describe_seconds(status->settling ? status->settles_in : NEVER));
	json_put(object, "delayed", json_boolean(status->delayed));
	json_put(object, "shared", json_boolean(status->shared));
	put_number(object, "pins", status->pins);
	put_number(object, "pins_refused", status->pins_refused);
	put_number(object, "pins_evicted", status->pins_evicted);
	put_number_if(object, "pins_needed", status->pins_needed, status->pins_needed);
	json_put(object, "idle", describe_seconds(status->idle));
}

static void put_fingerprint(json_t *object, enum fingerprint_kind kind, u64 fingerprint)
{
	json_put(object, kind == FINGERPRINT_LIVE ? "live_fingerprint" : "fingerprint",
		 json_text(format_fingerprint(fingerprint).s));
}

static void print_backends(const struct service *service, bool running)
{
	u64 weight = service_live_weight(service);
	struct load load = service_load(service);

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		json_t *object = describe_backend(service, backend);

		json_put(object, "share", json_real(backend_due_share(backend, weight)));
		if (running) {
			json_put(object, "real_share",
				 json_real(backend_real_share(backend, load)));
			describe_backend_status(object, backend);
			put_name(object, "route", &route_names, backend->status.route);
			put_number_if(object, "mtu", backend->status.mtu, backend->status.mtu);
		}
		json_list_next(i);
		json_list_element(object);
	}
}

static void print_service(const struct config *config, const struct service *service, bool running)
{
	json_t *object = describe_service(service);

	json_put(object, "deny", describe_prefixes(&service->denied));
	if (config->has_key)
		put_fingerprint(object, FINGERPRINT_CONFIGURED,
				fingerprint_service(config, service, FINGERPRINT_CONFIGURED));
	if (running) {
		put_fingerprint(object, FINGERPRINT_LIVE,
				fingerprint_service(config, service, FINGERPRINT_LIVE));
		describe_service_status(object, &service->status);
	}
	json_list_open(object, "backends");
	print_backends(service, running);
	json_list_close();
}

/* @counters has one for each of @reasons. */
static json_t *describe_counters(const struct names *reasons, const u64 *counters)
{
	json_t *object = must(json_object());

	for (size_t reason = 0; reason < reasons->count; reason++)
		put_number(object, name_of(reasons, reason), counters[reason]);
	return object;
}

static void describe_status(json_t *object, const struct config_status *status)
{
	put_number(object, "generation", status->generation);
	json_put(object, "key_shared", json_boolean(status->key_shared));
	json_put(object, "withdrawn", json_boolean(status->withdrawn));
	json_put(object, "daemon", json_boolean(status->daemon));
	json_put(object, "nat_missing", json_boolean(status->nat_missing));
	put_number(object, "pins", status->pins);
	put_number(object, "max_pins", status->max_pins);
	put_number(object, "exempt", status->exempt);
	put_number(object, "max_exempt", status->max_exempt);
	json_put(object, "drops", describe_counters(&drop_names, status->drops));
}

static void describe_device_status(json_t *object, const struct xdp_device *device)
{
	json_put(object, "exists", json_boolean(device->ifindex));
	json_put(object, "attached", json_boolean(device->attached));
	put_number(object, "sent", device->sent);
	json_put(object, "passed", describe_counters(&pass_names, device->passed));
}

json_t *describe_devices(const struct xdp_devices *devices, bool running)
{
	json_t *list = must(json_array());

	for (size_t i = 0; i < devices->count; i++) {
		json_t *object = must(json_object());

		json_put(object, "device", json_text(devices->list[i].name));
		if (running)
			describe_device_status(object, &devices->list[i]);
		json_append(list, object);
	}
	return list;
}

static json_t *describe_endpoint(const struct endpoint *endpoint)
{
	json_t *object = must(json_object());

	json_put(object, "address", json_text(format_address(&endpoint->address).s));
	put_number(object, "port", endpoint->port);
	return object;
}

json_t *describe_peering(json_t *object, const struct peering *peering)
{
	json_t *peers = must(json_array());

	for (size_t i = 0; i < peering->peer_count; i++)
		json_append(peers, describe_endpoint(&peering->peers[i]));
	json_put(object, "peers", peers);
	json_put(object, "peer_listen",
		 peering->listen.port ? describe_endpoint(&peering->listen) : json_null());
	return object;
}

static json_t *describe_peer_keys(const struct peering *peering)
{
	json_t *keys = must(json_array());

	for (size_t i = 0; i < peering->key_count; i++)
		json_append(keys, json_key(peering->keys[i]));
	return keys;
}

json_t *describe_keys(const struct config *config)
{
	const struct peering *peering = &config->peering;
	json_t *object = must(json_object());

	json_put(object, "key", json_key(config->key));
	if (peering->has_old_key)
		json_put(object, "old_key", json_key(peering->old_key));
	if (peering->key_count)
		json_put(object, "peer_keys", describe_peer_keys(peering));
	return object;
}

void describe_config(const struct config *config, enum detail detail, json_t *object)
{
	if (config->has_key && detail != DETAIL_SOME_RUNNING)
		put_fingerprint(object, FINGERPRINT_CONFIGURED,
				fingerprint_config(config, FINGERPRINT_CONFIGURED));
	if (detail == DETAIL_ALL_RUNNING)
		put_fingerprint(object, FINGERPRINT_LIVE,
				fingerprint_config(config, FINGERPRINT_LIVE));
	if (detail != DETAIL_FILE)
		describe_status(object, &config->status);
	if (config->peering.peer_count || config->peering.listen.port)
		describe_peering(object, &config->peering);
	if (config->xdp.count)
		json_put(object, "xdp", describe_devices(&config->xdp, detail != DETAIL_FILE));
	json_list_open(object, "services");
	for (size_t i = 0; i < config->service_count; i++) {
		json_list_next(i);
		print_service(config, &config->services[i], detail != DETAIL_FILE);
	}
	json_list_close();
	putchar('\n');
}
