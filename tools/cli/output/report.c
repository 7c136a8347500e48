// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "model/devices.h"
#include "model/peering.h"
#include "model/prefixes.h"
#include "model/sources.h"
#include "output/describe.h"
#include "output/report.h"
#include "reconcile/guard.h"
#include "reconcile/ipvs.h"
#include "reconcile/pair.h"
#include "syntax/settings.h"

/* A list of denied clients is often made by a program, and may change by thousands of lines. */
#define MOST_PREFIXES_SHOWN 20

static void print_service(const char *sign, const struct service *service)
{
	fputs(sign, stdout);
	service_print(service);
}

static void print_setting(const char *sign, const struct service *service,
			  const struct setting *setting)
{
	const char *text = setting_is_text(setting) ? setting_text(setting, service) : NULL;

	for_each_line(line, text)
		printf("%s%s %.*s\n", sign, setting->keyword, (int)strcspn(line, "\n"), line);
	if (text)
		return;
	fputs(sign, stdout);
	service_print_setting(service, setting);
	putchar('\n');
}

/* Prints the sources that @service has, and that @other lacks or has with other settings. */
static void print_own_sources(const char *sign, const struct service *service,
			      const struct service *other)
{
	for_each_line(line, service ? service->sources : NULL) {
		const char *theirs = other ? service_find_source(other, source_id(line).s) : NULL;
		size_t length = strcspn(line, "\n");

		if (!theirs || strcspn(theirs, "\n") != length || memcmp(theirs, line, length) != 0)
			printf("%sbackend %.*s\n", sign, (int)length, line);
	}
}

static void print_backend(const char *sign, const struct backend *backend)
{
	fputs(sign, stdout);
	backend_print(backend);
	if (backend->leaving && *sign != '-')
		fputs("  # drains, and is then deleted", stdout);
	if ((backend->drain || backend->leaving) && backend->has_deadline)
		printf("%s deadline in %s", backend->leaving && *sign != '-' ? ";" : "  #",
		       format_duration(backend->deadline).s);
	putchar('\n');
}

static void print_backend_change(const struct backend_change *change)
{
	if (change->before && change->after && !change->fields) {
		fputs("      ", stdout);
		backend_print(change->after);
		puts("  # its change under way ends now");
		return;
	}
	if (change->before && change->after && !(change->fields & ~FIELD_STAMPS)) {
		fputs("      ", stdout);
		backend_print(change->after);
		puts("  # its marks now count for the whole fleet");
		return;
	}
	if (change->before)
		print_backend("-     ", change->before);
	if (change->after)
		print_backend("+     ", change->after);
}

/* The prefixes that @service denies and @other does not. Either may be NULL. */
static struct prefixes own_prefixes(const struct service *service, const struct service *other)
{
	const struct prefixes none = {};

	return prefixes_without(service ? &service->denied : &none, other ? &other->denied : &none);
}

static void print_own_prefixes(const char *sign, const struct service *service,
			       const struct service *other)
{
	struct prefixes own = own_prefixes(service, other);

	for (size_t i = 0; i < own.count && i < MOST_PREFIXES_SHOWN; i++) {
		fputs(sign, stdout);
		denied_print(&own.list[i]);
		putchar('\n');
	}
	if (own.count > MOST_PREFIXES_SHOWN)
		printf("%s# and %zu more; --json lists all\n", sign,
		       own.count - MOST_PREFIXES_SHOWN);
	prefixes_free(&own);
}

static void print_heading(const struct service_change *change)
{
	bool new_line = change->fields & (FIELD_NAME | FIELD_PORTS);

	if (new_line) {
		print_service("- ", change->before);
		putchar('\n');
	}
	if (change->after)
		print_service(new_line || !change->before ? "+ " : "  ", change->after);
	else
		print_service("- ", change->before);
	if (change->estimated)
		printf("  # %s of flows would move", format_share(change->moved).s);
	if (change->moved > 0)
		printf(", %s of connections would need a pin", format_share(change->pinned).s);
	putchar('\n');
}

static void print_change(const struct service_change *change)
{
	u64 fields = change->fields & ~(FIELD_DENIED | FIELD_SOURCES);

	print_heading(change);
	for_each_setting(setting, service_settings, fields) {
		if (change->before)
			print_setting("-     ", change->before, setting);
		print_setting("+     ", change->after, setting);
	}
	if (change->fields & FIELD_SOURCES) {
		print_own_sources("-     ", change->before, change->after);
		print_own_sources("+     ", change->after, change->before);
	}
	for (size_t i = 0; i < change->backend_count; i++)
		print_backend_change(&change->backends[i]);
	if (change->fields & FIELD_DENIED) {
		print_own_prefixes("-     ", change->before, change->after);
		print_own_prefixes("+     ", change->after, change->before);
	}
}

/* Prints the lines that @peering has and @other lacks. */
static void print_own_peering(char sign, const struct peering *peering, const struct peering *other)
{
	u64 fields = peering_differences(peering, other);

	if (peering->has_old_key && (fields & FIELD_OLD_KEY))
		printf("%c old-key (not shown)\n", sign);
	for (size_t i = 0; i < peering->key_count; i++)
		if (!peering_has_key(other, peering->keys[i]))
			printf("%c peer-key (not shown)\n", sign);
	if (peering->listen.port && (fields & FIELD_PEER_LISTEN))
		printf("%c peer-listen %s\n", sign, format_peer(&peering->listen).s);
	for (size_t i = 0; i < peering->peer_count; i++)
		if (!peering_has_peer(other, &peering->peers[i]))
			printf("%c peer %s\n", sign, format_peer(&peering->peers[i]).s);
}

static bool has_same_keys(const struct peering *a, const struct peering *b)
{
	for (size_t i = 0; i < a->key_count; i++)
		if (!peering_has_key(b, a->keys[i]))
			return false;
	return a->key_count == b->key_count;
}

static void print_peering_change(const struct plan *plan)
{
	const struct peering *before = &plan->running->peering, *after = &plan->wanted->peering;

	print_own_peering('-', before, after);
	print_own_peering('+', after, before);
	if ((plan->peering & FIELD_PEER_KEYS) && has_same_keys(before, after))
		puts("  peer-key (not shown)  # the other one now comes first");
}

static void print_own_devices(char sign, const struct xdp_devices *devices,
			      const struct xdp_devices *other)
{
	for (size_t i = 0; i < devices->count; i++)
		if (!xdp_devices_find(other, devices->list[i].name))
			printf("%c xdp %s\n", sign, devices->list[i].name);
}

/* The services that the plan may take over. The caller frees the list. */
static struct ipvs_services read_ipvs_for(const struct plan *plan)
{
	return plan->take_over ? ipvs_read() : (struct ipvs_services){};
}

static void print_take_over(const struct ipvs_services *ipvs, const struct service *service)
{
	for_each_ipvs_overlap(theirs, ipvs, &service->match) {
		printf("  # takes over %s from IPVS, which must keep it until this has settled\n",
		       format_match(theirs).s);
		/* IPVS may go on serving the other ports. */
		if (ipvs_is_replaced(theirs, &service->match))
			printf("  # then, in %s or when 'mplb show' says so: %s\n",
			       format_time(MAX(service->grace, service->persist)).s,
			       format_ipvs_deletion(theirs).s);
	}
	if (service->persist && ipvs_find_overlap(ipvs, &service->match))
		printf("  # IPVS's persistence templates do not come along: %s\n",
		       "a client without a connection may change its backend once");
}

void report_text(const struct plan *plan)
{
	struct ipvs_services ipvs = read_ipvs_for(plan);

	if (plan_is_empty(plan))
		puts("No change.");
	if (plan->new_key)
		puts("+ key (not shown)");
	if (plan->peering)
		print_peering_change(plan);
	if (plan->xdp) {
		print_own_devices('-', &plan->running->xdp, &plan->wanted->xdp);
		print_own_devices('+', &plan->wanted->xdp, &plan->running->xdp);
	}
	for (size_t i = 0; i < plan->service_count; i++) {
		print_change(&plan->services[i]);
		if (!plan->services[i].before)
			print_take_over(&ipvs, plan->services[i].after);
	}
	free(ipvs.matches);
}

/* Takes over @before and @after, which may be NULL. */
static json_t *describe_change(const char *name, json_t *before, json_t *after)
{
	static const char *const actions[] = {
		[MPLB_ACTION_ADD] = "add",
		[MPLB_ACTION_SET] = "set",
		[MPLB_ACTION_DEL] = "del",
	};
	json_t *object = must(json_object());

	json_put(object, "action", json_text(actions[change_action(before, after)]));
	json_put(object, "name", json_text(name));
	json_put(object, "before", before ?: json_null());
	json_put(object, "after", after ?: json_null());
	return object;
}

static json_t *describe_backend_change(const struct service_change *service,
				       const struct backend_change *change)
{
	const struct backend *before = change->before, *after = change->after;

	return describe_change(format_backend(after ?: before).s,
			       before ? describe_backend(service->before, before) : NULL,
			       after ? describe_backend(service->after, after) : NULL);
}

static json_t *describe_take_over(const struct ipvs_services *ipvs, const struct service *service)
{
	json_t *list = must(json_array());

	for_each_ipvs_overlap(theirs, ipvs, &service->match)
		json_append(list, json_text(format_match(theirs).s));
	return list;
}

static json_t *describe_deny_change(const struct service_change *change)
{
	struct prefixes removed = own_prefixes(change->before, change->after);
	struct prefixes added = own_prefixes(change->after, change->before);
	json_t *object = must(json_object());

	json_put(object, "removed", describe_prefixes(&removed));
	json_put(object, "added", describe_prefixes(&added));
	prefixes_free(&removed);
	prefixes_free(&added);
	return object;
}

static void print_change_json(const struct service_change *change,
			      const struct ipvs_services *ipvs)
{
	const struct service *before = change->before, *after = change->after;
	json_t *object = describe_change((after ?: before)->name,
					 before ? describe_service(before) : NULL,
					 after ? describe_service(after) : NULL);

	if (change->estimated) {
		json_put(object, "moved", json_real(change->moved));
		json_put(object, "pinned", json_real(change->pinned));
	}
	if (!before && ipvs_find_overlap(ipvs, &after->match))
		json_put(object, "takes_over", describe_take_over(ipvs, after));
	if (change->fields & FIELD_DENIED)
		json_put(object, "deny", describe_deny_change(change));
	json_list_open(object, "backends");
	for (size_t i = 0; i < change->backend_count; i++) {
		json_list_next(i);
		json_list_element(describe_backend_change(change, &change->backends[i]));
	}
	json_list_close();
}

static json_t *describe_peering_change(const struct plan *plan)
{
	json_t *object = must(json_object());

	json_put(object, "before", describe_peering(must(json_object()), &plan->running->peering));
	json_put(object, "after", describe_peering(must(json_object()), &plan->wanted->peering));
	json_put(object, "peer_keys_changed", json_boolean(plan->peering & FIELD_PEER_KEYS));
	json_put(object, "old_key_changed", json_boolean(plan->peering & FIELD_OLD_KEY));
	return object;
}

static json_t *describe_xdp_change(const struct plan *plan)
{
	json_t *object = must(json_object());

	json_put(object, "before", describe_devices(&plan->running->xdp, false));
	json_put(object, "after", describe_devices(&plan->wanted->xdp, false));
	return object;
}

void report_json(const struct plan *plan, bool dry_run)
{
	struct ipvs_services ipvs = read_ipvs_for(plan);
	json_t *object = must(json_object());

	json_put(object, "changed", json_boolean(!plan_is_empty(plan)));
	json_put(object, "dry_run", json_boolean(dry_run));
	json_put(object, "key_changed", json_boolean(plan->new_key));
	if (plan->peering)
		json_put(object, "peering", describe_peering_change(plan));
	if (plan->xdp)
		json_put(object, "xdp", describe_xdp_change(plan));
	json_list_open(object, "services");
	for (size_t i = 0; i < plan->service_count; i++) {
		json_list_next(i);
		print_change_json(&plan->services[i], &ipvs);
	}
	json_list_close();
	putchar('\n');
	free(ipvs.matches);
}

/* Whether it only gets another identity, as its port becomes or ceases to be the service's one. */
static bool is_renamed(const struct service_change *change, const struct backend *backend)
{
	struct backend twin = { .address = backend->address };

	if (!change->after || !(change->fields & FIELD_PORTS))
		return false;
	twin.port = mplb_identity_port(&change->after->match,
				       backend_port(change->before, backend));
	return service_find_backend(change->after, &twin);
}

void report_busy_deletions(const struct plan *plan)
{
	for (size_t i = 0; i < plan->service_count; i++) {
		const struct service_change *change = &plan->services[i];
		const struct service *service = change->before;

		if (!service)
			continue;
		if (!change->after && service_is_busy(service))
			warning("service '%s' is busy; deleting it breaks its connections",
				service->name);
		for (size_t j = 0; j < change->backend_count; j++) {
			const struct backend_change *backend = &change->backends[j];

			if (!backend->after && backend_is_busy(service, backend->before) &&
			    !is_renamed(change, backend->before))
				warning("backend %s of service '%s' is busy; %s",
					format_backend(backend->before).s, service->name,
					"deleting it breaks its connections, 'weight 0' drains it");
		}
	}
}

void report_lost_ports(const struct plan *plan)
{
	for (size_t i = 0; i < plan->service_count; i++) {
		const struct service_change *change = &plan->services[i];

		if ((change->fields & FIELD_PORTS) && service_is_busy(change->before) &&
		    !ports_contain(&change->after->match, &change->before->match))
			warning("service '%s' is busy; the ports that it loses %s",
				change->after->name, "lose their connections");
	}
}

void report_ignored_xdp(const struct config *running, const struct config *wanted)
{
	if (wanted->xdp.count && !(running->status.features & MPLB_FEATURE_XDP))
		warning("packets are balanced without XDP, since 'xdp'" NEEDS_NEWER_MODULE);
}
