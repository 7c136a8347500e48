// SPDX-License-Identifier: GPL-2.0
/*
 * Prints the change that mplb would make. The file RUNNING stands for the module.
 *
 *   rehearse apply RUNNING FILE [SAVED]   as "mplb apply [--state SAVED] FILE"
 *   rehearse list RUNNING LIST            the backends that "mplb backend sync" reads
 *   rehearse resolve RUNNING PORT         as the daemon, with a DNS server on 127.0.0.1:PORT
 */
#include <stdlib.h>
#include <unistd.h>

#include "daemon/discovery/lookup.h"
#include "output/report.h"
#include "reconcile/keep.h"
#include "syntax/file.h"

static _Noreturn void quit(void)
{
	fprintf(stderr, "%s\n", failure());
	_exit(EXIT_FAILURE);
}

static void read_sorted(const char *path, struct config *config)
{
	if (config_read(path, config))
		quit();
	config_sort(config);
}

static void apply(const struct config *running, char **paths, struct config *wanted)
{
	struct config saved = {};

	read_sorted(paths[0], wanted);
	if (paths[1]) {
		read_sorted(paths[1], &saved);
		config_recall(wanted, &saved);
		config_free(&saved);
	}
	config_keep(wanted, running);
}

static void list(const struct config *running, const char *path, struct config *wanted)
{
	struct lines *lines = lines_open(path);
	struct service listed;

	if (!lines || backends_read(lines, &listed))
		quit();
	config_copy(wanted, running);
	for (size_t i = 0; i < listed.backend_count; i++)
		service_add_backend(wanted->services, &listed.backends[i]);
	config_sort(wanted);
	free(listed.backends);
	lines_close(lines);
}

static void on_answer(struct answer *answer, void *context)
{
	struct listing *listing = context;

	listing->answer = *answer;
	if (*answer->problem)
		printf("! %s: %s\n", listing->id.s, answer->problem);
	if (answer->count)
		fprintf(stderr, "ttl %u\n", answer->ttl);
}

static void resolve(const struct config *running, const char *port, struct config *wanted)
{
	struct resolvers servers = { .list[0].port = strtoul(port, NULL, 10), .count = 1 };
	const struct listing *pointers[MAX_SOURCES];
	struct listing listings[MAX_SOURCES];
	struct event_base *base = loop_new();
	struct dns_client *client;
	size_t count = 0;

	mplb_addr_set_ipv4(&servers.list[0].address, htonl(INADDR_LOOPBACK));
	client = dns_client_new(base, &servers);
	for_each_line(line, running->services->sources) {
		struct listing *listing = &listings[count];

		pointers[count++] = listing;
		listing->id = source_id(line);
		if (source_parse(line, &listing->source))
			abort();
		lookup_start(client, running->services, &listing->source, on_answer, listing);
		while (dns_client_open_questions(client))
			event_base_loop(base, EVLOOP_ONCE);
	}
	config_copy(wanted, running);
	service_follow(wanted->services, pointers, count);
	while (count--) {
		answer_free(&listings[count].answer);
		source_free(&listings[count].source);
	}
	dns_client_free(client);
	event_base_free(base);
}

int main(int argc, char **argv)
{
	struct config running = {}, wanted = {};
	struct plan plan;

	if (argc < 4)
		return EXIT_FAILURE;
	read_sorted(argv[2], &running);
	if (!strcmp(argv[1], "apply"))
		apply(&running, argv + 3, &wanted);
	else if (!strcmp(argv[1], "list"))
		list(&running, argv[3], &wanted);
	else
		resolve(&running, argv[3], &wanted);
	plan_make(&plan, &running, &wanted, false);
	report_text(&plan);
	plan_free(&plan);
	config_free(&wanted);
	config_free(&running);
	return EXIT_SUCCESS;
}
