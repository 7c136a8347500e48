// SPDX-License-Identifier: GPL-2.0
/*
 * Each line names all its timing, since no default of keepalived's is also mplb's. A line is
 * then read as a file's would be, so that only valid ones, in the standard spelling, get out.
 */
#include <ctype.h>
#include <stdlib.h>
#include <sys/param.h>

#include "import/keepalived/commands.h"
#include "import/keepalived/health.h"
#include "import/keepalived/patterns.h"
#include "import/keepalived/spelling.h"
#include "syntax/health_line.h"
#include "syntax/words.h"

#define SHORTEST_MS	10
#define MOST_FAILURES	1000
#define LONGEST_LINE	(MPLB_MAX_HEALTH_LEN - strlen(MIN_UP))

#define note(site, checker, ...) ka_note(&(site)->notes, (checker)->place, __VA_ARGS__)

static bool is_visible(const char *text)
{
	const char *c = text;

	while (isgraph((u8)*c))
		c++;
	return *text && !*c;
}

static void print_host(FILE *out, struct site *site, const struct ka_checker *checker,
		       const char *host)
{
	if (host && is_visible(host)) {
		fputs(" host ", out);
		word_print(out, host);
	} else if (host) {
		note(site, checker, "the host name '%s' is left out: it is not one word of ASCII",
		     host);
	}
}

static void print_path(FILE *out, struct site *site, const struct ka_checker *checker)
{
	const char *path = checker->path, *scheme_end = strstr(path, "://");
	struct spelling escaped;

	if (*path != '/' && scheme_end)
		path = strchrnul(scheme_end + strlen("://"), '/');
	fputs(*path == '/' ? "" : "/", ka_spelling_start(&escaped));
	for (; *path; path++)
		fprintf(escaped.out, isgraph((u8)*path) ? "%c" : "%%%02X", (u8)*path);
	path = ka_own(site, ka_spelling_end(&escaped));
	if (strcmp(path, checker->path) != 0)
		note(site, checker, "the path '%s' becomes '%s'", checker->path, path);
	fputs(" path ", out);
	word_print(out, path);
}

/* Past the limit on ranges, the last one grows to cover the rest. */
static void print_status_list(FILE *out, struct site *site, const struct ka_checker *checker)
{
	struct statuses list = {};

	for (unsigned int status = FIRST_STATUS; status <= LAST_STATUS; status++) {
		bool adjoins = list.count && list.ranges[list.count - 1].last == status - 1;

		if (!(checker->statuses[status / 8] & 1 << status % 8))
			continue;
		if (!adjoins && list.count < MAX_STATUS_RANGES)
			list.ranges[list.count++].first = status;
		else if (!adjoins)
			note(site, checker, "a check has at most %d ranges of statuses, %s",
			     MAX_STATUS_RANGES, "so those between the last ones pass too");
		list.ranges[list.count - 1].last = status;
	}
	fputs(list.count ? " status " : " status 200-299", out);
	print_statuses(out, &list);
}

static void print_text(FILE *out, const char *option, const struct bytes *text)
{
	if (!text->length)
		return;
	fprintf(out, " %s ", option);
	print_bytes(out, text);
}

static void print_regex(FILE *out, struct site *site, const struct ka_checker *checker)
{
	struct bytes text;
	bool exact = ka_regex_text(site, checker->regex, &text);

	if (checker->regex_changed || (!exact && !text.length)) {
		ka_note(&site->notes, checker->regex_place,
			"the regex '%s' is left out: 'expect' can only demand a fixed text",
			checker->regex);
		return;
	}
	if (!exact || checker->regex_bounded)
		ka_note(&site->notes, checker->regex_place,
			"the regex '%s' becomes the text '%s', anywhere in the body",
			checker->regex, text.data);
	print_text(out, "expect", &text);
}

static void print_request(FILE *out, struct site *site, const struct ka_checker *checker)
{
	print_path(out, site, checker);
	print_host(out, site, checker, checker->tuning.virtualhost);
	print_status_list(out, site, checker);
	if (checker->regex)
		print_regex(out, site, checker);
	if (!checker->http_1_1)
		note(site, checker, "the check asks in HTTP/1.1, where keepalived used 1.0");
	if (checker->kind == HEALTH_HTTPS && checker->tuning.virtualhost && !checker->sni)
		note(site, checker, "the check names its host in TLS, as if with 'enable_sni'");
}

static void print_dialogue(FILE *out, struct site *site, const struct ka_checker *checker)
{
	switch (checker->kind) {
	case HEALTH_HTTP:
	case HEALTH_HTTPS:
		print_request(out, site, checker);
		break;
	case HEALTH_DNS:
		fputs(" name ", out);
		word_print(out, checker->name ?: ".");
		fprintf(out, " type %s", format_query_type(checker->dns_type).s);
		break;
	case HEALTH_SMTP:
		print_host(out, site, checker, checker->name);
		break;
	default:
		print_text(out, "send", &checker->send);
		print_text(out, "expect", &checker->expect);
	}
}

static struct text format_period(struct site *site, const struct ka_checker *checker,
				 int64_t microseconds)
{
	int64_t ms = (microseconds + 500) / 1000;
	int64_t allowed = MAX(MIN(ms, (int64_t)MPLB_MAX_TIME_MS), SHORTEST_MS);

	if (allowed != ms)
		note(site, checker, "a time of this check becomes %s, which is mplb's limit",
		     format_time(allowed).s);
	return format_time(allowed);
}

static int64_t retries(const struct ka_checker *checker)
{
	if (checker->tuning.retry != UNSET)
		return checker->tuning.retry;
	return checker->kind == HEALTH_EXEC ? 0 : checker->kind == HEALTH_DNS ? 3 : 1;
}

static int64_t retry_delay(const struct ka_checker *checker)
{
	if (checker->tuning.retry_delay != UNSET)
		return checker->tuning.retry_delay;
	if (checker->kind == HEALTH_DNS)
		return checker->tuning.interval;
	return checker->path ? 3 * SECOND : SECOND;
}

static int64_t timeout(const struct ka_checker *checker)
{
	return checker->tuning.timeout ?: checker->tuning.interval;
}

static void print_timing(FILE *out, struct site *site, const struct ka_checker *checker)
{
	const struct tuning *tuning = &checker->tuning;
	int64_t failures = retries(checker) + 1;

	if (failures > MOST_FAILURES)
		note(site, checker, "'retry' becomes 'fall %d', which is mplb's limit",
		     MOST_FAILURES);
	if (failures > 1 && retry_delay(checker) != tuning->interval)
		note(site, checker, "a failed check is repeated after its interval, %s",
		     "not after delay_before_retry; set 'interval' and 'fall' to suit");
	fprintf(out, "%s interval %s timeout %s rise 1 fall %d down-after %s",
		tuning->alpha ? " initial down" : "",
		format_period(site, checker, tuning->interval).s,
		format_period(site, checker, timeout(checker)).s, (int)MIN(failures, MOST_FAILURES),
		format_time(tuning->inhibit ? MPLB_MAX_TIME_MS : 0).s);
}

/* Frees @text, and returns its standard spelling, or NULL after fail(). */
static char *respell(char *text, size_t longest)
{
	char *list[MAX_WORDS], *line = NULL;
	struct words words;
	int err = strlen(text) > longest ? fail("it would have more than %zu bytes", longest) :
		  words_split(text, list, &words) ?: health_take(&words, NULL, &line) ?:
		  words_end(&words);

	free(text);
	if (!err)
		return line;
	free(line);
	return NULL;
}

static const char *finish_line(struct site *site, const struct ka_checker *checker,
			       struct spelling *spelling)
{
	char *line = respell(ka_spelling_end(spelling), LONGEST_LINE);

	if (!line)
		note(site, checker, "this check is left out: %s", failure());
	else if (checker->kind == HEALTH_EXEC)
		note(site, checker, "a MISC_CHECK runs in the daemon's sandbox, %s",
		     "without root's rights; try it there");
	return line ? ka_own(site, line) : "";
}

const char *ka_health_line(struct site *site, struct ka_checker *checker, bool with_port)
{
	struct spelling line;
	FILE *out;

	if (checker->lines[with_port])
		return checker->lines[with_port];
	out = ka_spelling_start(&line);
	fputs(name_of(&health_kind_names, checker->kind), out);
	if (with_port)
		fprintf(out, " port %u", checker->port);
	print_dialogue(out, site, checker);
	print_timing(out, site, checker);
	if (checker->kind == HEALTH_EXEC) {
		fputc(' ', out);
		ka_print_command(out, checker);
	}
	checker->lines[with_port] = finish_line(site, checker, &line);
	return checker->lines[with_port];
}

const char *ka_joined_health_line(struct site *site, struct ka_server *server)
{
	const struct ka_checker *first = server->checkers;
	struct ka_checker joined;
	struct spelling line;

	if (server->joined_commands)
		return server->joined_commands;
	while (first->kind != HEALTH_EXEC)
		first = first->next;
	joined = *first;
	for (const struct ka_checker *other = first->next; other; other = other->next)
		if (other->kind == HEALTH_EXEC)
			joined.tuning.timeout = timeout(&joined) + timeout(other);
	note(site, first, "a backend has one command of its own, %s",
	     "so its MISC_CHECKs run in turn, at the interval of the first");
	fputs("exec", ka_spelling_start(&line));
	print_timing(line.out, site, &joined);
	fputc(' ', line.out);
	ka_print_joined_commands(line.out, first);
	server->joined_commands = finish_line(site, first, &line);
	return server->joined_commands;
}

char *ka_add_min_up(const char *lines)
{
	int kind = (int)strcspn(lines, " "), first = (int)strcspn(lines, "\n");
	struct spelling text;
	char *line;

	fprintf(ka_spelling_start(&text), "%.*s%s%.*s", kind, lines, MIN_UP, first - kind,
		lines + kind);
	line = must(respell(ka_spelling_end(&text), MPLB_MAX_HEALTH_LEN));
	fprintf(ka_spelling_start(&text), "%s%s", line, lines + first);
	free(line);
	return ka_spelling_end(&text);
}
