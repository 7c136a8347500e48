// SPDX-License-Identifier: GPL-2.0
#include <libmnl/libmnl.h>
#include <stdlib.h>

#include "base/memory.h"
#include "netlink/attributes.h"
#include "netlink/edits.h"

/* libmnl builds attributes within a message, so each edit is made in one and then moved. */
struct draft {
	struct nlmsghdr header;
	char attributes[MPLB_MAX_HEALTH_LEN + 1024];
};

static struct nlmsghdr *draft_start(struct draft *draft)
{
	return mnl_nlmsg_put_header(draft);
}

static void draft_finish(struct edits *edits, const struct draft *draft)
{
	size_t length = mnl_nlmsg_get_payload_len(&draft->header);

	if (edits->length + length > edits->capacity) {
		edits->capacity = 2 * edits->capacity + sizeof(*draft);
		edits->attributes = must(realloc(edits->attributes, edits->capacity));
	}
	memcpy(edits->attributes + edits->length, draft->attributes, length);
	edits->length += length;
}

void edits_free(struct edits *edits)
{
	free(edits->attributes);
	*edits = (struct edits){};
}

static void put_match(struct nlmsghdr *message, const struct mplb_match *match)
{
	mnl_attr_put_u8(message, MPLB_SERVICE_A_PROTOCOL, match->protocol);
	attribute_put_address(message, MPLB_SERVICE_A_ADDRESS, &match->address);
	mnl_attr_put_u8(message, MPLB_SERVICE_A_PREFIX_LEN, match->prefix_len);
	mnl_attr_put_u16(message, MPLB_SERVICE_A_PORT, match->port);
	mnl_attr_put_u16(message, MPLB_SERVICE_A_PORT_LAST, match->port_last);
}

static void put_settings(struct nlmsghdr *message, const struct service *service,
			 unsigned int fields)
{
	if (fields & FIELD_NAME)
		mnl_attr_put_strz(message, MPLB_SERVICE_A_NEW_NAME, service->name);
	if (fields & FIELD_MODE)
		mnl_attr_put_u8(message, MPLB_SERVICE_A_MODE, service->mode);
	if ((fields & FIELD_MODE) && service->mode == MPLB_MODE_GUE)
		mnl_attr_put_u16(message, MPLB_SERVICE_A_GUE_PORT, service->gue_port);
	if (fields & FIELD_TUNNEL_SOURCE4)
		mnl_attr_put(message, MPLB_SERVICE_A_TUNNEL_SOURCE4,
			     sizeof(service->tunnel_source4), &service->tunnel_source4);
	if (fields & FIELD_TUNNEL_SOURCE6)
		mnl_attr_put(message, MPLB_SERVICE_A_TUNNEL_SOURCE6,
			     sizeof(service->tunnel_source6), &service->tunnel_source6);
	if (fields & FIELD_HASH)
		mnl_attr_put_u8(message, MPLB_SERVICE_A_HASH, service->hash);
	if ((fields & FIELD_HASH) && service->hash == MPLB_HASH_SOURCE)
		mnl_attr_put_u8(message, MPLB_SERVICE_A_HASH_BITS, service->hash_bits);
	if (fields & FIELD_PROBES)
		mnl_attr_put_u16(message, MPLB_SERVICE_A_PROBES, service->probes);
	if (fields & FIELD_POINTS)
		mnl_attr_put_u16(message, MPLB_SERVICE_A_POINTS, service->points);
	if (fields & FIELD_GRACE)
		mnl_attr_put_u32(message, MPLB_SERVICE_A_GRACE, service->grace);
	if (fields & FIELD_MAX_PINS)
		mnl_attr_put_u32(message, MPLB_SERVICE_A_MAX_PINS, service->max_pins);
	if (fields & FIELD_WHEN_EMPTY)
		mnl_attr_put_u8(message, MPLB_SERVICE_A_WHEN_EMPTY, service->when_empty);
	if (fields & FIELD_HEALTH)
		mnl_attr_put_strz(message, MPLB_SERVICE_A_HEALTH, service->health ?: "");
}

void edit_service(struct edits *edits, enum mplb_action action, const char *name,
		  const struct service *service, unsigned int fields)
{
	struct draft draft;
	struct nlmsghdr *message = draft_start(&draft);
	struct nlattr *nest = mnl_attr_nest_start(message, MPLB_A_SERVICE);

	mnl_attr_put_u8(message, MPLB_SERVICE_A_ACTION, action);
	mnl_attr_put_strz(message, MPLB_SERVICE_A_NAME, name);
	if (action == MPLB_ACTION_ADD)
		put_match(message, &service->match);
	put_settings(message, service, fields);
	mnl_attr_nest_end(message, nest);
	draft_finish(edits, &draft);
}

void edit_backend(struct edits *edits, enum mplb_action action, const char *service,
		  const struct backend *backend, unsigned int fields)
{
	struct draft draft;
	struct nlmsghdr *message = draft_start(&draft);
	struct nlattr *nest = mnl_attr_nest_start(message, MPLB_A_BACKEND);

	mnl_attr_put_u8(message, MPLB_BACKEND_A_ACTION, action);
	mnl_attr_put_strz(message, MPLB_BACKEND_A_SERVICE, service);
	attribute_put_identity(message, backend);
	if (fields & FIELD_WEIGHT)
		mnl_attr_put_u16(message, MPLB_BACKEND_A_WEIGHT, backend->weight);
	if (fields & FIELD_MODE)
		mnl_attr_put_u8(message, MPLB_BACKEND_A_MODE, backend->mode);
	if ((fields & FIELD_MODE) && backend->mode == MPLB_MODE_GUE)
		mnl_attr_put_u16(message, MPLB_BACKEND_A_GUE_PORT, backend->gue_port);
	if (fields & FIELD_DRAIN)
		mnl_attr_put_u8(message, MPLB_BACKEND_A_DRAIN, backend->drain);
	if ((fields & FIELD_DRAIN) && backend->drain && backend->has_deadline)
		mnl_attr_put_u32(message, MPLB_BACKEND_A_DEADLINE, backend->deadline);
	if (fields & FIELD_DOWN)
		mnl_attr_put_u8(message, MPLB_BACKEND_A_DOWN, backend->down);
	if (fields & FIELD_HEALTH)
		mnl_attr_put_u8(message, MPLB_BACKEND_A_HEALTH, backend->health);
	if (fields & FIELD_CHECK_ERROR)
		mnl_attr_put_strz(message, MPLB_BACKEND_A_CHECK_ERROR, backend->check_error ?: "");
	mnl_attr_nest_end(message, nest);
	draft_finish(edits, &draft);
}

void edit_withdrawn(struct edits *edits, bool withdrawn)
{
	struct draft draft;

	mnl_attr_put_u8(draft_start(&draft), MPLB_A_WITHDRAWN, withdrawn);
	draft_finish(edits, &draft);
}
