// SPDX-License-Identifier: GPL-2.0
#include <linux/genetlink.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "model/devices.h"
#include "model/prefixes.h"
#include "netlink/attributes.h"
#include "netlink/socket.h"

void attributes_index(const void *start, size_t length, const struct nlattr **table, int max)
{
	const struct nlattr *attribute = start;
	int left = (int)length;

	memset(table, 0, (max + 1) * sizeof(void *));
	for (; mnl_attr_ok(attribute, left); attribute = mnl_attr_next(attribute)) {
		u16 type = mnl_attr_get_type(attribute);

		if (type <= max)
			table[type] = attribute;
		left -= MNL_ALIGN(attribute->nla_len);
	}
}

void attributes_of_message(const struct nlmsghdr *message, const struct nlattr **table, int max)
{
	attributes_index(mnl_nlmsg_get_payload_offset(message, GENL_HDRLEN),
			 mnl_nlmsg_get_payload_len(message) - GENL_HDRLEN, table, max);
}

void attributes_of_nest(const struct nlattr *nest, const struct nlattr **table, int max)
{
	attributes_index(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), table, max);
}

u64 attribute_number(const struct nlattr *attribute)
{
	switch (attribute ? attribute->nla_len - MNL_ATTR_HDRLEN : 0) {
	case sizeof(u8):
		return mnl_attr_get_u8(attribute);
	case sizeof(u16):
		return mnl_attr_get_u16(attribute);
	case sizeof(u32):
		return mnl_attr_get_u32(attribute);
	case sizeof(u64):
		return mnl_attr_get_u64(attribute);
	default:
		return 0;
	}
}

const char *attribute_string(const struct nlattr *attribute)
{
	if (!attribute || mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING))
		return "";
	return mnl_attr_get_str(attribute);
}

static void attribute_copy(const struct nlattr *attribute, void *to, size_t size)
{
	if (attribute)
		memcpy(to, mnl_attr_get_payload(attribute),
		       MIN(size, mnl_attr_get_payload_len(attribute)));
}

static u64 attribute_idle(const struct nlattr *attribute)
{
	return attribute ? attribute_number(attribute) : NEVER;
}

void attribute_put_address(struct nlmsghdr *message, u16 type, const union mplb_addr *address)
{
	if (mplb_addr_is_ipv4(address))
		mnl_attr_put_u32(message, type, address->words[3]);
	else
		mnl_attr_put(message, type, sizeof(*address), address);
}

void attribute_put_identity(struct nlmsghdr *message, const struct backend *backend)
{
	attribute_put_address(message, MPLB_BACKEND_A_ADDRESS, &backend->address);
	if (backend->port)
		mnl_attr_put_u16(message, MPLB_BACKEND_A_PORT, backend->port);
}

static void put_member(struct nlmsghdr *message, const struct setting *row, const void *owner)
{
	mnl_attr_put(message, row->attribute, row->size, setting_member(row, owner));
}

/* A service's first check has the attribute that all releases know, and the rest another. */
static bool is_service_health(const struct setting *row)
{
	return row->type == SETTING_CHECK && row->attribute == MPLB_SERVICE_A_HEALTH;
}

static void put_text(struct nlmsghdr *message, const struct setting *row, const char *text)
{
	const char *more = is_service_health(row) ? strchr(text, '\n') : NULL;
	char *first = must(strndup(text, more ? (size_t)(more - text) : strlen(text)));

	mnl_attr_put_strz(message, row->attribute, first);
	if (more)
		mnl_attr_put_strz(message, MPLB_SERVICE_A_MORE_HEALTH, more + 1);
	free(first);
}

static char *decode_text(const struct nlattr **attributes, const struct setting *row)
{
	const char *first = attribute_string(attributes[row->attribute]), *more = "";
	char *text;

	if (!*first)
		return NULL;
	if (is_service_health(row))
		more = attribute_string(attributes[MPLB_SERVICE_A_MORE_HEALTH]);
	if (asprintf(&text, "%s%s%s", first, *more ? "\n" : "", more) < 0)
		out_of_memory();
	return text;
}

void encode_settings(struct nlmsghdr *message, const struct setting *table, const void *owner,
		     u64 fields)
{
	for_each_setting(setting, table, fields) {
		if (setting_is_text(setting))
			put_text(message, setting, setting_text(setting, owner) ?: "");
		else
			put_member(message, setting, owner);
		/* A choice resets its arguments, so an old module need not see a new one of 0. */
		for_each_argument(row, setting)
			if (setting_applies(row, owner) &&
			    !(row->feature && setting_is_zero(row, owner)))
				put_member(message, row, owner);
	}
}

void decode_settings(const struct nlattr **attributes, const struct setting *table, void *owner)
{
	for_each_row(row, table) {
		const struct nlattr *attribute = attributes[row->attribute];
		void *member = setting_member(row, owner);

		if (!setting_applies(row, owner))
			setting_set(row, owner, 0);
		else if (row->type == SETTING_ADDRESSES)
			attribute_copy(attribute, member, row->size);
		else if (row->type == SETTING_PREFIXES)
			setting_prefixes(row, owner)->count = attribute_number(attribute);
		else if (setting_is_text(row))
			*(char **)member = decode_text(attributes, row);
		else if (attribute)
			setting_set(row, owner, attribute_number(attribute));
	}
}

/* On the wire an IPv4 address is the last four bytes of ours. */
void encode_prefix(struct nlmsghdr *message, const struct mplb_prefix *prefix)
{
	size_t size = mplb_addr_bits(!mplb_addr_is_ipv4(&prefix->address)) / 8;
	u8 bytes[sizeof(prefix->address) + 1];

	memcpy(bytes, prefix->address.bytes + sizeof(prefix->address) - size, size);
	bytes[size] = prefix->len;
	mnl_attr_put(message, MPLB_DENY_A_PREFIX, size + 1, bytes);
}

static void decode_prefix(const struct nlattr *attribute, struct prefixes *prefixes)
{
	size_t size = mnl_attr_get_payload_len(attribute) - 1UL;
	const u8 *bytes = mnl_attr_get_payload(attribute);
	struct mplb_prefix prefix;

	if (size != sizeof(struct in_addr) && size != sizeof(struct in6_addr))
		return;
	mplb_addr_set_ipv4(&prefix.address, 0);
	memcpy(prefix.address.bytes + sizeof(prefix.address) - size, bytes, size);
	prefix.len = bytes[size];
	prefixes_append(prefixes, &prefix);
}

void decode_prefixes(const struct nlattr *nest, struct prefixes *prefixes)
{
	const struct nlattr *attribute;

	mnl_attr_for_each_nested(attribute, nest)
		if (mnl_attr_get_type(attribute) == MPLB_DENY_A_PREFIX)
			decode_prefix(attribute, prefixes);
}

static void put_endpoint(struct nlmsghdr *message, u16 type, const struct endpoint *endpoint)
{
	struct nlattr *nest = mnl_attr_nest_start(message, type);

	attribute_put_address(message, MPLB_ENDPOINT_A_ADDRESS, &endpoint->address);
	mnl_attr_put_u16(message, MPLB_ENDPOINT_A_PORT, endpoint->port);
	mnl_attr_nest_end(message, nest);
}

void encode_peering(struct nlmsghdr *message, const struct peering *peering)
{
	struct nlattr *nest = mnl_attr_nest_start(message, MPLB_A_PEERING);

	for (size_t i = 0; i < peering->peer_count; i++)
		put_endpoint(message, MPLB_PEERING_A_PEER, &peering->peers[i]);
	if (peering->listen.port)
		put_endpoint(message, MPLB_PEERING_A_LISTEN, &peering->listen);
	for (size_t i = 0; i < peering->key_count; i++)
		mnl_attr_put(message, MPLB_PEERING_A_KEY, MPLB_KEY_LEN, peering->keys[i]);
	if (peering->has_old_key)
		mnl_attr_put(message, MPLB_PEERING_A_OLD_KEY, MPLB_KEY_LEN, peering->old_key);
	mnl_attr_nest_end(message, nest);
}

static struct endpoint decode_endpoint(const struct nlattr *nest)
{
	const struct nlattr *table[MPLB_ENDPOINT_A_MAX + 1];

	attributes_of_nest(nest, table, MPLB_ENDPOINT_A_MAX);
	return (struct endpoint){
		.address = netlink_address(table[MPLB_ENDPOINT_A_ADDRESS]),
		.port = attribute_number(table[MPLB_ENDPOINT_A_PORT]),
	};
}

static void decode_peering_member(const struct nlattr *attribute, struct peering *peering)
{
	u16 type = mnl_attr_get_type(attribute);

	if (type == MPLB_PEERING_A_PEER && peering->peer_count < MPLB_MAX_PEERS) {
		peering->peers[peering->peer_count++] = decode_endpoint(attribute);
	} else if (type == MPLB_PEERING_A_LISTEN) {
		peering->listen = decode_endpoint(attribute);
	} else if (type == MPLB_PEERING_A_KEY && peering->key_count < MPLB_MAX_PEER_KEYS) {
		attribute_copy(attribute, peering->keys[peering->key_count++], MPLB_KEY_LEN);
	} else if (type == MPLB_PEERING_A_OLD_KEY) {
		attribute_copy(attribute, peering->old_key, MPLB_KEY_LEN);
		peering->has_old_key = true;
	}
}

void decode_peering(const struct nlattr *nest, struct peering *peering)
{
	const struct nlattr *attribute;

	*peering = (struct peering){};
	if (!nest)
		return;
	mnl_attr_for_each_nested(attribute, nest)
		decode_peering_member(attribute, peering);
}

static void decode_contact(const struct nlattr *contact, struct config_status *status)
{
	attribute_copy(contact, status->contact, sizeof(status->contact));
	if (contact)
		status->contact_length = MIN(mnl_attr_get_payload_len(contact),
					     sizeof(status->contact));
}

static void decode_device(const struct nlattr *nest, struct xdp_devices *devices)
{
	const struct nlattr *table[MPLB_DEVICE_A_MAX + 1];
	struct xdp_device *device;
	const char *name;

	attributes_of_nest(nest, table, MPLB_DEVICE_A_MAX);
	name = attribute_string(table[MPLB_DEVICE_A_NAME]);
	if (mplb_device_name_error(name) || xdp_devices_find(devices, name))
		return;
	device = xdp_devices_add(devices, name);
	if (!device)
		return;
	device->ifindex = attribute_number(table[MPLB_DEVICE_A_IFINDEX]);
	device->attached = table[MPLB_DEVICE_A_ATTACHED];
	device->sent = attribute_number(table[MPLB_DEVICE_A_SENT]);
	attribute_copy(table[MPLB_DEVICE_A_PASSED], device->passed, sizeof(device->passed));
}

static void decode_xdp(const struct nlattr *nest, struct xdp_devices *devices)
{
	const struct nlattr *attribute;

	devices->count = 0;
	if (!nest)
		return;
	mnl_attr_for_each_nested(attribute, nest)
		if (mnl_attr_get_type(attribute) == MPLB_XDP_A_DEVICE)
			decode_device(attribute, devices);
}

void decode_info(const struct nlattr **table, struct config *config)
{
	config->status = (struct config_status){
		.generation = attribute_number(table[MPLB_A_GENERATION]),
		.serial = attribute_number(table[MPLB_A_SERIAL]),
		.features = attribute_number(table[MPLB_A_FEATURES]),
		.pins = attribute_number(table[MPLB_A_PINS]),
		.max_pins = attribute_number(table[MPLB_A_MAX_PINS]),
		.exempt = attribute_number(table[MPLB_A_EXEMPT]),
		.max_exempt = attribute_number(table[MPLB_A_MAX_EXEMPT]),
		.lacks = attribute_number(table[MPLB_A_LACKS]),
		.xdp_function = attribute_number(table[MPLB_A_XDP_FUNCTION]),
		.key_shared = attribute_number(table[MPLB_A_KEY_SHARED]),
		.withdrawn = attribute_number(table[MPLB_A_WITHDRAWN]),
		.daemon = attribute_number(table[MPLB_A_DAEMON]),
		.nat_missing = attribute_number(table[MPLB_A_NAT_MISSING]),
	};
	attribute_copy(table[MPLB_A_DROPS], config->status.drops, sizeof(config->status.drops));
	attribute_copy(table[MPLB_A_KEY], config->key, sizeof(config->key));
	config->has_key = table[MPLB_A_KEY];
	decode_contact(table[MPLB_A_CONTACT], &config->status);
	decode_peering(table[MPLB_A_PEERING], &config->peering);
	decode_xdp(table[MPLB_A_XDP], &config->xdp);
}

static struct mplb_match decode_match(const struct nlattr **table)
{
	const struct nlattr *prefix_len = table[MPLB_SERVICE_A_PREFIX_LEN];
	const struct nlattr *port = table[MPLB_SERVICE_A_PORT];
	const struct nlattr *more = table[MPLB_SERVICE_A_MORE_PORTS];
	struct mplb_match match = {
		.address = netlink_address(table[MPLB_SERVICE_A_ADDRESS]),
		.protocol = attribute_number(table[MPLB_SERVICE_A_PROTOCOL]),
		.port = attribute_number(port),
		.port_last = attribute_number(table[MPLB_SERVICE_A_PORT_LAST] ?: port),
	};

	if (table[MPLB_SERVICE_A_FWMARK])
		return mplb_match_of_mark(attribute_number(table[MPLB_SERVICE_A_FWMARK]),
					  table[MPLB_SERVICE_A_IPV6]);
	attribute_copy(more, match.more, sizeof(match.more));
	if (more)
		match.more_count = MIN(mnl_attr_get_payload_len(more), sizeof(match.more)) /
				   sizeof(*match.more);
	match.ipv6 = !mplb_addr_is_ipv4(&match.address);
	match.prefix_len = prefix_len ? attribute_number(prefix_len) : mplb_addr_bits(match.ipv6);
	return match;
}

static struct service_status decode_service_status(const struct nlattr **table)
{
	return (struct service_status){
		.pins_refused = attribute_number(table[MPLB_SERVICE_A_PINS_REFUSED]),
		.pins_evicted = attribute_number(table[MPLB_SERVICE_A_PINS_EVICTED]),
		.pins_needed = attribute_number(table[MPLB_SERVICE_A_PINS_NEEDED]),
		.idle = attribute_idle(table[MPLB_SERVICE_A_IDLE]),
		.backends = attribute_number(table[MPLB_SERVICE_A_BACKENDS]),
		.checked_backends = attribute_number(table[MPLB_SERVICE_A_CHECKED_BACKENDS]),
		.pins = attribute_number(table[MPLB_SERVICE_A_PINS]),
		.settles_in = attribute_number(table[MPLB_SERVICE_A_SETTLES_IN]),
		.settling = table[MPLB_SERVICE_A_SETTLES_IN],
		.delayed = table[MPLB_SERVICE_A_DELAYED],
		.shared = table[MPLB_SERVICE_A_SHARED],
	};
}

struct service decode_service(const struct nlattr *nest)
{
	const struct nlattr *table[MPLB_SERVICE_A_MAX + 1];
	struct mplb_match match;
	struct service service;

	attributes_of_nest(nest, table, MPLB_SERVICE_A_MAX);
	match = decode_match(table);
	service = service_defaults(attribute_string(table[MPLB_SERVICE_A_NAME]), &match);
	decode_settings(table, service_settings, &service);
	service.status = decode_service_status(table);
	return service;
}

static struct backend_status decode_backend_status(const struct nlattr **table)
{
	return (struct backend_status){
		.connections = attribute_number(table[MPLB_BACKEND_A_CONNECTIONS]),
		.packets = attribute_number(table[MPLB_BACKEND_A_PACKETS]),
		.bytes = attribute_number(table[MPLB_BACKEND_A_BYTES]),
		.drops = attribute_number(table[MPLB_BACKEND_A_DROPS]),
		.idle = attribute_idle(table[MPLB_BACKEND_A_IDLE]),
		.health_age = attribute_number(table[MPLB_BACKEND_A_HEALTH_AGE]),
		.held = attribute_number(table[MPLB_BACKEND_A_HELD]),
		.ifindex = attribute_number(table[MPLB_BACKEND_A_IFINDEX]),
		.mtu = attribute_number(table[MPLB_BACKEND_A_MTU]),
		.warm_in = attribute_number(table[MPLB_BACKEND_A_WARM_IN]),
		.route = attribute_number(table[MPLB_BACKEND_A_ROUTE]),
		.state = attribute_number(table[MPLB_BACKEND_A_STATE]),
	};
}

struct backend decode_backend(const struct nlattr *nest, const char **service)
{
	const struct nlattr *table[MPLB_BACKEND_A_MAX + 1];
	union mplb_addr address;
	struct backend backend;

	attributes_of_nest(nest, table, MPLB_BACKEND_A_MAX);
	if (service)
		*service = attribute_string(table[MPLB_BACKEND_A_SERVICE]);
	address = netlink_address(table[MPLB_BACKEND_A_ADDRESS]);
	backend = backend_defaults(&address, attribute_number(table[MPLB_BACKEND_A_PORT]));
	decode_settings(table, backend_settings, &backend);
	backend.health = attribute_number(table[MPLB_BACKEND_A_HEALTH]);
	backend.standby = table[MPLB_BACKEND_A_STANDBY];
	backend.has_deadline = table[MPLB_BACKEND_A_DEADLINE];
	backend.deadline = attribute_number(table[MPLB_BACKEND_A_DEADLINE]);
	backend.drain_stamp = attribute_number(table[MPLB_BACKEND_A_DRAIN_STAMP]);
	backend.down_stamp = attribute_number(table[MPLB_BACKEND_A_DOWN_STAMP]);
	backend.status = decode_backend_status(table);
	backend_set_check_error(&backend, attribute_string(table[MPLB_BACKEND_A_CHECK_ERROR]));
	return backend;
}
