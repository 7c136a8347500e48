// SPDX-License-Identifier: GPL-2.0
/*
 * In keepalived each real server has checks of its own, mostly the same as its neighbours'. The
 * service gets those that the most backends have, and only the other backends keep theirs.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "import/keepalived/health.h"
#include "import/keepalived/lifting.h"

/* The checks of one backend, a line each. */
struct list {
	char text[MPLB_MAX_TEXTS_LEN + 1];
	size_t length;
	size_t limit;
};

static void add_line(struct site *site, struct list *list, const struct ka_checker *checker,
		     const char *line)
{
	size_t length = strlen(line);

	if (!length)
		return;
	if (list->length + 1 + length > list->limit) {
		ka_note(&site->notes, checker->place,
			"this check is left out: a backend's checks have at most %zu bytes here",
			list->limit);
		return;
	}
	if (list->length)
		list->text[list->length++] = '\n';
	memcpy(list->text + list->length, line, length + 1);
	list->length += length;
}

/* A line names its port only if it must, so that backends on different ports can share it. */
static const char *line_for(struct site *site, struct ka_checker *checker,
			    const struct service *service, const struct backend *backend)
{
	bool one_port = mplb_match_has_one_port(&service->match);

	if (checker->kind == HEALTH_EXEC)
		return ka_health_line(site, checker, false);
	if (checker->port)
		return ka_health_line(site, checker,
				      !one_port || checker->port != backend_port(service, backend));
	ka_note(&site->notes, checker->place,
		"keepalived checks port 0 here, which always fails; %s",
		one_port ? "mplb checks the service's port" :
			   "the check is left out, so give it a 'connect_port'");
	return one_port ? ka_health_line(site, checker, false) : "";
}

/* The checks as a service could have them. The caller frees the text, which may be empty. */
static char *list_for_service(struct site *site, const struct ka_server *server,
			      const struct service *service, const struct backend *backend)
{
	struct list list = { .limit = MPLB_MAX_TEXTS_LEN - strlen(MIN_UP) };

	for (struct ka_checker *checker = server->checkers; checker; checker = checker->next)
		add_line(site, &list, checker, line_for(site, checker, service, backend));
	return xstrdup(list.text);
}

/* On a backend's line a command takes all further words, so there is one, and it comes last. */
static char *list_for_backend(struct site *site, struct ka_server *server,
			      const struct service *service, const struct backend *backend)
{
	struct list list = { .limit = MPLB_MAX_HEALTH_LEN };
	struct ka_checker *command = NULL;
	int commands = 0;

	for (struct ka_checker *checker = server->checkers; checker; checker = checker->next) {
		if (checker->kind != HEALTH_EXEC)
			add_line(site, &list, checker, line_for(site, checker, service, backend));
		else if (!commands++)
			command = checker;
	}
	if (command)
		add_line(site, &list, command, commands > 1 ? ka_joined_health_line(site, server) :
							      ka_health_line(site, command, false));
	return xstrdup(list.length ? list.text : "none");
}

/* By text, and then in the order of the backends. */
static int compare_lists(const void *left, const void *right)
{
	char *const *a = *(char *const *const *)left, *const *b = *(char *const *const *)right;

	return strcmp(*a, *b) ?: (a > b) - (a < b);
}

/* The index of the first among the most frequent lists that are not empty, or @count. */
static size_t most_frequent(char **lists, size_t count)
{
	char ***sorted = xcalloc(count, sizeof(*sorted));
	size_t best = count, best_run = 0, run;

	for (size_t i = 0; i < count; i++)
		sorted[i] = &lists[i];
	array_sort(sorted, count, sizeof(*sorted), compare_lists);
	for (size_t i = 0; i < count; i += run) {
		size_t index = sorted[i] - lists;

		for (run = 1; i + run < count && !strcmp(*sorted[i], *sorted[i + run]);)
			run++;
		if (*lists[index] && (run > best_run || (run == best_run && index < best))) {
			best = index;
			best_run = run;
		}
	}
	free(sorted);
	return best;
}

static bool mentions(char *const *argv, const char *text)
{
	while (argv && *argv)
		if (strstr(*argv++, text))
			return true;
	return false;
}

static void note_named_backend(struct site *site, const struct ka_server *server)
{
	struct text address = format_address(&server->address);

	for (const struct ka_checker *checker = server->checkers; checker; checker = checker->next)
		if (mentions(checker->argv, address.s))
			ka_note(&site->notes, checker->place, "%s, but names one backend; %s",
				"this command becomes the service's check",
				"give backends that you add their own");
}

size_t ka_convert_checks(struct site *site, struct ka_server *const *servers,
			 struct service *service)
{
	size_t count = service->backend_count, length = 0, shared;
	char **lists = xcalloc(count, sizeof(*lists));

	for (size_t i = 0; i < count; i++) {
		lists[i] = list_for_service(site, servers[i], service, &service->backends[i]);
		length += strlen(lists[i]);
	}
	shared = most_frequent(lists, count);
	if (shared < count) {
		service->health = ka_add_min_up(lists[shared]);
		note_named_backend(site, servers[shared]);
		for (size_t i = 0; i < count; i++)
			if (strcmp(lists[i], lists[shared]) != 0)
				service->backends[i].health_check =
					list_for_backend(site, servers[i], service,
							 &service->backends[i]);
	}
	for (size_t i = 0; i < count; i++)
		free(lists[i]);
	free(lists);
	return length;
}
