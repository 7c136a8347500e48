// SPDX-License-Identifier: GPL-2.0
/* Lists of health checks, and the rules between a check and its service. */
#include <stdlib.h>

#include "base/memory.h"
#include "syntax/health_line.h"
#include "syntax/words.h"

static void free_dialogue(struct health_dialogue *dialogue)
{
	free(dialogue->path);
	free(dialogue->host);
	free(dialogue->ca_file);
	free(dialogue->dns_name);
	free(dialogue->send.data);
	free(dialogue->expect.data);
	free(dialogue);
}

void health_free(struct health_check *check)
{
	for (char **arg = check->argv; arg && *arg; arg++)
		free(*arg);
	free(check->argv);
	free(check->line);
	if (check->dialogue)
		free_dialogue(check->dialogue);
	*check = (struct health_check){};
}

void health_checks_free(struct health_checks *checks)
{
	for (size_t i = 0; i < checks->count; i++)
		health_free(&checks->list[i]);
	free(checks->list);
	*checks = (struct health_checks){};
}

int health_parse_line(const char *line, const struct mplb_match *match, struct health_check *check)
{
	char text[MAX_LINE_BYTES + 1], *list[MAX_WORDS];
	size_t length = strcspn(line, "\n");
	struct words words;

	*check = (struct health_check){};
	if (length >= sizeof(text))
		return fail("a health check has at most %d bytes", MPLB_MAX_HEALTH_LEN);
	memcpy(text, line, length);
	text[length] = '\0';
	if (words_split(text, list, &words) || health_line_take(&words, match, check) < 0 ||
	    health_expect_end(&words)) {
		health_free(check);
		return -1;
	}
	check->line = must(strndup(line, length));
	return 0;
}

/* Reading the line again cannot miss a member that points somewhere. */
void health_copy(struct health_check *copy, const struct health_check *check)
{
	struct health_check again, values = *check;

	if (health_parse_line(check->line, NULL, &again))
		abort();
	values.line = again.line;
	values.dialogue = again.dialogue;
	values.argv = again.argv;
	*copy = values;
}

static int add_check(struct health_checks *checks, const char *line, const struct mplb_match *match)
{
	if (checks->count == MPLB_MAX_CHECKS)
		return fail("a service or a backend has at most %d health checks", MPLB_MAX_CHECKS);
	checks->list = array_grow(checks->list, checks->count, sizeof(*checks->list));
	if (health_parse_line(line, match, &checks->list[checks->count]))
		return -1;
	checks->count++;
	return 0;
}

int health_parse_all(const char *text, const struct mplb_match *match,
		     struct health_checks *checks)
{
	*checks = (struct health_checks){};
	if (!text || !strcmp(text, "none"))
		return 0;
	do {
		if (add_check(checks, text, match)) {
			health_checks_free(checks);
			return -1;
		}
		text += strcspn(text, "\n");
	} while (*text++);
	return 0;
}

/* Fails unless @check has an address and a port to go to. */
static int check_destination(const struct health_check *check, const struct mplb_match *match,
			     bool backend_has_port)
{
	if (check->via_service && mplb_host_error(&match->address))
		return fail("'via service' needs a service with an address to send the check to");
	if (check->port || backend_has_port || mplb_match_has_one_port(match) ||
	    (check->kind == HEALTH_EXEC && !check->via_service))
		return 0;
	return fail("'%s': expected 'port N' too, since the service has many ports",
		    name_of(&health_kind_names, check->kind));
}

static int check_list(const char *text, const struct mplb_match *match, bool of_backend,
		      bool backend_has_port)
{
	struct health_checks checks;
	int err = health_parse_all(text, match, &checks);

	for (size_t i = 0; i < checks.count && !err; i++) {
		if (checks.list[i].has_min_up && (of_backend || i))
			err = fail("'min-up' belongs on the service's first health check");
		else if (match)
			err = check_destination(&checks.list[i], match, backend_has_port);
	}
	health_checks_free(&checks);
	return err;
}

int health_check_all(const char *text, const struct mplb_match *match, bool of_backend)
{
	return check_list(text, match, of_backend, false);
}

int health_check_backend(const char *text, const struct mplb_match *match,
			 const struct backend *backend)
{
	return check_list(text, match, true, backend->port);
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
	given = health_line_take(words, match, &check);
	if (given >= 0 && !(match && check_destination(&check, match, false)))
		*line = health_line_spell(&check, given);
	health_free(&check);
	if (!*line)
		return -1;
	error = mplb_health_error(*line);
	return error ? fail("'health': %s", error) : 0;
}
