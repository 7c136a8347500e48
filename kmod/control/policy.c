// SPDX-License-Identifier: GPL-2.0
#include <linux/ipv6.h>

#include "policy.h"

static int check_address(const struct nlattr *attr, struct netlink_ext_ack *extack)
{
	if (nla_len(attr) == sizeof(struct in_addr))
		return 0;
	if (nla_len(attr) != sizeof(struct in6_addr)) {
		NL_SET_ERR_MSG_ATTR(extack, attr, "an address has 4 or 16 bytes");
		return -EINVAL;
	}
	if (!ipv6_mod_enabled()) {
		NL_SET_ERR_MSG_ATTR(extack, attr, "this kernel was booted with IPv6 disabled");
		return -EAFNOSUPPORT;
	}
	return 0;
}

/* Not const, which Linux 6.1 would refuse. */
static struct netlink_range_validation time_range = { .max = MPLB_MAX_TIME_MS };

#define ADDRESS	NLA_POLICY_VALIDATE_FN(NLA_BINARY, check_address)
#define TIME	NLA_POLICY_FULL_RANGE(NLA_U32, &time_range)
#define NAME	{ .type = NLA_NUL_STRING, .len = MPLB_MAX_NAME_LEN }
#define PORT	{ .type = NLA_U16 }
#define BOOLEAN	NLA_POLICY_MAX(NLA_U8, 1)
#define ACTION	NLA_POLICY_RANGE(NLA_U8, MPLB_ACTION_ADD, MPLB_ACTION_DEL)

static const struct nla_policy service_edit_policy[] = {
	[MPLB_SERVICE_A_ACTION] = ACTION,
	[MPLB_SERVICE_A_NAME] = NAME,
	[MPLB_SERVICE_A_NEW_NAME] = NAME,
	[MPLB_SERVICE_A_PROTOCOL] = { .type = NLA_U8 },
	[MPLB_SERVICE_A_ADDRESS] = ADDRESS,
	[MPLB_SERVICE_A_PREFIX_LEN] = NLA_POLICY_MAX(NLA_U8, 128),
	[MPLB_SERVICE_A_PORT] = PORT,
	[MPLB_SERVICE_A_PORT_LAST] = PORT,
	[MPLB_SERVICE_A_MODE] = NLA_POLICY_RANGE(NLA_U8, MPLB_MODE_DIRECT, MPLB_MODE_FULLNAT),
	[MPLB_SERVICE_A_GUE_PORT] = NLA_POLICY_MIN(NLA_U16, 1),
	[MPLB_SERVICE_A_TUNNEL_SOURCE4] = NLA_POLICY_EXACT_LEN(sizeof(struct in_addr)),
	[MPLB_SERVICE_A_TUNNEL_SOURCE6] = NLA_POLICY_EXACT_LEN(sizeof(struct in6_addr)),
	[MPLB_SERVICE_A_HASH] = NLA_POLICY_MAX(NLA_U8, MPLB_HASH_SOURCE),
	[MPLB_SERVICE_A_HASH_BITS] = NLA_POLICY_MAX(NLA_U8, 128),
	[MPLB_SERVICE_A_PROBES] = NLA_POLICY_RANGE(NLA_U16, 1, MPLB_MAX_PROBES),
	[MPLB_SERVICE_A_POINTS] = NLA_POLICY_RANGE(NLA_U16, 1, MPLB_MAX_POINTS),
	[MPLB_SERVICE_A_GRACE] = TIME,
	[MPLB_SERVICE_A_MAX_PINS] = { .type = NLA_U32 },
	[MPLB_SERVICE_A_WHEN_EMPTY] = NLA_POLICY_MAX(NLA_U8, MPLB_WHEN_EMPTY_DROP),
	[MPLB_SERVICE_A_HEALTH] = { .type = NLA_NUL_STRING, .len = MPLB_MAX_HEALTH_LEN },
};

static const struct nla_policy backend_edit_policy[] = {
	[MPLB_BACKEND_A_ACTION] = ACTION,
	[MPLB_BACKEND_A_SERVICE] = NAME,
	[MPLB_BACKEND_A_ADDRESS] = ADDRESS,
	[MPLB_BACKEND_A_PORT] = PORT,
	[MPLB_BACKEND_A_WEIGHT] = { .type = NLA_U16 },
	[MPLB_BACKEND_A_MODE] = NLA_POLICY_MAX(NLA_U8, MPLB_MODE_FULLNAT),
	[MPLB_BACKEND_A_GUE_PORT] = NLA_POLICY_MIN(NLA_U16, 1),
	[MPLB_BACKEND_A_DRAIN] = BOOLEAN,
	[MPLB_BACKEND_A_DOWN] = BOOLEAN,
	[MPLB_BACKEND_A_HEALTH] = NLA_POLICY_MAX(NLA_U8, MPLB_HEALTH_DOWN),
	[MPLB_BACKEND_A_DEADLINE] = TIME,
};

static const struct nla_policy service_name_policy[] = {
	[MPLB_SERVICE_A_NAME] = NAME,
};

static const struct nla_policy backend_name_policy[] = {
	[MPLB_BACKEND_A_ADDRESS] = ADDRESS,
	[MPLB_BACKEND_A_PORT] = PORT,
};

static const struct nla_policy flow_policy[] = {
	[MPLB_FLOW_A_SOURCE] = ADDRESS,
	[MPLB_FLOW_A_SOURCE_PORT] = PORT,
	[MPLB_FLOW_A_DESTINATION] = ADDRESS,
	[MPLB_FLOW_A_DESTINATION_PORT] = PORT,
};

#define GET_FLAGS NLA_POLICY_MASK(NLA_U32, MPLB_GET_KEY | MPLB_GET_NO_BACKENDS | MPLB_GET_ROUTES)
#define TRANSACTION NLA_POLICY_MIN(NLA_U32, 1)
#define EDITS								\
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_edit_policy),	\
	[MPLB_A_BACKEND] = NLA_POLICY_NESTED(backend_edit_policy),	\
	[MPLB_A_KEY] = NLA_POLICY_EXACT_LEN(MPLB_KEY_LEN),		\
	[MPLB_A_WITHDRAWN] = BOOLEAN

const struct nla_policy mplb_get_info_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_GET_FLAGS] = GET_FLAGS,
};

const struct nla_policy mplb_get_services_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_GET_FLAGS] = GET_FLAGS,
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
	[MPLB_A_BACKEND] = NLA_POLICY_NESTED(backend_name_policy),
};

const struct nla_policy mplb_stage_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_TRANSACTION] = TRANSACTION,
	EDITS,
};

const struct nla_policy mplb_commit_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_GENERATION] = { .type = NLA_U32 },
	[MPLB_A_TRANSACTION] = TRANSACTION,
	[MPLB_A_COMMIT_FLAGS] = NLA_POLICY_MASK(NLA_U32, MPLB_COMMIT_DRY_RUN | MPLB_COMMIT_NOW),
	EDITS,
};

const struct nla_policy mplb_abort_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_TRANSACTION] = TRANSACTION,
};

const struct nla_policy mplb_lookup_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
	[MPLB_A_FLOW] = NLA_POLICY_NESTED(flow_policy),
};
