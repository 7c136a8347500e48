// SPDX-License-Identifier: GPL-2.0
/*
 * A listing looks like this, with any amount of space, and perhaps without its first three lines:
 *
 *   IP Virtual Server version 1.2.1 (size=4096)
 *   Prot LocalAddress:Port Scheduler Flags
 *     -> RemoteAddress:Port           Forward Weight ActiveConn InActConn
 *   TCP  192.0.2.1:80 sh (sh-port) persistent 600 mask 255.255.255.0
 *     -> 198.51.100.1:80              Route   1      0          0
 *   FWM  7 IPv6 rr ops
 *
 * Each line is reworded as the options of the rule that would have added it, so that rule.c
 * alone knows what the values mean.
 */
#include <ctype.h>
#include <strings.h>

#include "base/unicode.h"
#include "import/ipvsadm/listing.h"
#include "import/ipvsadm/string_list.h"
#include "syntax/parse.h"

/* ipvsadm cuts a host's name and port to this many bytes, unless the address is IPv6. */
#define COLUMN_WIDTH 28

enum method { METHOD_ROUTE, METHOD_LOCAL, METHOD_TUNNEL, METHOD_MASQ, METHOD_FULLNAT };

static const char *const protocols[] = { "TCP", "UDP", "SCTP", "FWM" };
static const char *const service_options[] = { "-t", "-u", "--sctp-service", "-f" };
static const char *const methods[] = { "Route", "Local", "Tunnel", "Masq", "FullNat" };
static const char *const method_options[] = { "-g", "-g", "-i", "-m", "-m" };

/* One line, while it is reworded. */
struct row {
	struct words words;
	struct strings options;
	unsigned int line;
};

static void add_option(struct row *row, const char *option, const char *value)
{
	strings_add(&row->options, option);
	if (value)
		strings_add(&row->options, value);
}

static int take_option(struct row *row, const char *option, const char *what)
{
	const char *value = words_take(&row->words, what);

	add_option(row, option, value);
	return value ? 0 : -1;
}

/* /proc/net/ip_vs has the same layout, but its numbers are hexadecimal, with leading zeros. */
static bool is_hexadecimal(const char *endpoint)
{
	size_t length = strlen(endpoint);

	if (*endpoint == '[')
		return length == sizeof("[0000:0000:0000:0000:0000:0000:0000:0000]:0000") - 1 &&
		       (strstr(endpoint, ":0") || strpbrk(endpoint + length - 4, "ABCDEF"));
	return length == sizeof("00000000:0000") - 1 && strspn(endpoint, HEX_DIGITS) == 8 &&
	       strspn(endpoint + 9, HEX_DIGITS) == 4;
}

static int take_endpoint(struct row *row, const char *option)
{
	const char *word = words_take(&row->words, "an address and a port"), *colon;

	if (!word)
		return -1;
	colon = strrchr(word, ':');
	if (is_hexadecimal(word))
		return fail("'%s': this is /proc/net/ip_vs, which lacks some settings; %s", word,
			    "import what 'ipvsadm-save -n' prints");
	if (*word != '[' && strlen(word) == COLUMN_WIDTH)
		return fail("'%s': ipvsadm may have cut this name short; list the rules with -n",
			    word);
	if (!colon || strchr(colon, ']'))
		return fail("'%s': expected an address and a port", word);
	add_option(row, option, word);
	return 0;
}

/* As in (sh-fallback,sh-port). */
static void take_scheduler_flags(struct row *row)
{
	char *word = words_peek(&row->words) ? row->words.list[row->words.next] : NULL;

	if (!word || *word != '(' || word[strlen(word) - 1] != ')')
		return;
	word[strlen(word) - 1] = '\0';
	if (word[1])
		add_option(row, "-b", word + 1);
	row->words.next++;
}

static int reword_service(struct row *row, int protocol)
{
	const char *option = service_options[protocol];
	struct words *words = &row->words;
	int err;

	add_option(row, "-A", NULL);
	err = strcmp(option, "-f") ? take_endpoint(row, option) :
				     take_option(row, option, "a mark");
	if (words_accept(words, "IPv6"))
		add_option(row, "-6", NULL);
	if (!err && words_peek(words) && isdigit((unsigned char)*words_peek(words)))
		return fail("'%s': expected a scheduler; list the rules without --stats or --rate",
			    words_peek(words));
	err = err ?: take_option(row, "-s", "a scheduler");
	take_scheduler_flags(row);
	while (!err && words_peek(words)) {
		if (words_accept(words, "persistent"))
			err = take_option(row, "-p", "seconds of persistence");
		else if (words_accept(words, "mask"))
			err = take_option(row, "-M", "a netmask");
		else if (words_accept(words, "pe"))
			err = take_option(row, "--pe", "a persistence engine");
		else if (words_accept(words, "ops"))
			add_option(row, "-o", NULL);
		else
			err = fail("'%s': expected persistent, mask, pe or ops", words_peek(words));
	}
	return err;
}

/* The column of --tun-info has ipip, gre:CHECKSUM or gue:PORT:CHECKSUM, and else n/a. */
static bool take_tunnel(struct row *row)
{
	char *info;

	if (!words_peek(&row->words) || !isalpha((unsigned char)*words_peek(&row->words)))
		return false;
	info = row->words.list[row->words.next++];
	if (!strcasecmp(info, "n/a"))
		return false;
	add_option(row, "--tun-type", strsep(&info, ":"));
	if (info && isdigit((unsigned char)*info))
		add_option(row, "--tun-port", strsep(&info, ":"));
	if (info && (strstr(info, "rem") || (*info != '-' && !strstr(info, "no"))))
		add_option(row, "--tun-csum", NULL);
	return true;
}

static void add_service(struct row *row, const struct mplb_match *match)
{
	if (match->mark) {
		add_option(row, "-f", format("%u", match->mark).s);
		if (match->ipv6)
			add_option(row, "-6", NULL);
		return;
	}
	add_option(row, format("--%s-service", name_of(&protocol_names, match->protocol)).s,
		   format(match->ipv6 ? "[%s]:%u" : "%s:%u", format_address(&match->address).s,
			  match->port).s);
}

static int take_rule(struct row *row, struct replay *replay, struct rule *rule)
{
	struct words options = { .list = row->options.list, .count = (int)row->options.count };

	return rule_take(&options, &replay->resolver, row->line, rule);
}

static int read_server(const struct listing *listing, struct row *row, struct replay *replay,
		       struct rule *rule)
{
	bool has_tunnel;
	int method;

	if (!listing->in_service)
		return fail("expected the line of this server's service directly above it");
	add_option(row, "-a", NULL);
	add_service(row, &listing->service);
	if (take_endpoint(row, "-r"))
		return -1;
	method = words_take_name(&row->words, "a forwarding method", &(struct names)NAMES(methods));
	if (method < 0)
		return -1;
	add_option(row, method_options[method], NULL);
	has_tunnel = take_tunnel(row);
	/* The counts of connections follow the weight, and do not matter. */
	if (take_option(row, "-w", "a weight") || take_rule(row, replay, rule))
		return -1;
	rule->server.local = method == METHOD_LOCAL;
	rule->server.tunnel_untold = method == METHOD_TUNNEL && !has_tunnel;
	if (method == METHOD_FULLNAT)
		rule->server.backend.mode = MPLB_MODE_FULLNAT;
	return 0;
}

static bool starts_with(const struct words *words, const char *first, const char *second)
{
	return words->count > 1 && !strcasecmp(words->list[0], first) &&
	       !strcasecmp(words->list[1], second);
}

static void skip_listing(struct listing *listing, struct replay *replay, unsigned int line)
{
	listing_end(listing);
	listing->skipping = true;
	listing->skipped_line = listing->skipped_line ?: line;
	replay_warn(replay, line, "this listing does not show how services forward",
		    "it is left out");
}

/* Returns 1 if @row is a heading, 0 if it is not, or -1. */
static int read_heading(struct listing *listing, struct replay *replay, const struct scope *scope,
			const struct row *row)
{
	const struct rule clear = { .verb = VERB_CLEAR, .service.line = row->line };
	const struct words *words = &row->words;
	bool whole = listing->after_banner;

	if (starts_with(words, "IP", "Virtual")) {
		listing_end(listing);
		listing->after_banner = true;
	} else if (starts_with(words, "IPVS", "connection")) {
		skip_listing(listing, replay, row->line);
	} else if (starts_with(words, "Prot", "LocalAddress:Port")) {
		listing_end(listing);
		if (words->count > 2 && strcasecmp(words->list[2], "Scheduler") != 0)
			skip_listing(listing, replay, row->line);
		else if (whole && replay_shown(replay, scope, &clear) < 0)
			return -1;
	} else {
		return starts_with(words, "->", "RemoteAddress:Port") ||
		       starts_with(words, "pro", "expire");
	}
	return 1;
}

static int read_row(struct listing *listing, struct replay *replay, const struct scope *scope,
		    struct row *row)
{
	int protocol = find_name(row->words.list[0], &(struct names)NAMES(protocols));
	int heading = read_heading(listing, replay, scope, row), err;
	struct rule rule;

	if (heading)
		return heading;
	/* In small letters, it is the name of a script's function. */
	if (protocol >= 0 && strcmp(row->words.list[0], protocols[protocol]) != 0)
		return 0;
	if (protocol < 0 && strcmp(row->words.list[0], "->") != 0)
		return 0;
	if (listing->skipping)
		return 1;
	row->words.next = 1;
	if (protocol < 0)
		err = read_server(listing, row, replay, &rule);
	else
		err = reword_service(row, protocol) ?: take_rule(row, replay, &rule);
	if (err || replay_shown(replay, scope, &rule) < 0)
		return -1;
	listing->in_service = true;
	listing->service = rule.service.match;
	return 1;
}

/* Splits @text in place, up to a comment. The marks of a quoted mail are dropped. */
static void split(char *text, struct words *words)
{
	while (*text == '>')
		text = skip_blanks(text + 1);
	while (*text && *text != '#') {
		char *end = text;

		words->list[words->count++] = text;
		while (*end && !blank_length(end))
			end++;
		text = skip_blanks(end);
		*end = '\0';
	}
}

int listing_read(struct listing *listing, struct replay *replay, const struct scope *scope,
		 const char *text, unsigned int line)
{
	char *copy = xstrdup(text), *list[MAX_WORDS];
	struct row row = { .words.list = list, .line = line };
	int taken;

	split(copy, &row.words);
	taken = row.words.count ? read_row(listing, replay, scope, &row) : 1;
	strings_free(&row.options);
	free(copy);
	return taken;
}

void listing_end(struct listing *listing)
{
	*listing = (struct listing){ .skipped_line = listing->skipped_line };
}
