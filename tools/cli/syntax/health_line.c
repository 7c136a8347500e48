// SPDX-License-Identifier: GPL-2.0
/*
 * The grammar of one health check.
 *
 * The kernel stores a health check as a string that it never reads, and the daemon
 * parses that string again. So that equal checks compare as equal, the tool stores
 * one standard spelling: the options that were given, in a fixed order and form.
 */
#include <ctype.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "base/suggest.h"
#include "base/unicode.h"
#include "syntax/health_line.h"
#include "syntax/parse.h"
#include "syntax/words.h"

#define MIN_TIME_MS	10
#define MAX_STREAK	1000

enum option {
	OPTION_PORT,
	OPTION_PATH,
	OPTION_HOST,
	OPTION_STATUS,
	OPTION_NAME,
	OPTION_TYPE,
	OPTION_SEND,
	OPTION_EXPECT,
	OPTION_VERIFY,
	OPTION_VIA,
	OPTION_INITIAL,
	OPTION_INTERVAL,
	OPTION_TIMEOUT,
	OPTION_RISE,
	OPTION_FALL,
	OPTION_DOWN_AFTER,
	OPTION_MIN_UP,
	OPTIONS
};

static const char *const kinds[] = {
	[HEALTH_TCP] = "tcp",
	[HEALTH_UDP] = "udp",
	[HEALTH_HTTP] = "http",
	[HEALTH_HTTPS] = "https",
	[HEALTH_DNS] = "dns",
	[HEALTH_SMTP] = "smtp",
	[HEALTH_EXEC] = "exec",
};

static const char *const options[OPTIONS] = {
	[OPTION_PORT] = "port",
	[OPTION_PATH] = "path",
	[OPTION_HOST] = "host",
	[OPTION_STATUS] = "status",
	[OPTION_NAME] = "name",
	[OPTION_TYPE] = "type",
	[OPTION_SEND] = "send",
	[OPTION_EXPECT] = "expect",
	[OPTION_VERIFY] = "verify",
	[OPTION_VIA] = "via",
	[OPTION_INITIAL] = "initial",
	[OPTION_INTERVAL] = "interval",
	[OPTION_TIMEOUT] = "timeout",
	[OPTION_RISE] = "rise",
	[OPTION_FALL] = "fall",
	[OPTION_DOWN_AFTER] = "down-after",
	[OPTION_MIN_UP] = "min-up",
};

/* The options that are a fixed pair of words. */
static const char *const second_words[OPTIONS] = {
	[OPTION_VIA] = "service",
	[OPTION_INITIAL] = "down",
};

#define KIND(name)	(1U << HEALTH_##name)
#define HTTP_KINDS	(KIND(HTTP) | KIND(HTTPS))

/* The options that not every kind of check has. */
static const struct {
	unsigned int kinds;
	const char *in_words;
} limited[OPTIONS] = {
	[OPTION_PATH] = { HTTP_KINDS, "http or https" },
	[OPTION_HOST] = { HTTP_KINDS | KIND(SMTP), "http, https or smtp" },
	[OPTION_STATUS] = { HTTP_KINDS, "http or https" },
	[OPTION_NAME] = { KIND(DNS), "dns" },
	[OPTION_TYPE] = { KIND(DNS), "dns" },
	[OPTION_SEND] = { KIND(TCP) | KIND(UDP), "tcp or udp" },
	[OPTION_EXPECT] = { KIND(TCP) | KIND(UDP) | HTTP_KINDS, "tcp, udp, http or https" },
	[OPTION_VERIFY] = { KIND(HTTPS), "https" },
};

const struct names health_kind_names = NAMES(kinds);
static const struct names option_names = NAMES(options);

/*
 * Files from before these options may run a command of such a name, as in "exec expect SCRIPT".
 * So after "exec" they are commands, and a command that resembles one is no misspelling.
 */
static bool may_be_command(enum option option)
{
	return option >= OPTION_NAME && option <= OPTION_INITIAL;
}

/* The text goes into a request unescaped, so it must not be able to end a line. */
static int parse_request_text(const char *word, const char *what, char **text)
{
	const char *c = word;

	while (isgraph((unsigned char)*c))
		c++;
	if (*c || !*word)
		return fail("'%s': expected %s of printable ASCII without spaces", word, what);
	*text = xstrdup(word);
	return 0;
}

static int parse_period(const char *word, u32 *ms)
{
	if (parse_time(word, ms))
		return -1;
	if (*ms < MIN_TIME_MS)
		return fail("'%s': expected a time of at least %dms", word, MIN_TIME_MS);
	return 0;
}

static int parse_percent(const char *word, u32 *percent)
{
	int length = (int)strlen(word);

	if (length > 1 && word[length - 1] == '%')
		length--;
	return parse_number(format("%.*s", length, word).s, "a percentage", 0, 100, percent);
}

static int parse_dialogue(enum option option, const char *word, struct health_dialogue *dialogue)
{
	switch (option) {
	case OPTION_PATH:
		if (*word != '/')
			return fail("'%s': expected a path that starts with /", word);
		return parse_request_text(word, "a path", &dialogue->path);
	case OPTION_HOST:
		return parse_request_text(word, "a host name", &dialogue->host);
	case OPTION_STATUS:
		return parse_statuses(word, &dialogue->statuses);
	case OPTION_NAME:
		dialogue->dns_name = xstrdup(word);
		return parse_query_name(word);
	case OPTION_TYPE:
		return parse_query_type(word, &dialogue->dns_type);
	case OPTION_SEND:
		return parse_bytes(word, MAX_SEND_BYTES, &dialogue->send);
	default:
		return parse_bytes(word, MAX_EXPECT_BYTES, &dialogue->expect);
	}
}

static int parse_option(enum option option, const char *word, struct health_check *check)
{
	switch (option) {
	case OPTION_PORT:
		return parse_number(word, "a port", 1, UINT16_MAX, &check->port);
	case OPTION_INTERVAL:
		return parse_period(word, &check->interval);
	case OPTION_TIMEOUT:
		return parse_period(word, &check->timeout);
	case OPTION_RISE:
		return parse_number(word, "a count", 1, MAX_STREAK, &check->rise);
	case OPTION_FALL:
		return parse_number(word, "a count", 1, MAX_STREAK, &check->fall);
	case OPTION_DOWN_AFTER:
		return parse_time(word, &check->down_after);
	case OPTION_MIN_UP:
		return parse_percent(word, &check->min_up);
	default:
		return parse_dialogue(option, word, check->dialogue);
	}
}

static int take_ca_file(struct words *words, struct health_dialogue *dialogue)
{
	const char *word = words_peek(words);

	dialogue->verify = true;
	/* No keyword has a dot or a slash, so such a word was meant as the file. */
	if (!word || !strpbrk(word, "./"))
		return 0;
	if (*word != '/' || !utf8_plain(word))
		return fail("'%s': expected the absolute path of a CA file", word);
	dialogue->ca_file = xstrdup(word);
	words->next++;
	return 0;
}

static int take_value(struct words *words, enum option option, struct health_check *check)
{
	const char *value;

	if (option == OPTION_VERIFY)
		return take_ca_file(words, check->dialogue);
	if (second_words[option]) {
		if (words_accept(words, second_words[option]))
			return 0;
		return fail("expected '%s' after '%s'", second_words[option], options[option]);
	}
	value = words_take(words, "a value");
	if (!value || parse_option(option, value, check))
		return -1;
	if (option == OPTION_MIN_UP && check->min_up && !strchr(value, '%'))
		words->warning = format("'min-up %s' means %s%% of the backends, %s '%s%%'",
					value, value, "not a count; write", value);
	return 0;
}

/* The option that the next word starts, or -1. */
static int peek_option(const struct words *words, enum health_kind kind)
{
	const char *name = words_peek(words);
	int option = name ? find_name(name, &option_names) : -1;
	struct words rest = *words;

	if (option < 0 || kind != HEALTH_EXEC || !may_be_command(option))
		return option;
	rest.next++;
	return second_words[option] && words_accept(&rest, second_words[option]) ? option : -1;
}

/* Returns the set of options that were given, or -1. */
static int take_options(struct words *words, struct health_check *check)
{
	int given = 0, option;

	while ((option = peek_option(words, check->kind)) >= 0) {
		const char *name = words->list[words->next++];

		if (given & 1 << option)
			return fail("'%s' is given twice", name);
		if (limited[option].kinds && !(limited[option].kinds & 1U << check->kind))
			return fail("'%s' needs a check of kind %s", name,
				    limited[option].in_words);
		if (take_value(words, option, check))
			return -1;
		given |= 1 << option;
	}
	return given;
}

/* A bare name is looked up in PATH, unless it looks like a misspelt option. */
static int check_program(const char *program)
{
	struct suggestion suggestion = { .word = program };

	if (*program == '/')
		return 0;
	for (int i = 0; i < OPTIONS; i++)
		if (!may_be_command(i))
			suggestion_consider(&suggestion, options[i]);
	if (isalnum((unsigned char)*program) && !strchr(program, '/') &&
	    (!suggestion.best || suggestion.distance > 1))
		return 0;
	failure_set("'%s': expected a command, by its name or its absolute path", program);
	return fail_suggesting(&suggestion);
}

static int take_command(struct words *words, struct health_check *check)
{
	const char *word = words_take(words, "a command");

	if (!word || check_program(word))
		return -1;
	words->next--;
	check->argv = xcalloc(words->count - words->next + 1, sizeof(char *));
	for (char **arg = check->argv; (word = words_peek(words)); words->next++) {
		if (!utf8_plain(word))
			return fail("'%s': expected UTF-8, with ASCII quotes and dashes", word);
		*arg++ = xstrdup(word);
	}
	return 0;
}

/* The defaults that depend on the options that were given. */
static void complete(struct health_check *check, int given)
{
	struct health_dialogue *dialogue = check->dialogue;

	check->via_service = given & 1 << OPTION_VIA;
	check->initial_down = given & 1 << OPTION_INITIAL;
	check->has_min_up = given & 1 << OPTION_MIN_UP;
	if (!check->timeout)
		check->timeout = MIN(check->interval, 1000);
	if (!dialogue->dns_type)
		dialogue->dns_type = dialogue->dns_name ? DNS_TYPE_A : DNS_TYPE_NS;
	if (check->kind == HEALTH_EXEC ||
	    (check->kind == HEALTH_TCP && !dialogue->send.data && !dialogue->expect.data)) {
		free(dialogue);
		check->dialogue = NULL;
	}
}

int health_line_take(struct words *words, const struct mplb_match *match,
		     struct health_check *check)
{
	int kind = words_take_name(words, "a kind of check", &health_kind_names), given;

	*check = (struct health_check){
		.kind = kind,
		.interval = 2000,
		.rise = 2,
		.fall = 3,
		.down_after = match && match->protocol == IPPROTO_UDP ? 0 : 10000,
		.min_up = 20,
		.dialogue = xcalloc(1, sizeof(*check->dialogue)),
	};
	check->dialogue->statuses = (struct statuses){ .ranges = { { 200, 399 } }, .count = 1 };
	given = kind < 0 ? -1 : take_options(words, check);
	if (given < 0 || (kind == HEALTH_EXEC && take_command(words, check)))
		return -1;
	complete(check, given);
	return given;
}

static void print_dialogue(FILE *out, enum option option, const struct health_dialogue *dialogue)
{
	const char *texts[OPTIONS] = {
		[OPTION_PATH] = dialogue->path,
		[OPTION_HOST] = dialogue->host,
		[OPTION_NAME] = dialogue->dns_name,
		[OPTION_VERIFY] = dialogue->ca_file,
	};

	if (option == OPTION_VERIFY && !dialogue->ca_file)
		return;
	fputc(' ', out);
	if (texts[option])
		word_print(out, texts[option]);
	else if (option == OPTION_STATUS)
		print_statuses(out, &dialogue->statuses);
	else if (option == OPTION_TYPE)
		fputs(format_query_type(dialogue->dns_type).s, out);
	else
		print_bytes(out, option == OPTION_SEND ? &dialogue->send : &dialogue->expect);
}

static void print_option(FILE *out, enum option option, const struct health_check *check)
{
	const u32 values[OPTIONS] = {
		[OPTION_PORT] = check->port,
		[OPTION_INTERVAL] = check->interval,
		[OPTION_TIMEOUT] = check->timeout,
		[OPTION_RISE] = check->rise,
		[OPTION_FALL] = check->fall,
		[OPTION_DOWN_AFTER] = check->down_after,
		[OPTION_MIN_UP] = check->min_up,
	};

	fprintf(out, " %s", options[option]);
	if (limited[option].kinds)
		print_dialogue(out, option, check->dialogue);
	else if (second_words[option])
		fprintf(out, " %s", second_words[option]);
	else if (option == OPTION_INTERVAL || option == OPTION_TIMEOUT ||
		 option == OPTION_DOWN_AFTER)
		fprintf(out, " %s", format_time(values[option]).s);
	else
		fprintf(out, " %u%s", values[option], option == OPTION_MIN_UP ? "%" : "");
}

char *health_line_spell(const struct health_check *check, int given)
{
	char *line;
	size_t length;
	FILE *out = must(open_memstream(&line, &length));

	fputs(kinds[check->kind], out);
	for (int option = 0; option < OPTIONS; option++)
		if (given & 1 << option)
			print_option(out, option, check);
	for (char **arg = check->argv; arg && *arg; arg++) {
		fputc(' ', out);
		word_print(out, *arg);
	}
	if (fclose(out))
		out_of_memory();
	return must(line);
}

int health_expect_end(struct words *words)
{
	const char *word = words_peek(words);

	return word ? parse_name(word, "an option of the check", &option_names) : 0;
}
