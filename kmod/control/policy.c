// SPDX-License-Identifier: GPL-2.0
/*
 * The netlink policies. Those of plain settings are not written here: they are
 * filled in from the tables of services/settings.c when the module is loaded.
 */
#include <linux/ipv6.h>

#include "denied.h"
#include "matches.h"
#include "policy.h"
#include "setting_attrs.h"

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
#define TEXT	{ .type = NLA_NUL_STRING, .len = MPLB_MAX_TEXTS_LEN }
#define PORT	{ .type = NLA_U16 }
#define KEY	NLA_POLICY_EXACT_LEN(MPLB_KEY_LEN)
#define MODE	NLA_POLICY_MAX(NLA_U8, MPLB_MODE_NAT_STATELESS)
#define BOOLEAN	NLA_POLICY_MAX(NLA_U8, 1)
#define ACTION	NLA_POLICY_RANGE(NLA_U8, MPLB_ACTION_ADD, MPLB_ACTION_DEL)

static struct nla_policy service_edit_policy[MPLB_SERVICE_A_MAX + 1] __ro_after_init = {
	[MPLB_SERVICE_A_ACTION] = ACTION,
	[MPLB_SERVICE_A_NAME] = NAME,
	[MPLB_SERVICE_A_NEW_NAME] = NAME,
	[MPLB_SERVICE_A_PROTOCOL] = { .type = NLA_U8 },
	[MPLB_SERVICE_A_ADDRESS] = ADDRESS,
	[MPLB_SERVICE_A_PREFIX_LEN] = NLA_POLICY_MAX(NLA_U8, 128),
	[MPLB_SERVICE_A_PORT] = PORT,
	[MPLB_SERVICE_A_PORT_LAST] = PORT,
	[MPLB_SERVICE_A_HEALTH] = { .type = NLA_NUL_STRING, .len = MPLB_MAX_HEALTH_LEN },
	[MPLB_SERVICE_A_FWMARK] = NLA_POLICY_MIN(NLA_U32, 1),
	[MPLB_SERVICE_A_IPV6] = { .type = NLA_FLAG },
	[MPLB_SERVICE_A_MORE_PORTS] = NLA_POLICY_VALIDATE_FN(NLA_BINARY, mplb_check_port_ranges),
	[MPLB_SERVICE_A_MORE_HEALTH] = TEXT,
	[MPLB_SERVICE_A_NOTIFY] = TEXT,
	[MPLB_SERVICE_A_SOURCES] = TEXT,
};

static struct nla_policy backend_edit_policy[MPLB_BACKEND_A_MAX + 1] __ro_after_init = {
	[MPLB_BACKEND_A_ACTION] = ACTION,
	[MPLB_BACKEND_A_SERVICE] = NAME,
	[MPLB_BACKEND_A_ADDRESS] = ADDRESS,
	[MPLB_BACKEND_A_PORT] = PORT,
	[MPLB_BACKEND_A_DEADLINE] = TIME,
	[MPLB_BACKEND_A_CHECK_ERROR] = { .type = NLA_NUL_STRING, .len = MPLB_MAX_CHECK_ERROR_LEN },
	[MPLB_BACKEND_A_DRAIN_STAMP] = { .type = NLA_U64 },
	[MPLB_BACKEND_A_DOWN_STAMP] = { .type = NLA_U64 },
	[MPLB_BACKEND_A_CHECK] = { .type = NLA_NUL_STRING, .len = MPLB_MAX_HEALTH_LEN },
	[MPLB_BACKEND_A_ORIGIN] = { .type = NLA_NUL_STRING, .len = MPLB_MAX_ORIGIN_LEN },
};

static struct netlink_range_validation service_ranges[MPLB_SERVICE_A_MAX + 1] __ro_after_init;
static struct netlink_range_validation backend_ranges[MPLB_BACKEND_A_MAX + 1] __ro_after_init;

void __init mplb_policy_init(void)
{
	mplb_settings_fill_policy(mplb_service_setting_table, service_edit_policy, service_ranges);
	mplb_settings_fill_policy(mplb_backend_setting_table, backend_edit_policy, backend_ranges);
}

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
	[MPLB_FLOW_A_PROTOCOL] = { .type = NLA_U8 },
};

static const struct nla_policy endpoint_policy[] = {
	[MPLB_ENDPOINT_A_ADDRESS] = ADDRESS,
	[MPLB_ENDPOINT_A_PORT] = PORT,
};

static const struct nla_policy peering_policy[] = {
	[MPLB_PEERING_A_PEER] = NLA_POLICY_NESTED(endpoint_policy),
	[MPLB_PEERING_A_LISTEN] = NLA_POLICY_NESTED(endpoint_policy),
	[MPLB_PEERING_A_KEY] = KEY,
	[MPLB_PEERING_A_OLD_KEY] = KEY,
};

static const struct nla_policy device_policy[] = {
	[MPLB_DEVICE_A_NAME] = { .type = NLA_NUL_STRING, .len = MPLB_MAX_DEVICE_NAME_LEN },
};

static const struct nla_policy xdp_policy[] = {
	[MPLB_XDP_A_DEVICE] = NLA_POLICY_NESTED(device_policy),
};

static const struct nla_policy deny_policy[] = {
	[MPLB_DENY_A_SERVICE] = NAME,
	[MPLB_DENY_A_PREFIX] = NLA_POLICY_VALIDATE_FN(NLA_BINARY, mplb_check_prefix),
};

static const struct nla_policy mapping_policy[] = {
	[MPLB_MAPPING_A_KEY] = KEY,
	[MPLB_MAPPING_A_PROBES] = NLA_POLICY_RANGE(NLA_U16, 1, MPLB_MAX_PROBES),
	[MPLB_MAPPING_A_POINTS] = NLA_POLICY_RANGE(NLA_U16, 1, MPLB_MAX_POINTS),
	[MPLB_MAPPING_A_HASH] = NLA_POLICY_MAX(NLA_U8, MPLB_HASH_SOURCE),
	[MPLB_MAPPING_A_HASH_BITS] = NLA_POLICY_MAX(NLA_U8, 128),
	[MPLB_MAPPING_A_IPVS] = { .type = NLA_FLAG },
};

/* All flags of an enum, up to its @last. */
#define FLAGS_UP_TO(last) NLA_POLICY_MASK(NLA_U32, 2 * (last) - 1)

static const struct nla_policy views_policy[MPLB_VIEWS_A_MAX + 1] = {
	[MPLB_VIEWS_A_SETTLED] = NLA_POLICY_NESTED(mapping_policy),
	[MPLB_VIEWS_A_NEXT] = NLA_POLICY_NESTED(mapping_policy),
	[MPLB_VIEWS_A_FLAGS] = FLAGS_UP_TO(MPLB_VIEWS_STATELESS),
	[MPLB_VIEWS_A_RANK] = { .type = NLA_U64 },
	[MPLB_VIEWS_A_FLEET_GRACE] = TIME,
	[MPLB_VIEWS_A_HELD] = { .type = NLA_U32 },
	[MPLB_VIEWS_A_IDLE] = { .type = NLA_U32 },
};

static const struct nla_policy weights_policy[MPLB_WEIGHTS_A_MAX + 1] = {
	[MPLB_WEIGHTS_A_ADDRESS] = ADDRESS,
	[MPLB_WEIGHTS_A_PORT] = PORT,
	[MPLB_WEIGHTS_A_MODE] = MODE,
	[MPLB_WEIGHTS_A_GUE_PORT] = PORT,
	[MPLB_WEIGHTS_A_SETTLED] = { .type = NLA_U16 },
	[MPLB_WEIGHTS_A_NEXT] = { .type = NLA_U16 },
	[MPLB_WEIGHTS_A_FLAGS] = FLAGS_UP_TO(MPLB_WEIGHTS_NOW),
};

static const struct nla_policy pin_policy[] = {
	[MPLB_PIN_A_PROTOCOL] = { .type = NLA_U8 },
	[MPLB_PIN_A_SOURCE] = ADDRESS,
	[MPLB_PIN_A_SOURCE_PORT] = PORT,
	[MPLB_PIN_A_DESTINATION] = ADDRESS,
	[MPLB_PIN_A_DESTINATION_PORT] = PORT,
	[MPLB_PIN_A_BACKEND] = ADDRESS,
	[MPLB_PIN_A_BACKEND_PORT] = PORT,
	[MPLB_PIN_A_MODE] = MODE,
	[MPLB_PIN_A_GUE_PORT] = PORT,
	[MPLB_PIN_A_FLAGS] = FLAGS_UP_TO(MPLB_PIN_CLIENT),
	[MPLB_PIN_A_OPENING_NUMBER] = { .type = NLA_U32 },
	[MPLB_PIN_A_AGE] = { .type = NLA_U32 },
	[MPLB_PIN_A_FWMARK] = { .type = NLA_U32 },
	[MPLB_PIN_A_PREFIX_LEN] = NLA_POLICY_MAX(NLA_U8, 128),
	[MPLB_PIN_A_PORT_LAST] = PORT,
};

#define GET_FLAGS FLAGS_UP_TO(MPLB_GET_FOREIGN)
#define TRANSACTION NLA_POLICY_MIN(NLA_U32, 1)
#define EDITS								\
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_edit_policy),	\
	[MPLB_A_BACKEND] = NLA_POLICY_NESTED(backend_edit_policy),	\
	[MPLB_A_KEY] = KEY,						\
	[MPLB_A_PEERING] = NLA_POLICY_NESTED(peering_policy),		\
	[MPLB_A_XDP] = NLA_POLICY_NESTED(xdp_policy),			\
	[MPLB_A_DENY] = NLA_POLICY_NESTED(deny_policy),			\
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
	[MPLB_A_WEIGHTS] = NLA_POLICY_NESTED(weights_policy),
	EDITS,
};

const struct nla_policy mplb_commit_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_GENERATION] = { .type = NLA_U32 },
	[MPLB_A_TRANSACTION] = TRANSACTION,
	[MPLB_A_COMMIT_FLAGS] = NLA_POLICY_MASK(NLA_U32, MPLB_COMMIT_DRY_RUN | MPLB_COMMIT_NOW |
						MPLB_COMMIT_TAKE_OVER),
	EDITS,
};

const struct nla_policy mplb_abort_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_TRANSACTION] = TRANSACTION,
};

const struct nla_policy mplb_lookup_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
	[MPLB_A_FLOW] = NLA_POLICY_NESTED(flow_policy),
	[MPLB_A_GET_FLAGS] = GET_FLAGS,
};

const struct nla_policy mplb_claim_daemon_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_CONTACT] = { .type = NLA_BINARY, .len = MPLB_MAX_CONTACT_LEN },
};

const struct nla_policy mplb_get_views_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_GET_FLAGS] = GET_FLAGS,
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
	[MPLB_A_SERIAL] = { .type = NLA_U64 },
};

const struct nla_policy mplb_set_views_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_TRANSACTION] = TRANSACTION,
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
	[MPLB_A_VIEWS] = NLA_POLICY_NESTED(views_policy),
	[MPLB_A_WEIGHTS] = NLA_POLICY_NESTED(weights_policy),
};

const struct nla_policy mplb_put_foreign_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
	[MPLB_A_WEIGHTS] = NLA_POLICY_NESTED(weights_policy),
};

const struct nla_policy mplb_get_pins_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
};

const struct nla_policy mplb_put_pins_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_PIN] = NLA_POLICY_NESTED(pin_policy),
};

const struct nla_policy mplb_take_news_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_ALL_HEARD] = { .type = NLA_FLAG },
};

const struct nla_policy mplb_get_denied_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
};

const struct nla_policy mplb_steer_check_policy[MPLB_A_MAX + 1] = {
	[MPLB_A_SERVICE] = NLA_POLICY_NESTED(service_name_policy),
	[MPLB_A_BACKEND] = NLA_POLICY_NESTED(backend_name_policy),
	[MPLB_A_FLOW] = NLA_POLICY_NESTED(flow_policy),
	[MPLB_A_LIFETIME] = TIME,
};
