// SPDX-License-Identifier: GPL-2.0
/*
 * run-checks FILE: the daemon's checker without the kernel, until standard input ends.
 * The line "counts" gets the number of checks that passed, failed and were inconclusive.
 * "reload" reads FILE again. "verdicts" gets a line for each backend, then an empty one.
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/checks/checker.h"
#include "daemon/process.h"
#include "syntax/file.h"

struct run {
	const char *path;
	struct event_base *base;
	struct checker *checker;
	struct config config;
	struct watch *watches;	/* one for each backend of each service */
	size_t count;
};

static void unwatch(struct checker *checker, struct watch *watches, size_t count)
{
	for (size_t i = 0; i < count; i++)
		checker_unwatch(checker, &watches[i]);
	free(watches);
}

static void watch_all(struct run *run)
{
	const struct config *config = &run->config;
	size_t backends = 0;

	for (size_t i = 0; i < config->service_count; i++)
		backends += config->services[i].backend_count;
	run->watches = xcalloc(backends, sizeof(*run->watches));
	run->count = 0;
	for (size_t i = 0; i < config->service_count; i++) {
		struct service *service = &config->services[i];
		struct health_check check;

		if (!service->health || health_parse_line(service->health, &service->match, &check))
			continue;
		for (size_t j = 0; j < service->backend_count; j++) {
			struct watch *watch = &run->watches[run->count++];

			watch->owner = service;
			checker_watch(run->checker, watch, service, &check, &service->backends[j]);
		}
		health_free(&check);
	}
}

static void reload(struct run *run)
{
	struct watch *old = run->watches;
	size_t old_count = run->count;

	config_free(&run->config);
	if (config_read(run->path, &run->config)) {
		fprintf(stderr, "%s\n", failure());
		_exit(1);
	}
	watch_all(run);
	unwatch(run->checker, old, old_count);
}

static void print_verdicts(const struct run *run)
{
	static const char *const verdicts[] = { "none", "passing", "failing" };

	for (size_t i = 0; i < run->count; i++) {
		const struct service *service = run->watches[i].owner;
		const struct record *record = run->watches[i].record;

		printf("%s %s %s\n", service->name, verdicts[record->verdict],
		       record->verdict ? record->reason.s : "");
	}
}

static void on_command(int fd, short what, void *context)
{
	struct run *run = context;
	char line[32];

	checker_collect(run->checker);
	if (!fgets(line, sizeof(line), stdin))
		event_base_loopbreak(run->base);
	else if (!strcmp(line, "reload\n"))
		reload(run);
	else if (!strcmp(line, "verdicts\n"))
		print_verdicts(run);
	else
		for (unsigned int i = 0; i < OUTCOME_COUNT; i++)
			printf("%llu ", (unsigned long long)checker_count(run->checker, i));
	putchar('\n');
	fflush(stdout);
}

static void ignore_news(void *owner, void *context)
{
}

int main(int argc, char **argv)
{
	struct run run = { .path = argv[1] };
	struct event *input;

	if (argc != 2)
		return 2;
	run.base = loop_new();
	run.checker = checker_new(run.base, process_prepare(), ignore_news, NULL);
	if (!run.checker)
		return 1;
	reload(&run);
	input = watch_input(run.base, STDIN_FILENO, on_command, &run);
	event_base_dispatch(run.base);
	event_free(input);
	unwatch(run.checker, run.watches, run.count);
	checker_free(run.checker);
	event_base_free(run.base);
	config_free(&run.config);
	return 0;
}
