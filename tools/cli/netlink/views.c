// SPDX-License-Identifier: GPL-2.0
#include <linux/genetlink.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/error.h"
#include "base/memory.h"
#include "netlink/attributes.h"
#include "netlink/socket.h"
#include "netlink/state.h"

/* Leaves room for one more WEIGHTS, and for the other attributes of SET_VIEWS. */
#define WEIGHTS_A_MESSAGE (NETLINK_BUFFER_SIZE - 1024)

static struct mplb_mapping decode_mapping(const struct nlattr *nest)
{
	const struct nlattr *table[MPLB_MAPPING_A_MAX + 1], *key;
	struct mplb_mapping mapping = {};

	if (!nest)
		return mapping;
	attributes_of_nest(nest, table, MPLB_MAPPING_A_MAX);
	key = table[MPLB_MAPPING_A_KEY];
	if (key && mnl_attr_get_payload_len(key) == sizeof(mapping.key))
		memcpy(mapping.key, mnl_attr_get_payload(key), sizeof(mapping.key));
	mapping.probes = attribute_number(table[MPLB_MAPPING_A_PROBES]);
	mapping.points = attribute_number(table[MPLB_MAPPING_A_POINTS]);
	mapping.hash = attribute_number(table[MPLB_MAPPING_A_HASH]);
	mapping.hash_bits = attribute_number(table[MPLB_MAPPING_A_HASH_BITS]);
	mapping.ipvs = !!table[MPLB_MAPPING_A_IPVS];
	return mapping;
}

static void decode_views(const struct nlattr *nest, struct mplb_view_state *state)
{
	const struct nlattr *table[MPLB_VIEWS_A_MAX + 1];

	attributes_of_nest(nest, table, MPLB_VIEWS_A_MAX);
	state->mappings[MPLB_VIEW_SETTLED] = decode_mapping(table[MPLB_VIEWS_A_SETTLED]);
	state->mappings[MPLB_VIEW_NEXT] = decode_mapping(table[MPLB_VIEWS_A_NEXT]);
	state->mappings[MPLB_VIEW_CURRENT] = decode_mapping(table[MPLB_VIEWS_A_CURRENT]);
	state->serial = attribute_number(table[MPLB_VIEWS_A_SERIAL]);
	state->age = attribute_number(table[MPLB_VIEWS_A_AGE]);
	state->rank = attribute_number(table[MPLB_VIEWS_A_RANK]);
	state->fleet_grace = attribute_number(table[MPLB_VIEWS_A_FLEET_GRACE]);
	state->flags = attribute_number(table[MPLB_VIEWS_A_FLAGS]);
	state->held = attribute_number(table[MPLB_VIEWS_A_HELD]);
	state->idle = table[MPLB_VIEWS_A_IDLE] ? attribute_number(table[MPLB_VIEWS_A_IDLE]) :
						 MPLB_NEVER_USED;
}

static struct mplb_weights decode_weights(const struct nlattr *nest)
{
	const struct nlattr *table[MPLB_WEIGHTS_A_MAX + 1];

	attributes_of_nest(nest, table, MPLB_WEIGHTS_A_MAX);
	return (struct mplb_weights){
		.address = netlink_address(table[MPLB_WEIGHTS_A_ADDRESS]),
		.port = attribute_number(table[MPLB_WEIGHTS_A_PORT]),
		.gue_port = attribute_number(table[MPLB_WEIGHTS_A_GUE_PORT]),
		.of[MPLB_VIEW_SETTLED] = attribute_number(table[MPLB_WEIGHTS_A_SETTLED]),
		.of[MPLB_VIEW_NEXT] = attribute_number(table[MPLB_WEIGHTS_A_NEXT]),
		.of[MPLB_VIEW_CURRENT] = attribute_number(table[MPLB_WEIGHTS_A_CURRENT]),
		.mode = attribute_number(table[MPLB_WEIGHTS_A_MODE]),
		.flags = attribute_number(table[MPLB_WEIGHTS_A_FLAGS]),
		.deadline = attribute_number(table[MPLB_WEIGHTS_A_DEADLINE]),
		.drain_stamp = attribute_number(table[MPLB_WEIGHTS_A_DRAIN_STAMP]),
		.down_stamp = attribute_number(table[MPLB_WEIGHTS_A_DOWN_STAMP]),
	};
}

struct views_dump {
	kernel_views_fn *handle;
	void *context;
	struct service_views views;	/* of the service that came last, or zeroed */
};

/* A mark's service has no protocol, but every match has ports. */
static bool has_service(const struct views_dump *dump)
{
	return dump->views.match.port_last;
}

static void hand_over(struct views_dump *dump)
{
	if (has_service(dump))
		dump->handle(&dump->views, dump->context);
	explicit_bzero(&dump->views, sizeof(dump->views));
}

static void start_service(struct views_dump *dump, const struct nlattr **table)
{
	struct service service = decode_service(table[MPLB_A_SERVICE]);

	hand_over(dump);
	memcpy(dump->views.name, service.name, sizeof(service.name));
	dump->views.match = service.match;
	dump->views.grace = MAX(service.grace, service.persist);
	decode_views(table[MPLB_A_VIEWS], &dump->views.state);
	service_free(&service);
}

static void read_views(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[MPLB_A_MAX + 1];
	struct views_dump *dump = context;
	struct mplb_view_state *state = &dump->views.state;

	attributes_of_message(reply, table, MPLB_A_MAX);
	if (table[MPLB_A_SERVICE] && table[MPLB_A_VIEWS]) {
		start_service(dump, table);
	} else if (table[MPLB_A_WEIGHTS] && has_service(dump)) {
		struct mplb_weights weights = decode_weights(table[MPLB_A_WEIGHTS]);

		weights.port = mplb_identity_port(&dump->views.match, weights.port);
		state->weights = array_grow(state->weights, state->count, sizeof(weights));
		state->weights[state->count++] = weights;
	}
}

int kernel_get_views(struct kernel *kernel, const struct selection *selection, u64 since,
		     kernel_views_fn *handle, void *context)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_GET_VIEWS, NLM_F_DUMP);
	struct views_dump dump = { .handle = handle, .context = context };
	int err;

	mnl_attr_put_u32(request, MPLB_A_GET_FLAGS,
			 selection->flags & (MPLB_GET_KEY | MPLB_GET_NO_BACKENDS));
	if (selection->service)
		netlink_put_service(request, selection->service);
	if (since)
		mnl_attr_put_u64(request, MPLB_A_SERIAL, since);
	err = netlink_exchange(kernel, read_views, &dump);
	if (err)
		service_views_free(&dump.views);
	else
		hand_over(&dump);
	return err;
}

static void put_mapping(struct nlmsghdr *request, u16 type, const struct mplb_mapping *mapping)
{
	struct nlattr *nest = mnl_attr_nest_start(request, type);

	mnl_attr_put(request, MPLB_MAPPING_A_KEY, sizeof(mapping->key), mapping->key);
	mnl_attr_put_u16(request, MPLB_MAPPING_A_PROBES, mapping->probes);
	mnl_attr_put_u16(request, MPLB_MAPPING_A_POINTS, mapping->points);
	mnl_attr_put_u8(request, MPLB_MAPPING_A_HASH, mapping->hash);
	mnl_attr_put_u8(request, MPLB_MAPPING_A_HASH_BITS, mapping->hash_bits);
	if (mapping->ipvs)
		mnl_attr_put(request, MPLB_MAPPING_A_IPVS, 0, "");
	mnl_attr_nest_end(request, nest);
}

static void put_views(struct nlmsghdr *request, const struct mplb_view_state *state)
{
	struct nlattr *nest = mnl_attr_nest_start(request, MPLB_A_VIEWS);

	put_mapping(request, MPLB_VIEWS_A_SETTLED, &state->mappings[MPLB_VIEW_SETTLED]);
	put_mapping(request, MPLB_VIEWS_A_NEXT, &state->mappings[MPLB_VIEW_NEXT]);
	mnl_attr_put_u32(request, MPLB_VIEWS_A_FLAGS,
			 state->flags & (MPLB_VIEWS_ENDS_ROUND | MPLB_VIEWS_RESTORES));
	if (state->rank)
		mnl_attr_put_u64(request, MPLB_VIEWS_A_RANK, state->rank);
	if (state->fleet_grace)
		mnl_attr_put_u32(request, MPLB_VIEWS_A_FLEET_GRACE, state->fleet_grace);
	if (state->flags & MPLB_VIEWS_RESTORES) {
		mnl_attr_put_u32(request, MPLB_VIEWS_A_HELD, state->held);
		if (state->idle != MPLB_NEVER_USED)
			mnl_attr_put_u32(request, MPLB_VIEWS_A_IDLE, state->idle);
	}
	mnl_attr_nest_end(request, nest);
}

static void put_weights(struct nlmsghdr *request, const struct mplb_weights *weights, bool masked)
{
	struct nlattr *nest = mnl_attr_nest_start(request, MPLB_A_WEIGHTS);

	attribute_put_address(request, MPLB_WEIGHTS_A_ADDRESS, &weights->address);
	if (weights->port)
		mnl_attr_put_u16(request, MPLB_WEIGHTS_A_PORT, weights->port);
	if (weights->mode)
		mnl_attr_put_u8(request, MPLB_WEIGHTS_A_MODE, weights->mode);
	if (weights->mode == MPLB_MODE_GUE && weights->gue_port)
		mnl_attr_put_u16(request, MPLB_WEIGHTS_A_GUE_PORT, weights->gue_port);
	mnl_attr_put_u16(request, MPLB_WEIGHTS_A_SETTLED, weights->of[MPLB_VIEW_SETTLED]);
	mnl_attr_put_u16(request, MPLB_WEIGHTS_A_NEXT, weights->of[MPLB_VIEW_NEXT]);
	if (masked)
		mnl_attr_put_u32(request, MPLB_WEIGHTS_A_FLAGS, MPLB_WEIGHTS_MASKED);
	mnl_attr_nest_end(request, nest);
}

static void put_if_in_views(struct nlmsghdr *request, const struct mplb_weights *weights,
			    bool restores)
{
	bool masked = restores && (weights->flags & MPLB_WEIGHTS_MASKED);

	if (weights->of[MPLB_VIEW_SETTLED] || weights->of[MPLB_VIEW_NEXT] || masked)
		put_weights(request, weights, masked);
}

struct staged {
	bool open;
	u32 transaction;
};

static void read_staged(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[MPLB_A_MAX + 1];

	attributes_of_message(reply, table, MPLB_A_MAX);
	*(struct staged *)context = (struct staged){
		.open = true,
		.transaction = attribute_number(table[MPLB_A_TRANSACTION]),
	};
}

static struct nlmsghdr *request_within(struct kernel *kernel, u8 command,
				       const struct staged *staged)
{
	struct nlmsghdr *request = netlink_request(kernel, command, NLM_F_ACK);

	if (staged->open)
		mnl_attr_put_u32(request, MPLB_A_TRANSACTION, staged->transaction);
	return request;
}

/* The daemon's socket lives long, so a transaction must not be left to end with it. */
static void abort_staged(struct kernel *kernel, const struct staged *staged)
{
	char *cause = xstrdup(failure());

	request_within(kernel, MPLB_CMD_ABORT, staged);
	netlink_exchange(kernel, NULL, NULL);
	failure_set("%s", cause);
	free(cause);
}

int kernel_set_views(struct kernel *kernel, const char *service,
		     const struct mplb_view_state *state)
{
	struct staged staged = {};
	u32 sent = 0;
	int err;

	do {
		struct nlmsghdr *request = request_within(kernel, MPLB_CMD_STAGE, &staged);

		while (sent < state->count && request->nlmsg_len < WEIGHTS_A_MESSAGE)
			put_if_in_views(request, &state->weights[sent++],
					state->flags & MPLB_VIEWS_RESTORES);
		/* The message that holds the last weights is the request itself. */
		if (sent == state->count) {
			struct genlmsghdr *generic = mnl_nlmsg_get_payload(request);

			generic->cmd = MPLB_CMD_SET_VIEWS;
			netlink_put_service(request, service);
			put_views(request, state);
		}
		err = netlink_exchange(kernel, read_staged, &staged);
	} while (!err && sent < state->count);
	if (err && staged.open)
		abort_staged(kernel, &staged);
	return err;
}

int kernel_put_foreign(struct kernel *kernel, const char *service,
		       const struct mplb_weights *backends, size_t count)
{
	int err = 0;

	for (size_t sent = 0; !err && sent < count;) {
		struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_PUT_FOREIGN, NLM_F_ACK);

		netlink_put_service(request, service);
		while (sent < count && request->nlmsg_len < WEIGHTS_A_MESSAGE)
			put_weights(request, &backends[sent++], false);
		err = netlink_exchange(kernel, NULL, NULL);
	}
	return err;
}
