// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "base/memory.h"
#include "base/suggest.h"
#include "model/prefixes.h"
#include "syntax/parse.h"

#define DIGITS "0123456789"
#define IPV4_MAPPED_BITS 96

/* Reads @length digits. It stops past UINT32_MAX, so that a long number cannot wrap. */
static u64 decimal(const char *digits, size_t length)
{
	u64 value = 0;

	for (size_t i = 0; i < length && value <= UINT32_MAX; i++)
		value = value * 10 + (digits[i] - '0');
	return value;
}

static bool has_leading_zero(const char *digits)
{
	return digits[0] == '0' && isdigit((unsigned char)digits[1]);
}

int parse_number(const char *word, const char *what, u32 min, u32 max, u32 *number)
{
	size_t length = strspn(word, DIGITS);
	u64 value = decimal(word, length);

	if (!length || word[length] || value < min || value > max)
		return fail("'%s': expected %s from %u to %u", word, what, min, max);
	if (has_leading_zero(word))
		return fail("'%s': expected %s without a leading zero, which may mean octal", word,
			    what);
	*number = value;
	return 0;
}

int parse_port(const char *word, u16 *port)
{
	u32 number;

	if (parse_number(word, "a port", 1, UINT16_MAX, &number))
		return -1;
	*port = number;
	return 0;
}

static u32 unit_ms(const char *unit)
{
	static const struct {
		const char *name;
		u32 ms;
	} units[] = {
		{ "", 1000 }, { "ms", 1 }, { "s", 1000 }, { "m", 60000 }, { "h", 3600000 },
		{ "d", 86400000 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (!strcasecmp(unit, units[i].name))
			return units[i].ms;
	return 0;
}

int parse_time(const char *word, u32 *ms)
{
	static const u32 scales[] = { 1, 10, 100, 1000 };
	const u32 longest = MPLB_MAX_TIME_MS;
	size_t whole = strspn(word, DIGITS);
	const char *fraction = word + whole + (word[whole] == '.');
	size_t places = strspn(fraction, DIGITS);
	u64 unit = unit_ms(fraction + places), part, total;

	if (!whole || !unit || (word[whole] == '.' && !places) || places >= ARRAY_SIZE(scales))
		return fail("'%s': expected a time, such as 30, 500ms, 30s, 15m or 2h", word);
	part = decimal(fraction, places) * unit;
	if (part % scales[places])
		return fail("'%s': expected a time in whole milliseconds", word);
	total = decimal(word, whole) * unit + part / scales[places];
	if (total > longest)
		return fail("'%s': expected a time of at most %s", word, format_time(longest).s);
	*ms = total;
	return 0;
}

int find_name(const char *word, const struct names *names)
{
	for (size_t i = 0; i < names->count; i++)
		if (names->words[i] && !strcasecmp(word, names->words[i]))
			return (int)i;
	return -1;
}

int parse_name(const char *word, const char *what, const struct names *names)
{
	struct suggestion suggestion = { .word = word };
	const char *separator = "";
	size_t last = names->count - 1;
	int value = find_name(word, names);

	if (value >= 0)
		return value;
	while (!names->words[last])
		last--;
	failure_set("'%s': expected %s (", word, what);
	for (size_t i = 0; i < names->count; i++) {
		if (!names->words[i])
			continue;
		failure_append("%s%s", *separator && i == last ? " or " : separator,
			       names->words[i]);
		suggestion_consider(&suggestion, names->words[i]);
		separator = ", ";
	}
	failure_append(")");
	return fail_suggesting(&suggestion);
}

static const char *address_hint(const char *word)
{
	if (strchr(word, '%'))
		return ", without a zone";
	if (strchr(word, '/'))
		return ", not a prefix";
	if (strchr(word, ':'))
		return "";
	if (word[strspn(word, DIGITS ".")])
		return isalpha((unsigned char)*word) ? ", not a host name" : "";
	for (const char *part = word; part; part = strchr(part, '.'))
		if (has_leading_zero(part += *part == '.'))
			return " without leading zeros, which may mean octal";
	return "";
}

int parse_address(const char *word, union mplb_addr *address)
{
	struct in_addr ipv4;

	if (inet_pton(AF_INET, word, &ipv4) == 1)
		mplb_addr_set_ipv4(address, ipv4.s_addr);
	else if (inet_pton(AF_INET6, word, address) != 1)
		return fail("'%s': expected an IPv4 or IPv6 address%s", word, address_hint(word));
	return 0;
}

int split_host_port(const char *word, struct host_port *parts)
{
	const char *host = word, *colon = strchr(word, ':'), *end;

	if (*word == '[') {
		end = strchr(++host, ']');
		if (!end || (end[1] && end[1] != ':'))
			return fail("'%s': expected [ADDRESS] or [ADDRESS]:PORT", word);
		colon = end[1] ? end + 1 : NULL;
	} else {
		if (colon != strrchr(word, ':'))
			colon = NULL;
		end = colon ?: word + strlen(word);
	}
	if (end == host || (size_t)(end - host) >= sizeof(parts->host))
		return fail("'%s': expected an address", word);
	if (colon && !colon[1])
		return fail("'%s': expected a port after the colon", word);
	*(char *)mempcpy(parts->host, host, end - host) = '\0';
	parts->port = colon ? colon + 1 : NULL;
	return 0;
}

/* Adds the whole word to a failure that quotes only a part of it. */
static int fail_in_word(const char *word, const struct host_port *parts)
{
	return strcmp(word, parts->host) ? fail_within("in '%s'", word) : -1;
}

int parse_endpoint(const char *word, union mplb_addr *address, u16 *port)
{
	struct host_port parts;

	*port = 0;
	if (split_host_port(word, &parts))
		return -1;
	if (parse_address(parts.host, address) || (parts.port && parse_port(parts.port, port)))
		return fail_in_word(word, &parts);
	return 0;
}

static int parse_port_range(const char *word, struct mplb_port_range *range)
{
	const char *dash = strchr(word, '-');

	if (dash && dash != word && dash[1]) {
		if (parse_port(format("%.*s", (int)(dash - word), word).s, &range->first))
			return -1;
		return parse_port(dash + 1, &range->last);
	}
	if (parse_port(word, &range->first))
		return fail_also(", a range such as 8000-8099, or 'any'");
	range->last = range->first;
	return 0;
}

static int compare_ranges(const void *a, const void *b)
{
	return ((const struct mplb_port_range *)a)->first -
	       ((const struct mplb_port_range *)b)->first;
}

int parse_ports(const char *word, struct mplb_match *match)
{
	struct mplb_port_range ranges[MPLB_MAX_PORT_RANGES] = { { 0, UINT16_MAX } };
	size_t count = 0;

	for (const char *next = strcasecmp(word, "any") ? word : NULL; next;) {
		int length = (int)strcspn(next, ",");

		if (count == ARRAY_SIZE(ranges))
			return fail("a list has at most %d ports or ranges", MPLB_MAX_PORT_RANGES);
		if (parse_port_range(format("%.*s", length, next).s, &ranges[count++]))
			return -1;
		next = next[length] ? next + length + 1 : NULL;
	}
	array_sort(ranges, count, sizeof(*ranges), compare_ranges);
	match->port = ranges[0].first;
	match->port_last = ranges[0].last;
	match->more_count = count ? count - 1 : 0;
	memcpy(match->more, ranges + 1, sizeof(match->more));
	return 0;
}

/* Firewalls' rules usually have their marks in hex. */
int parse_mark(const char *word, u32 *mark)
{
	size_t digits;

	if (strncasecmp(word, "0x", 2) != 0)
		return parse_number(word, "a mark", 1, UINT32_MAX, mark);
	digits = strspn(word + 2, DIGITS "abcdefABCDEF");
	*mark = digits <= 8 && !word[2 + digits] ? strtoul(word, NULL, 16) : 0;
	return *mark ? 0 : fail("'%s': expected a mark from 0x1 to 0xffffffff", word);
}

static int parse_prefix(char *text, struct mplb_match *match)
{
	const char *address = strsep(&text, "/");
	u32 bits = mplb_addr_bits(strchr(address, ':')), length = bits;

	if (parse_address(address, &match->address) ||
	    (text && parse_number(text, "a prefix length", 0, bits, &length)))
		return -1;
	/* ::ffff:192.0.2.0/120 is another spelling of 192.0.2.0/24. */
	if (bits == 128 && mplb_addr_is_ipv4(&match->address) && length >= IPV4_MAPPED_BITS) {
		bits -= IPV4_MAPPED_BITS;
		length -= IPV4_MAPPED_BITS;
	}
	match->ipv6 = bits == 128;
	match->prefix_len = length;
	return 0;
}

int parse_match(const char *word, struct mplb_match *match)
{
	struct host_port parts;
	const char *error;

	if (split_host_port(word, &parts))
		return -1;
	if (!parts.port)
		return fail("'%s': expected ADDRESS:PORT, as in %s", word,
			    strchr(word, ':') ? "[2001:db8::10]:80" : "192.0.2.10:80");
	if (parse_prefix(parts.host, match) || parse_ports(parts.port, match))
		return fail_in_word(word, &parts);
	error = mplb_match_error(match);
	return error ? fail("'%s': %s", word, error) : 0;
}

static int check_denied(const char *word, const struct mplb_match *match,
			const struct mplb_prefix *prefix)
{
	const char *error = mplb_denied_error(match, prefix);
	struct mplb_prefix meant;

	if (!error)
		return 0;
	failure_set("'%s': %s", word, error);
	if (prefix->len > mplb_addr_bits(!mplb_addr_is_ipv4(&prefix->address)))
		return -1;
	meant = prefix_around(&prefix->address, prefix->len);
	if (!mplb_denied_error(match, &meant))
		failure_append("; did you mean '%s'?", format_denied(&meant).s);
	return -1;
}

int parse_denied(const char *word, const struct mplb_match *match, struct mplb_prefix *prefix)
{
	struct mplb_match clients = {};
	struct host_port parts;

	if (split_host_port(word, &parts))
		return -1;
	if (parts.port)
		return fail("'%s': expected an address or a prefix, without a port", word);
	if (parse_prefix(parts.host, &clients))
		return fail_in_word(word, &parts);
	*prefix = (struct mplb_prefix){ .address = clients.address, .len = clients.prefix_len };
	return check_denied(word, match, prefix);
}

int parse_service_name(const char *word)
{
	const char *error = mplb_name_error(word);

	return error ? fail("'%s': expected a service's name; %s", word, error) : 0;
}

int parse_device_name(const char *word)
{
	const char *error = mplb_device_name_error(word);

	return error ? fail("'%s': %s", word, error) : 0;
}
