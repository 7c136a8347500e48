// SPDX-License-Identifier: GPL-2.0
#include <libmnl/libmnl.h>
#include <stdlib.h>

#include "base/memory.h"
#include "netlink/attributes.h"
#include "netlink/edits.h"

/* libmnl builds attributes within a message, so each edit is built in this one and copied. */
struct draft {
	struct nlmsghdr header;
	char attributes[MPLB_MAX_TEXTS_LEN + 1024];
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

/* MORE_PORTS is what lets an edit @replace the ports, and an older module does not know it. */
static void put_ports(struct nlmsghdr *message, const struct mplb_match *match, bool replace)
{
	mnl_attr_put_u16(message, MPLB_SERVICE_A_PORT, match->port);
	mnl_attr_put_u16(message, MPLB_SERVICE_A_PORT_LAST, match->port_last);
	if (match->more_count || replace)
		mnl_attr_put(message, MPLB_SERVICE_A_MORE_PORTS,
			     match->more_count * sizeof(*match->more), match->more);
}

static void put_match(struct nlmsghdr *message, const struct mplb_match *match)
{
	if (match->mark) {
		mnl_attr_put_u32(message, MPLB_SERVICE_A_FWMARK, match->mark);
		if (match->ipv6)
			mnl_attr_put(message, MPLB_SERVICE_A_IPV6, 0, "");
		return;
	}
	mnl_attr_put_u8(message, MPLB_SERVICE_A_PROTOCOL, match->protocol);
	attribute_put_address(message, MPLB_SERVICE_A_ADDRESS, &match->address);
	mnl_attr_put_u8(message, MPLB_SERVICE_A_PREFIX_LEN, match->prefix_len);
	put_ports(message, match, false);
}

void edit_service(struct edits *edits, enum mplb_action action, const char *name,
		  const struct service *service, u64 fields)
{
	struct draft draft;
	struct nlmsghdr *message = draft_start(&draft);
	struct nlattr *nest = mnl_attr_nest_start(message, MPLB_A_SERVICE);

	mnl_attr_put_u8(message, MPLB_SERVICE_A_ACTION, action);
	mnl_attr_put_strz(message, MPLB_SERVICE_A_NAME, name);
	if (action == MPLB_ACTION_ADD)
		put_match(message, &service->match);
	else if (fields & FIELD_PORTS)
		put_ports(message, &service->match, true);
	if (fields & FIELD_NAME)
		mnl_attr_put_strz(message, MPLB_SERVICE_A_NEW_NAME, service->name);
	encode_settings(message, service_settings, service, fields);
	mnl_attr_nest_end(message, nest);
	draft_finish(edits, &draft);
}

/* The kernel joins the parts, each of which fills a draft. An empty list is one empty part. */
void edit_denied(struct edits *edits, const struct service *service)
{
	const struct prefixes *denied = &service->denied;
	size_t sent = 0;

	do {
		struct draft draft;
		struct nlmsghdr *message = draft_start(&draft);
		struct nlattr *nest = mnl_attr_nest_start(message, MPLB_A_DENY);

		mnl_attr_put_strz(message, MPLB_DENY_A_SERVICE, service->name);
		while (sent < denied->count &&
		       message->nlmsg_len <= sizeof(draft) - MAX_PREFIX_BYTES)
			encode_prefix(message, &denied->list[sent++]);
		mnl_attr_nest_end(message, nest);
		draft_finish(edits, &draft);
	} while (sent < denied->count);
}

void edit_backend(struct edits *edits, enum mplb_action action, const char *service,
		  const struct backend *backend, u64 fields)
{
	struct draft draft;
	struct nlmsghdr *message = draft_start(&draft);
	struct nlattr *nest = mnl_attr_nest_start(message, MPLB_A_BACKEND);

	mnl_attr_put_u8(message, MPLB_BACKEND_A_ACTION, action);
	mnl_attr_put_strz(message, MPLB_BACKEND_A_SERVICE, service);
	attribute_put_identity(message, backend);
	encode_settings(message, backend_settings, backend, fields);
	if (backend->has_deadline && (((fields & FIELD(MPLB_BACKEND_A_DRAIN)) && backend->drain) ||
				      ((fields & FIELD_LEAVING) && backend->leaving)))
		mnl_attr_put_u32(message, MPLB_BACKEND_A_DEADLINE, backend->deadline);
	if (fields & FIELD_HEALTH)
		mnl_attr_put_u8(message, MPLB_BACKEND_A_HEALTH, backend->health);
	if (fields & FIELD_CHECK_ERROR)
		mnl_attr_put_strz(message, MPLB_BACKEND_A_CHECK_ERROR, backend->check_error ?: "");
	if (fields & FIELD_DRAIN_STAMP)
		mnl_attr_put_u64(message, MPLB_BACKEND_A_DRAIN_STAMP, backend->drain_stamp);
	if (fields & FIELD_DOWN_STAMP)
		mnl_attr_put_u64(message, MPLB_BACKEND_A_DOWN_STAMP, backend->down_stamp);
	mnl_attr_nest_end(message, nest);
	draft_finish(edits, &draft);
}

void edit_withdrawn(struct edits *edits, bool withdrawn)
{
	struct draft draft;

	mnl_attr_put_u8(draft_start(&draft), MPLB_A_WITHDRAWN, withdrawn);
	draft_finish(edits, &draft);
}

void edit_xdp(struct edits *edits, const struct xdp_devices *devices)
{
	struct draft draft;
	struct nlmsghdr *message = draft_start(&draft);
	struct nlattr *list = mnl_attr_nest_start(message, MPLB_A_XDP);

	for (size_t i = 0; i < devices->count; i++) {
		struct nlattr *nest = mnl_attr_nest_start(message, MPLB_XDP_A_DEVICE);

		mnl_attr_put_strz(message, MPLB_DEVICE_A_NAME, devices->list[i].name);
		mnl_attr_nest_end(message, nest);
	}
	mnl_attr_nest_end(message, list);
	draft_finish(edits, &draft);
}
