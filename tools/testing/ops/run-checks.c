// SPDX-License-Identifier: GPL-2.0
/*
 * run-checks FILE: the daemon's checker without the kernel, until standard input ends.
 * The line "counts" gets the number of checks that passed, failed and were inconclusive.
 * "reload" reads FILE again. "verdicts" gets a line for each backend, then an empty one.
 */
#include <stdio.h>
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
};

static void watch_all(struct run *run, bool print)
{
	static const char *const verdicts[] = { "none", "passing", "failing" };

	for (size_t i = 0; i < run->config.service_count; i++) {
		const struct service *service = &run->config.services[i];
		struct health_check check;

		if (!service->health || health_parse(service, &check))
			continue;
		for (size_t j = 0; j < service->backend_count; j++) {
			const struct record *record =
				checker_watch(run->checker, service, &check, &service->backends[j]);

			if (print)
				printf("%s %s %s\n", service->name, verdicts[record->verdict],
				       record->verdict ? record->reason.s : "");
		}
		health_free(&check);
	}
	checker_sweep(run->checker);
}

static void reload(struct run *run)
{
	config_free(&run->config);
	if (config_read(run->path, &run->config)) {
		fprintf(stderr, "%s\n", failure());
		_exit(1);
	}
	watch_all(run, false);
}

static void on_command(int fd, short what, void *context)
{
	struct run *run = context;
	char line[32];

	if (!fgets(line, sizeof(line), stdin))
		event_base_loopbreak(run->base);
	else if (!strcmp(line, "reload\n"))
		reload(run);
	else if (!strcmp(line, "verdicts\n"))
		watch_all(run, true);
	else
		for (unsigned int i = 0; i < OUTCOME_COUNT; i++)
			printf("%llu ", (unsigned long long)checker_count(run->checker, i));
	putchar('\n');
	fflush(stdout);
}

static void ignore_news(void *context)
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
	reload(&run);
	input = must(event_new(run.base, STDIN_FILENO, EV_READ | EV_PERSIST, on_command, &run));
	event_add(input, NULL);
	event_base_dispatch(run.base);
	event_free(input);
	checker_free(run.checker);
	event_base_free(run.base);
	config_free(&run.config);
	return 0;
}
