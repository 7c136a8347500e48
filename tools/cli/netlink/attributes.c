// SPDX-License-Identifier: GPL-2.0
#include <linux/genetlink.h>
#include <sys/param.h>

#include "base/memory.h"
#include "netlink/attributes.h"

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

static union mplb_addr attribute_address(const struct nlattr *attribute)
{
	union mplb_addr address = {};

	if (attribute && mnl_attr_get_payload_len(attribute) == sizeof(struct in_addr))
		mplb_addr_set_ipv4(&address, mnl_attr_get_u32(attribute));
	else
		attribute_copy(attribute, &address, sizeof(address));
	return address;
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

void decode_info(const struct nlattr **table, struct config *config)
{
	config->status = (struct config_status){
		.generation = attribute_number(table[MPLB_A_GENERATION]),
		.features = attribute_number(table[MPLB_A_FEATURES]),
		.pins = attribute_number(table[MPLB_A_PINS]),
		.max_pins = attribute_number(table[MPLB_A_MAX_PINS]),
		.key_shared = attribute_number(table[MPLB_A_KEY_SHARED]),
		.withdrawn = attribute_number(table[MPLB_A_WITHDRAWN]),
		.daemon = attribute_number(table[MPLB_A_DAEMON]),
		.nat_missing = attribute_number(table[MPLB_A_NAT_MISSING]),
	};
	attribute_copy(table[MPLB_A_DROPS], config->status.drops, sizeof(config->status.drops));
	attribute_copy(table[MPLB_A_KEY], config->key, sizeof(config->key));
	config->has_key = table[MPLB_A_KEY];
}

static struct mplb_match decode_match(const struct nlattr **table)
{
	const struct nlattr *prefix_len = table[MPLB_SERVICE_A_PREFIX_LEN];
	const struct nlattr *port = table[MPLB_SERVICE_A_PORT];
	struct mplb_match match = {
		.address = attribute_address(table[MPLB_SERVICE_A_ADDRESS]),
		.protocol = attribute_number(table[MPLB_SERVICE_A_PROTOCOL]),
		.port = attribute_number(port),
		.port_last = attribute_number(table[MPLB_SERVICE_A_PORT_LAST] ?: port),
	};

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
		.pins = attribute_number(table[MPLB_SERVICE_A_PINS]),
		.settles_in = attribute_number(table[MPLB_SERVICE_A_SETTLES_IN]),
		.settling = table[MPLB_SERVICE_A_SETTLES_IN],
		.delayed = table[MPLB_SERVICE_A_DELAYED],
	};
}

struct service decode_service(const struct nlattr *nest)
{
	const struct nlattr *table[MPLB_SERVICE_A_MAX + 1];
	struct mplb_match match;
	struct service service;
	const char *health;

	attributes_of_nest(nest, table, MPLB_SERVICE_A_MAX);
	match = decode_match(table);
	service = service_defaults(attribute_string(table[MPLB_SERVICE_A_NAME]), &match);
	service.mode = attribute_number(table[MPLB_SERVICE_A_MODE]);
	if (service.mode == MPLB_MODE_GUE)
		service.gue_port = attribute_number(table[MPLB_SERVICE_A_GUE_PORT]);
	attribute_copy(table[MPLB_SERVICE_A_TUNNEL_SOURCE4], &service.tunnel_source4,
		       sizeof(service.tunnel_source4));
	attribute_copy(table[MPLB_SERVICE_A_TUNNEL_SOURCE6], &service.tunnel_source6,
		       sizeof(service.tunnel_source6));
	service.hash = attribute_number(table[MPLB_SERVICE_A_HASH]);
	if (service.hash == MPLB_HASH_SOURCE)
		service.hash_bits = attribute_number(table[MPLB_SERVICE_A_HASH_BITS]);
	service.probes = attribute_number(table[MPLB_SERVICE_A_PROBES]);
	service.points = attribute_number(table[MPLB_SERVICE_A_POINTS]);
	service.grace = attribute_number(table[MPLB_SERVICE_A_GRACE]);
	service.max_pins = attribute_number(table[MPLB_SERVICE_A_MAX_PINS]);
	service.when_empty = attribute_number(table[MPLB_SERVICE_A_WHEN_EMPTY]);
	health = attribute_string(table[MPLB_SERVICE_A_HEALTH]);
	service.health = *health ? xstrdup(health) : NULL;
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
		.route = attribute_number(table[MPLB_BACKEND_A_ROUTE]),
		.state = attribute_number(table[MPLB_BACKEND_A_STATE]),
	};
}

struct backend decode_backend(const struct nlattr *nest, const char **service)
{
	const struct nlattr *table[MPLB_BACKEND_A_MAX + 1];
	struct backend backend;
	u8 mode;

	attributes_of_nest(nest, table, MPLB_BACKEND_A_MAX);
	if (service)
		*service = attribute_string(table[MPLB_BACKEND_A_SERVICE]);
	mode = attribute_number(table[MPLB_BACKEND_A_MODE]);
	backend = (struct backend){
		.address = attribute_address(table[MPLB_BACKEND_A_ADDRESS]),
		.port = attribute_number(table[MPLB_BACKEND_A_PORT]),
		.weight = attribute_number(table[MPLB_BACKEND_A_WEIGHT]),
		.mode = mode,
		.gue_port = mode == MPLB_MODE_GUE ?
			    attribute_number(table[MPLB_BACKEND_A_GUE_PORT]) : 0,
		.drain = attribute_number(table[MPLB_BACKEND_A_DRAIN]),
		.down = attribute_number(table[MPLB_BACKEND_A_DOWN]),
		.health = attribute_number(table[MPLB_BACKEND_A_HEALTH]),
		.has_deadline = table[MPLB_BACKEND_A_DEADLINE],
		.deadline = attribute_number(table[MPLB_BACKEND_A_DEADLINE]),
		.status = decode_backend_status(table),
	};
	backend_set_check_error(&backend, attribute_string(table[MPLB_BACKEND_A_CHECK_ERROR]));
	return backend;
}
