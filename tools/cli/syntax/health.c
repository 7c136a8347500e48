// SPDX-License-Identifier: GPL-2.0
/*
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
#include "syntax/health.h"
#include "syntax/parse.h"
#include "syntax/words.h"

#define MIN_TIME_MS	10
#define MAX_STREAK	1000

enum option {
	OPTION_PORT,
	OPTION_PATH,
	OPTION_HOST,
	OPTION_STATUS,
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
	[HEALTH_HTTP] = "http",
	[HEALTH_HTTPS] = "https",
	[HEALTH_EXEC] = "exec",
};

static const char *const options[OPTIONS] = {
	[OPTION_PORT] = "port",
	[OPTION_PATH] = "path",
	[OPTION_HOST] = "host",
	[OPTION_STATUS] = "status",
	[OPTION_INTERVAL] = "interval",
	[OPTION_TIMEOUT] = "timeout",
	[OPTION_RISE] = "rise",
	[OPTION_FALL] = "fall",
	[OPTION_DOWN_AFTER] = "down-after",
	[OPTION_MIN_UP] = "min-up",
};

static const struct names kind_names = NAMES(kinds), option_names = NAMES(options);

void health_free(struct health_check *check)
{
	for (char **arg = check->argv; arg && *arg; arg++)
		free(*arg);
	free(check->argv);
	free(check->path);
	free(check->host);
	*check = (struct health_check){};
}

/* The text goes into an HTTP request unescaped, so it must not be able to end a line. */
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

static int parse_status(const char *word, struct health_check *check)
{
	const char *dash = strchr(word, '-'), *what = "an HTTP status";
	int length = (int)strcspn(word, "-");

	if (parse_number(format("%.*s", length, word).s, what, 100, 599, &check->status_first) ||
	    parse_number(dash ? dash + 1 : word, what, check->status_first, 599,
			 &check->status_last))
		return dash ? fail_within("in '%s'", word) : -1;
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

static int parse_option(enum option option, const char *word, struct health_check *check)
{
	switch (option) {
	case OPTION_PORT:
		return parse_number(word, "a port", 1, UINT16_MAX, &check->port);
	case OPTION_PATH:
		if (*word != '/')
			return fail("'%s': expected a path that starts with /", word);
		return parse_request_text(word, "a path", &check->path);
	case OPTION_HOST:
		return parse_request_text(word, "a host name", &check->host);
	case OPTION_STATUS:
		return parse_status(word, check);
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
	default:
		return parse_percent(word, &check->min_up);
	}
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

	fprintf(out, " %s ", options[option]);
	switch (option) {
	case OPTION_PATH:
	case OPTION_HOST:
		word_print(out, option == OPTION_PATH ? check->path : check->host);
		break;
	case OPTION_STATUS:
		fprintf(out, "%u", check->status_first);
		if (check->status_last != check->status_first)
			fprintf(out, "-%u", check->status_last);
		break;
	case OPTION_INTERVAL:
	case OPTION_TIMEOUT:
	case OPTION_DOWN_AFTER:
		fputs(format_time(values[option]).s, out);
		break;
	default:
		fprintf(out, "%u%s", values[option], option == OPTION_MIN_UP ? "%" : "");
	}
}

/* Returns the set of options that were given, or -1. */
static int take_options(struct words *words, struct health_check *check)
{
	bool http = check->kind == HEALTH_HTTP || check->kind == HEALTH_HTTPS;
	int given = 0, option;
	const char *name, *value;

	while ((name = words_peek(words)) && (option = find_name(name, &option_names)) >= 0) {
		words->next++;
		if (given & 1 << option)
			return fail("'%s' is given twice", name);
		if (!http && option >= OPTION_PATH && option <= OPTION_STATUS)
			return fail("'%s' needs a check of kind http or https", name);
		value = words_take(words, "a value");
		if (!value || parse_option(option, value, check))
			return -1;
		if (option == OPTION_MIN_UP && check->min_up && !strchr(value, '%'))
			words->warning = format("'min-up %s' means %s%% of the backends, %s '%s%%'",
						value, value, "not a count; write", value);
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

/* Returns the set of options that were given, or -1. The caller frees @check either way. */
static int take_check(struct words *words, const struct mplb_match *match,
		      struct health_check *check)
{
	int kind = words_take_name(words, "a kind of check", &kind_names), given;

	*check = (struct health_check){
		.kind = kind,
		.status_first = 200,
		.status_last = 399,
		.interval = 2000,
		.rise = 2,
		.fall = 3,
		.down_after = match->protocol == IPPROTO_UDP ? 0 : 10000,
		.min_up = 20,
	};
	given = kind < 0 ? -1 : take_options(words, check);
	if (given < 0 || (kind == HEALTH_EXEC && take_command(words, check)))
		return -1;
	if (kind != HEALTH_EXEC && !check->port && match->port != match->port_last)
		return fail("'%s': expected 'port N' too, since the service has many ports",
			    kinds[kind]);
	if (!check->timeout)
		check->timeout = MIN(check->interval, 1000);
	if (!check->path)
		check->path = xstrdup("/");
	return given;
}

static char *spell_check(const struct health_check *check, int given)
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

int health_take(struct words *words, const struct mplb_match *match, char **line)
{
	struct health_check check;
	const char *error;
	int given;

	free(*line);
	*line = NULL;
	if (words_accept(words, "none"))
		return 0;
	given = take_check(words, match, &check);
	if (given >= 0)
		*line = spell_check(&check, given);
	health_free(&check);
	if (given < 0)
		return -1;
	error = mplb_health_error(*line);
	return error ? fail("'health': %s", error) : 0;
}

int health_expect_end(struct words *words)
{
	const char *word = words_peek(words);

	return word ? parse_name(word, "an option of the check", &option_names) : 0;
}

int health_parse(const struct service *service, struct health_check *check)
{
	char line[MPLB_MAX_HEALTH_LEN + 1], *list[MAX_WORDS];
	struct words words;

	*check = (struct health_check){};
	snprintf(line, sizeof(line), "%s", service->health);
	if (!words_split(line, list, &words) && take_check(&words, &service->match, check) >= 0 &&
	    !health_expect_end(&words))
		return 0;
	health_free(check);
	return -1;
}
