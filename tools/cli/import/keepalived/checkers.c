// SPDX-License-Identifier: GPL-2.0
/* The keywords of keepalived's checkers. health.c turns the result into health lines. */
#include <stdlib.h>

#include "import/keepalived/patterns.h"
#include "import/keepalived/values.h"

#define DNS_TYPE_SOA	6
#define DNS_TYPE_PTR	12
#define DNS_TYPE_SRV	33
#define OWN_SOURCE	"the daemon chooses the source of a check itself"
#define ANY_LENGTH	"a udp check takes a reply of any length"

/* The checker, or its url or host while such a block is open. */
static struct ka_checker *current(struct parser *parser)
{
	return ka_block(parser)->scope & (IN_URL | IN_SMTP_HOST) ? parser->parts : parser->checker;
}

static void add_checker(struct parser *parser, struct ka_checker *checker)
{
	struct ka_checker **link = &parser->server->checkers;
	int count = 0;

	for (; *link; link = &(*link)->next)
		count++;
	checker->next = NULL;
	if (count < MPLB_MAX_CHECKS)
		*link = checker;
	else
		ka_note(&parser->site->notes, checker->place,
			"this check is left out: a backend has at most %d", MPLB_MAX_CHECKS);
}

/* Adds the urls or hosts in the file's order, each with the settings of the checker. */
static void add_parts(struct parser *parser)
{
	const struct ka_checker *whole = parser->checker;
	struct ka_checker *in_order = NULL, *next;

	for (struct ka_checker *part = parser->parts; part; part = next) {
		next = part->next;
		part->next = in_order;
		in_order = part;
	}
	for (struct ka_checker *part = in_order; part; part = next) {
		next = part->next;
		ka_inherit(&part->tuning, &whole->tuning);
		part->port = part->kind == HEALTH_SMTP ? part->port : whole->port;
		part->name = whole->name;
		part->http_1_1 = whole->http_1_1;
		part->sni = whole->sni;
		add_checker(parser, part);
	}
}

static void finish_checker(struct parser *parser)
{
	struct ka_checker *checker = parser->checker;
	bool http = checker->kind == HEALTH_HTTP || checker->kind == HEALTH_HTTPS;

	if (http && !parser->parts)
		ka_warn(parser, "keepalived ignores a checker without a 'url'");
	else if (checker->kind == HEALTH_EXEC && !checker->argv)
		ka_warn(parser, "keepalived ignores a 'MISC_CHECK' without a 'misc_path'");
	else if (!http && (!parser->parts || checker->has_destination))
		add_checker(parser, checker);
	add_parts(parser);
}

/* Its port is the server's as that is written, though forwarding may use another. */
static struct ka_checker *new_checker(struct parser *parser, enum health_kind kind)
{
	struct ka_checker *checker = ka_alloc(parser->site, sizeof(*checker));

	checker->place = parser->place;
	checker->kind = kind;
	checker->port = parser->server->port;
	checker->dns_type = DNS_TYPE_SOA;
	return checker;
}

static void read_checker(struct parser *parser)
{
	static const struct {
		const char *name;
		enum scope scope;
	} kinds[] = {
		[HEALTH_TCP] = { "TCP_CHECK", IN_TCP },
		[HEALTH_UDP] = { "UDP_CHECK", IN_UDP },
		[HEALTH_HTTP] = { "HTTP_GET", IN_HTTP },
		[HEALTH_HTTPS] = { "SSL_GET", IN_HTTP },
		[HEALTH_DNS] = { "DNS_CHECK", IN_DNS },
		[HEALTH_SMTP] = { "SMTP_CHECK", IN_SMTP },
		[HEALTH_EXEC] = { "MISC_CHECK", IN_MISC },
	};
	enum health_kind kind = 0;

	while (strcmp(kinds[kind].name, parser->keyword->name) != 0)
		kind++;
	parser->checker = new_checker(parser, kind);
	parser->parts = NULL;
	ka_open_block(parser, kinds[kind].scope, &parser->checker->tuning, finish_checker);
	/* A command does not inherit connect_timeout. */
	if (kind == HEALTH_EXEC)
		parser->checker->tuning.timeout = 0;
}

static void finish_url(struct parser *parser)
{
	if (parser->parts->path)
		return;
	ka_warn(parser, "keepalived ignores a 'url' without a 'path'");
	parser->parts = parser->parts->next;
}

static void read_part(struct parser *parser)
{
	struct ka_checker *part = new_checker(parser, parser->checker->kind);
	bool host = part->kind == HEALTH_SMTP;

	part->next = parser->parts;
	parser->parts = part;
	ka_open_block(parser, host ? IN_SMTP_HOST : IN_URL, &part->tuning,
		      host ? NULL : finish_url);
}

static void read_address(struct parser *parser)
{
	union mplb_addr address;

	if (!ka_address(ka_value(parser), &address)) {
		ka_reject(parser, ka_value(parser), "an IP address");
		return;
	}
	current(parser)->has_destination = true;
	if (!mplb_addr_equal(&address, &parser->server->address))
		ka_leave_out(parser, "the check goes to the backend's own address");
}

static void read_port(struct parser *parser)
{
	int64_t port;

	if (!ka_number(parser, ka_value(parser), 1, UINT16_MAX, &port))
		return;
	current(parser)->port = port;
	current(parser)->has_destination = true;
}

static void read_path(struct parser *parser)
{
	current(parser)->path = ka_strdup(parser->site, ka_value(parser));
}

static void read_statuses(struct parser *parser)
{
	for (char **word = parser->words.list + 1; *word; word++) {
		char *end;
		unsigned long first = strtoul(*word, &end, 10);
		unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;

		if (*end || first < FIRST_STATUS || first > last || last > LAST_STATUS) {
			ka_warn(parser, "keepalived ignores '%s', which is no HTTP status or range",
				*word);
			continue;
		}
		for (unsigned long status = first; status <= last; status++)
			current(parser)->statuses[status / 8] |= 1 << status % 8;
	}
}

static void read_http_version(struct parser *parser)
{
	const char *word = ka_value(parser) ?: "";

	if (!strcmp(word, "1.1") || !strcmp(word, "1.0") || !strcasecmp(word, "1.0C"))
		current(parser)->http_1_1 = !strcmp(word, "1.1");
	else
		ka_reject(parser, word, "1.0, 1.0C or 1.1");
}

static void read_sni(struct parser *parser)
{
	int64_t wanted;

	if (ka_truth(parser, &wanted))
		current(parser)->sni = wanted;
}

static void read_regex(struct parser *parser)
{
	if (!ka_split_escaped(parser->line, &parser->words) || parser->words.count != 2) {
		ka_warn(parser, "keepalived ignores a 'regex' that is not one word, or in quotes");
		return;
	}
	current(parser)->regex = ka_strdup(parser->site, ka_value(parser));
	current(parser)->regex_place = parser->place;
}

static void read_regex_negation(struct parser *parser)
{
	current(parser)->regex_changed = true;
}

static void read_regex_options(struct parser *parser)
{
	for (char **word = parser->words.list + 1; *word; word++)
		if (!strcmp(*word, "caseless") || !strcmp(*word, "extended"))
			current(parser)->regex_changed = true;
	current(parser)->regex_bounded = true;
}

static void read_regex_offset(struct parser *parser)
{
	current(parser)->regex_bounded = true;
}

static void read_name(struct parser *parser)
{
	struct ka_checker *checker = current(parser);

	if (!ka_value(parser))
		ka_reject(parser, "", "a name");
	else if (checker->kind == HEALTH_DNS && checker->name)
		ka_warn(parser, "keepalived ignores a second 'name'");
	else
		checker->name = ka_strdup(parser->site, ka_value(parser));
}

static void read_dns_type(struct parser *parser)
{
	const char *word = ka_value(parser);
	u16 type;

	if (strspn(word, "0123456789") || parse_query_type(word, &type) || type == DNS_TYPE_PTR ||
	    type == DNS_TYPE_SRV)
		ka_reject(parser, word, "a type that it can ask for");
	else
		current(parser)->dns_type = type;
}

static void read_payload(struct parser *parser)
{
	if (!ka_hex_bytes(parser->site, parser->words.list + 1, false, &current(parser)->send))
		ka_reject(parser, ka_value(parser) ?: "", "the start of a string of hex digits");
}

static void read_reply(struct parser *parser)
{
	struct bytes *expect = &current(parser)->expect;

	if (ka_hex_bytes(parser->site, parser->words.list + 1, true, expect) && expect->length)
		ka_warn(parser, "'require_reply' becomes 'expect', which %s",
			"finds its longest run of fixed bytes anywhere in the reply");
	else
		ka_leave_out(parser, "a udp check passes on silence, unless it has an 'expect'");
}

static void read_command(struct parser *parser)
{
	current(parser)->argv = ka_command(parser);
}

/* 0 stands for the interval. */
static void read_command_timeout(struct parser *parser)
{
	int64_t seconds;

	if (ka_number(parser, ka_value(parser), 0, UINT32_MAX / SECOND, &seconds))
		current(parser)->tuning.timeout = seconds * SECOND;
}

static void read_dynamic(struct parser *parser)
{
	current(parser)->dynamic = true;
	ka_warn(parser, "'misc_dynamic' sets no weight: the check passes unless it exits with 1");
}

const struct keyword ka_checker_keywords[] = {
	{ "TCP_CHECK", IN_REAL, .read = read_checker },
	{ "UDP_CHECK", IN_REAL, .read = read_checker },
	{ "HTTP_GET", IN_REAL, .read = read_checker },
	{ "SSL_GET", IN_REAL, .read = read_checker },
	{ "DNS_CHECK", IN_REAL, .read = read_checker },
	{ "SMTP_CHECK", IN_REAL, .read = read_checker },
	{ "MISC_CHECK", IN_REAL, .read = read_checker },
	{ "PING_CHECK", IN_REAL, .read = ka_skip_block,
	  .left_out = "mplb sends no ping; check a port, or use 'health exec'" },
	{ "BFD_CHECK", IN_REAL, .read = ka_skip_block,
	  .left_out = "mplb speaks no BFD; check a port, or use 'health exec'" },
	{ "FILE_CHECK", IN_REAL, .read = ka_skip_block,
	  .left_out = "mplb watches no file; use 'health exec', or 'mplb backend drain'" },

	{ "connect_ip", IN_CONNECTING, NEEDS_VALUE, .read = read_address },
	{ "connect_port", IN_CONNECTING, NEEDS_VALUE, .read = read_port },
	{ "bindto", IN_CONNECTING, .left_out = OWN_SOURCE },
	{ "bind_port", IN_CONNECTING, .left_out = OWN_SOURCE },
	{ "bind_if", IN_CONNECTING, .left_out = OWN_SOURCE },
	{ "fwmark", IN_CONNECTING, .left_out = "checks have no mark; see 'via service'" },
	{ "log_all_failures", IN_CHECKERS, .left_out = "the daemon logs changes of state" },

	{ "url", IN_HTTP, .read = read_part },
	{ "http_protocol", IN_HTTP, .read = read_http_version },
	{ "enable_sni", IN_HTTP, .read = read_sni },
	/* mplb always checks all of a backend's urls at once. */
	{ "fast_recovery", .scopes = IN_HTTP },
	{ "path", IN_URL, NEEDS_VALUE, .read = read_path },
	{ "status_code", IN_URL, .read = read_statuses },
	{ "digest", IN_URL,
	  .left_out = "only the status is checked; 'expect TEXT' can look at the body" },
	{ "regex", IN_URL, .read = read_regex },
	{ "regex_no_match", IN_URL, .read = read_regex_negation },
	{ "regex_options", IN_URL, .read = read_regex_options },
	{ "regex_min_offset", IN_URL, .read = read_regex_offset },
	{ "regex_max_offset", IN_URL, .read = read_regex_offset },
	{ "regex_stack", .scopes = IN_URL },

	{ "host", IN_SMTP, .read = read_part },
	{ "helo_name", IN_SMTP, .read = read_name },
	{ "name", IN_DNS, NEEDS_VALUE, .read = read_name },
	{ "type", IN_DNS, NEEDS_VALUE, .read = read_dns_type },

	{ "payload", IN_UDP, .read = read_payload },
	{ "require_reply", IN_UDP, .read = read_reply },
	{ "min_reply_length", IN_UDP, .left_out = ANY_LENGTH },
	{ "max_reply_length", IN_UDP, .left_out = ANY_LENGTH },

	{ "misc_path", IN_MISC, .read = read_command },
	{ "misc_timeout", IN_MISC, NEEDS_VALUE, .read = read_command_timeout },
	{ "misc_dynamic", IN_MISC, .read = read_dynamic },
	{ "user", IN_MISC, .left_out = "commands run as the daemon's user" },
	{}
};
