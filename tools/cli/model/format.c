// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "model/format.h"

static const char *const protocols[] = {
	[IPPROTO_TCP] = "tcp",
	[IPPROTO_UDP] = "udp",
	[IPPROTO_SCTP] = "sctp",
};

static const char *const modes[] = {
	[MPLB_MODE_DIRECT] = "direct",
	[MPLB_MODE_IPIP] = "ipip",
	[MPLB_MODE_GUE] = "gue",
	[MPLB_MODE_NAT] = "nat",
	[MPLB_MODE_FULLNAT] = "fullnat",
	[MPLB_MODE_GRE] = "gre",
	[MPLB_MODE_NAT_STATELESS] = "nat stateless",
};

static const char *const states[] = {
	[MPLB_STATE_UP] = "up",
	[MPLB_STATE_DRAINING] = "draining",
	[MPLB_STATE_DRAINED] = "drained",
	[MPLB_STATE_DOWN] = "down",
};

static const char *const healths[] = {
	[MPLB_HEALTH_PASSING] = "passing",
	[MPLB_HEALTH_FAILING] = "failing",
	[MPLB_HEALTH_DOWN] = "down",
};

static const char *const routes[] = {
	[MPLB_REACH_OK] = "ok",
	[MPLB_REACH_LOCAL] = "local",
	[MPLB_REACH_NO_ROUTE] = "none",
	[MPLB_REACH_GATEWAY] = "gateway",
};

static const char *const drops[__MPLB_DROP_COUNT] = {
	[MPLB_DROP_NO_BACKEND] = "no_backend",
	[MPLB_DROP_NO_ROUTE] = "no_route",
	[MPLB_DROP_NOT_ON_LINK] = "not_on_link",
	[MPLB_DROP_TTL] = "ttl",
	[MPLB_DROP_TOO_BIG] = "too_big",
	[MPLB_DROP_MALFORMED] = "malformed",
	[MPLB_DROP_MARTIAN] = "martian",
	[MPLB_DROP_FRAGMENT] = "fragment",
	[MPLB_DROP_LRO] = "lro",
	[MPLB_DROP_NO_MEMORY] = "no_memory",
	[MPLB_DROP_TRANSMIT] = "transmit",
	[MPLB_DROP_NAT] = "nat",
	[MPLB_DROP_DENIED] = "denied",
	[MPLB_DROP_EXEMPT_FULL] = "exempt_full",
};

static const char *const passes[__MPLB_PASS_COUNT] = {
	[MPLB_PASS_NO_SERVICE] = "no_service",
	[MPLB_PASS_DEVICE] = "device",
	[MPLB_PASS_OFFLOAD] = "offload",
	[MPLB_PASS_OTHER_MAC] = "other_mac",
	[MPLB_PASS_VLAN] = "vlan",
	[MPLB_PASS_PROTOCOL] = "protocol",
	[MPLB_PASS_FRAGMENT] = "fragment",
	[MPLB_PASS_MALFORMED] = "malformed",
	[MPLB_PASS_BUFFER] = "buffer",
	[MPLB_PASS_MODE] = "mode",
	[MPLB_PASS_TTL] = "ttl",
	[MPLB_PASS_REFUSED] = "refused",
	[MPLB_PASS_LOCAL] = "local",
	[MPLB_PASS_ROUTE] = "route",
	[MPLB_PASS_NEIGHBOUR] = "neighbour",
	[MPLB_PASS_EGRESS] = "egress",
	[MPLB_PASS_TOO_BIG] = "too_big",
};

static const char *const events[] = {
	[MPLB_EVENT_COMMIT] = "commit",
	[MPLB_EVENT_ADDED] = "added",
	[MPLB_EVENT_CHANGED] = "changed",
	[MPLB_EVENT_DELETED] = "deleted",
	[MPLB_EVENT_SETTLED] = "settled",
	[MPLB_EVENT_DRAINED] = "drained",
};

const struct names protocol_names = NAMES(protocols);
const struct names mode_names = NAMES(modes);
const struct names state_names = NAMES(states);
const struct names health_names = NAMES(healths);
const struct names route_names = NAMES(routes);
const struct names drop_names = NAMES(drops);
const struct names pass_names = NAMES(passes);
const struct names event_names = NAMES(events);

const char *name_of(const struct names *names, unsigned int value)
{
	return value < names->count && names->words[value] ? names->words[value] : "unknown";
}

struct text format(const char *format, ...)
{
	struct text text;
	va_list args;

	va_start(args, format);
	vsnprintf(text.s, sizeof(text.s), format, args);
	va_end(args);
	return text;
}

struct text format_address(const union mplb_addr *address)
{
	struct text text;

	if (mplb_addr_is_ipv4(address))
		inet_ntop(AF_INET, &address->words[3], text.s, sizeof(text.s));
	else
		inet_ntop(AF_INET6, address, text.s, sizeof(text.s));
	return text;
}

struct text format_endpoint(const union mplb_addr *address, u16 port)
{
	if (!port)
		return format_address(address);
	return format(mplb_addr_is_ipv4(address) ? "%s:%u" : "[%s]:%u", format_address(address).s,
		      port);
}

struct text format_backend(const struct backend *backend)
{
	return format_endpoint(&backend->address, backend->port);
}

struct text format_peer(const struct endpoint *peer)
{
	return format_endpoint(&peer->address, peer->port == DEFAULT_PEER_PORT ? 0 : peer->port);
}

struct text format_prefix(const struct mplb_match *match)
{
	if (match->prefix_len == mplb_addr_bits(match->ipv6))
		return format_address(&match->address);
	return format("%s/%u", format_address(&match->address).s, match->prefix_len);
}

struct text format_denied(const struct mplb_prefix *prefix)
{
	return format_prefix(&(struct mplb_match){
		.address = prefix->address,
		.prefix_len = prefix->len,
		.ipv6 = !mplb_addr_is_ipv4(&prefix->address),
	});
}

struct long_text format_ports(const struct mplb_match *match)
{
	struct long_text text = { "any" };
	size_t length = 0;

	for (unsigned int i = 0; match->port && i < mplb_match_range_count(match); i++) {
		struct mplb_port_range range = mplb_match_range(match, i);

		length += snprintf(text.s + length, sizeof(text.s) - length,
				   range.first == range.last ? "%s%u" : "%s%u-%u", i ? "," : "",
				   range.first, range.last);
	}
	return text;
}

struct long_text format_match(const struct mplb_match *match)
{
	struct long_text text;

	if (match->mark)
		snprintf(text.s, sizeof(text.s), "fwmark %u%s", match->mark,
			 match->ipv6 ? " ipv6" : "");
	else
		snprintf(text.s, sizeof(text.s),
			 match->ipv6 ? "%.7s [%.49s]:%.192s" : "%.7s %.49s:%.192s",
			 name_of(&protocol_names, match->protocol), format_prefix(match).s,
			 format_ports(match).s);
	return text;
}

const char *mode_word(u8 mode)
{
	return name_of(&mode_names, mode_without_variant(mode));
}

struct text format_mode(u8 mode, u16 gue_port)
{
	if (mode == MPLB_MODE_GUE)
		return format("gue %u", gue_port);
	return format("%s", name_of(&mode_names, mode));
}

struct text format_time(u64 ms)
{
	if (!ms)
		return format("0");
	if (ms % 1000)
		return format("%" PRIu64 "ms", ms);
	if (ms % 60000)
		return format("%" PRIu64 "s", ms / 1000);
	if (ms % 3600000)
		return format("%" PRIu64 "m", ms / 60000);
	return format("%" PRIu64 "h", ms / 3600000);
}

struct text format_duration(u64 ms)
{
	u64 seconds = ms / 1000 + (ms % 1000 != 0);

	if (seconds < 60)
		return format("%" PRIu64 "s", seconds);
	if (seconds < 3600)
		return format("%" PRIu64 "m%02" PRIu64 "s", seconds / 60, seconds % 60);
	return format("%" PRIu64 "h%02" PRIu64 "m", seconds / 3600, seconds / 60 % 60);
}

struct text format_amount(double amount)
{
	const char *unit = "kMGTPE";

	if (amount < 999.5)
		return format("%u", (unsigned int)(amount + 0.5));
	for (amount /= 1000; amount >= 999.5 && unit[1]; unit++)
		amount /= 1000;
	return format("%.*f%c", amount < 9.995 ? 2 : amount < 99.95, amount, *unit);
}

struct text format_share(double share)
{
	double percent = 100 * share;

	if (percent <= 0)
		return format("0%%");
	return format("%.*f%%", percent >= 1 ? 1 : percent >= 0.1 ? 2 : 4, percent);
}

struct text format_count(u64 count, const char *noun)
{
	return format("%" PRIu64 " %s%s", count, noun, count == 1 ? "" : "s");
}

struct text format_prefix_count(size_t count)
{
	return format("%zu prefix%s", count, count == 1 ? "" : "es");
}
