// SPDX-License-Identifier: GPL-2.0
/* The tables that model/settings.h describes. A new setting gets its row here. */
#include "model/settings.h"

static const char *const hashes[] = {
	[MPLB_HASH_FLOW] = "flow",
	[MPLB_HASH_SOURCE] = "source",
	[MPLB_HASH_PACKET] = "packet",
};

static const char *const removals[] = {
	[MPLB_ON_REMOVE_RESET] = "reset",
	[MPLB_ON_REMOVE_DRAIN] = "drain",
};

static const char *const empty_actions[] = {
	[MPLB_WHEN_EMPTY_REJECT] = "reject",
	[MPLB_WHEN_EMPTY_DROP] = "drop",
};

static const char *const backend_modes[] = {
	[MPLB_MODE_SERVICE] = "default",
	[MPLB_MODE_DIRECT] = "direct",
	[MPLB_MODE_IPIP] = "ipip",
	[MPLB_MODE_GUE] = "gue",
	[MPLB_MODE_GRE] = "gre",
};

static const u32 hash_features[] = { [MPLB_HASH_PACKET] = MPLB_FEATURE_HASH_PACKET };
static const u32 mode_features[] = {
	[MPLB_MODE_GRE] = MPLB_FEATURE_GRE,
	[MPLB_MODE_NAT_STATELESS] = MPLB_FEATURE_NAT_STATELESS,
};

static u32 address_bits(const struct mplb_match *match)
{
	return mplb_addr_bits(match->ipv6);
}

static u32 default_grace(const struct mplb_match *match)
{
	return mplb_default_grace(match->protocol);
}

static const struct names hash_names = NAMES(hashes);
static const struct names removal_names = NAMES(removals);
static const struct names empty_action_names = NAMES(empty_actions);
static const struct names backend_mode_names = NAMES(backend_modes);

#define GUE_PORT \
	ARGUMENT_OF(MPLB_MODE_GUE), .what = "a port", .symbol = "PORT", .min = 1, \
	.max = UINT16_MAX, .initial = MPLB_DEFAULT_GUE_PORT, .always_printed = true

const struct setting service_settings[] = {
	{ "mode", SETTING_CHOICE, MPLB_SERVICE_A_MODE, MEMBER(service, mode),
	  .what = "a mode", .choices = &mode_names, .initial = MPLB_MODE_DIRECT,
	  .choice_features = mode_features, .always_shown = true },
	{ NULL, SETTING_NUMBER, MPLB_SERVICE_A_GUE_PORT, MEMBER(service, gue_port), GUE_PORT },
	{ "tunnel-source", SETTING_ADDRESSES, MPLB_SERVICE_A_TUNNEL_SOURCE4,
	  MEMBER(service, tunnel_source4) },
	{ "tunnel-source", SETTING_ADDRESSES, MPLB_SERVICE_A_TUNNEL_SOURCE6,
	  MEMBER(service, tunnel_source6) },
	{ "hash", SETTING_CHOICE, MPLB_SERVICE_A_HASH, MEMBER(service, hash),
	  .what = "what to hash", .choices = &hash_names, .choice_features = hash_features,
	  .always_shown = true },
	{ NULL, SETTING_NUMBER, MPLB_SERVICE_A_HASH_BITS, MEMBER(service, hash_bits),
	  ARGUMENT_OF(MPLB_HASH_SOURCE), .what = "a number of bits", .symbol = "BITS",
	  .max_for = address_bits, .initial_for = address_bits },
	{ "persist", SETTING_TIME, MPLB_SERVICE_A_PERSIST, MEMBER(service, persist),
	  .zero_is_null = true, .feature = MPLB_FEATURE_PERSIST },
	{ "probes", SETTING_NUMBER, MPLB_SERVICE_A_PROBES, MEMBER(service, probes),
	  .what = "a number of probes", .min = 1, .max = MPLB_MAX_PROBES,
	  .initial = MPLB_DEFAULT_PROBES },
	{ "points", SETTING_NUMBER, MPLB_SERVICE_A_POINTS, MEMBER(service, points),
	  .what = "a number of points", .min = 1, .max = MPLB_MAX_POINTS,
	  .initial = MPLB_DEFAULT_POINTS },
	{ "grace", SETTING_TIME, MPLB_SERVICE_A_GRACE, MEMBER(service, grace),
	  .initial_for = default_grace, .always_shown = true },
	{ "max-pins", SETTING_NUMBER, MPLB_SERVICE_A_MAX_PINS, MEMBER(service, max_pins),
	  .what = "a number of pins", .max = UINT32_MAX, .initial = MPLB_DEFAULT_SERVICE_PINS },
	{ "when-empty", SETTING_CHOICE, MPLB_SERVICE_A_WHEN_EMPTY, MEMBER(service, when_empty),
	  .what = "an action", .choices = &empty_action_names },
	{ "quorum", SETTING_NUMBER, MPLB_SERVICE_A_QUORUM, MEMBER(service, quorum),
	  .what = "a number of backends", .min = 1, .max = MPLB_MAX_SERVICE_BACKENDS,
	  .initial = 1, .feature = MPLB_FEATURE_BACKUP },
	{ "slow-start", SETTING_TIME, MPLB_SERVICE_A_SLOW_START, MEMBER(service, slow_start),
	  .zero_is_null = true, .feature = MPLB_FEATURE_SLOW_START },
	{ "on-remove", SETTING_CHOICE, MPLB_SERVICE_A_ON_REMOVE, MEMBER(service, on_remove),
	  .what = "an action", .choices = &removal_names, .feature = MPLB_FEATURE_LEAVING },
	{ NULL, SETTING_TIME, MPLB_SERVICE_A_ON_REMOVE_TIME, MEMBER(service, on_remove_time),
	  ARGUMENT_OF(MPLB_ON_REMOVE_DRAIN), .zero_is_null = true },
	{ "health", SETTING_CHECK, MPLB_SERVICE_A_HEALTH, MEMBER(service, health) },
	{ "notify", SETTING_COMMAND, MPLB_SERVICE_A_NOTIFY, MEMBER(service, notify),
	  .feature = MPLB_FEATURE_TEXTS },
	{ "backend", SETTING_SOURCES, MPLB_SERVICE_A_SOURCES, MEMBER(service, sources),
	  .is_mark = true, .feature = MPLB_FEATURE_TEXTS },
	{ "deny", SETTING_PREFIXES, MPLB_SERVICE_A_DENIED, MEMBER(service, denied),
	  .feature = MPLB_FEATURE_DENY },
	{}
};

/* These are read before the backend's service is known, so none may depend on it. */
const struct setting backend_settings[] = {
	{ "weight", SETTING_NUMBER, MPLB_BACKEND_A_WEIGHT, MEMBER(backend, weight),
	  .what = "a weight", .max = MPLB_MAX_WEIGHT, .initial = MPLB_DEFAULT_WEIGHT,
	  .hint = "0 to 65535; 0 drains" },
	{ "mode", SETTING_CHOICE, MPLB_BACKEND_A_MODE, MEMBER(backend, mode),
	  .what = "a mode", .choices = &backend_mode_names, .choice_features = mode_features },
	{ NULL, SETTING_NUMBER, MPLB_BACKEND_A_GUE_PORT, MEMBER(backend, gue_port), GUE_PORT },
	{ "backup", SETTING_FLAG, MPLB_BACKEND_A_BACKUP, MEMBER(backend, backup),
	  .opposite = "primary", .feature = MPLB_FEATURE_BACKUP },
	{ "drain", SETTING_FLAG, MPLB_BACKEND_A_DRAIN, MEMBER(backend, drain), .is_mark = true },
	{ "down", SETTING_FLAG, MPLB_BACKEND_A_DOWN, MEMBER(backend, down), .is_mark = true },
	{ "leaving", SETTING_FLAG, MPLB_BACKEND_A_LEAVING, MEMBER(backend, leaving),
	  .is_mark = true, .feature = MPLB_FEATURE_LEAVING },
	{ "from", SETTING_WORD, MPLB_BACKEND_A_ORIGIN, MEMBER(backend, origin),
	  .what = "a source", .max = MPLB_MAX_ORIGIN_LEN, .is_mark = true,
	  .feature = MPLB_FEATURE_TEXTS },
	/* This one is last, since a command takes the rest of the line. */
	{ "health", SETTING_CHECK, MPLB_BACKEND_A_CHECK, MEMBER(backend, health_check),
	  .feature = MPLB_FEATURE_TEXTS },
	{}
};
