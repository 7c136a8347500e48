// SPDX-License-Identifier: GPL-2.0
/* mplb withdraw and mplb announce. */
#include <stdio.h>
#include <sys/param.h>

#include "base/clock.h"
#include "base/memory.h"
#include "commands/command.h"
#include "commands/progress.h"
#include "contact/requests.h"
#include "daemon/routes.h"
#include "netlink/kernel.h"
#include "output/describe.h"
#include "syntax/parse.h"

#define DEFAULT_IDLE_MS 5000

static const struct flag flag_wait = { "wait", NULL, "return once the traffic has left" };
static const struct flag flag_idle = {
	"idle", "TIME", "it has left after no packet for this long (default 5s)"
};

static const struct selection services_only = { .flags = MPLB_GET_NO_BACKENDS };

/* @waited is NEVER without --wait. */
static void report(const struct call *call, bool withdrawn, bool changed, u64 waited)
{
	json_t *object;

	if (!call_flag(call, &flag_json)) {
		printf("%s%s", changed ? "" : "already ", withdrawn ? "withdrawn" : "announced");
		if (waited != NEVER)
			printf(", and idle after %s", format_duration(waited / 1000 * 1000).s);
		putchar('\n');
		return;
	}
	object = must(json_object());
	json_put(object, "withdrawn", json_boolean(withdrawn));
	json_put(object, "changed", json_boolean(changed));
	if (waited != NEVER)
		json_put(object, "waited", describe_seconds(waited));
	json_print(object);
}

/* Fills in the status of an empty @before. */
static int set_withdrawn(struct kernel *kernel, bool withdrawn, struct config *before)
{
	struct edits edits = {};
	int error;

	edit_withdrawn(&edits, withdrawn);
	error = kernel_info(kernel, 0, before) ?: kernel_commit(kernel, &edits);
	edits_free(&edits);
	return error;
}

static bool has_peer_in_step(const struct config *config)
{
	json_t *answer = ask_peers(config);
	const json_t *peer;
	bool found = false;
	size_t i;

	json_array_foreach(json_object_get(answer, "peers"), i, peer)
		found |= text_is(peer, "state", "in-step");
	json_decref(answer);
	return found;
}

/* Whether another balancer, which does not share its views and pins, may send a flow elsewhere. */
static bool is_changing(const struct service *service)
{
	return service->status.pins || (service->status.settling && service->status.idle != NEVER);
}

static void warn_of_changes(const struct config *config)
{
	const struct service *first = NULL;
	size_t count = 0;
	u64 pins = 0;

	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		if (is_changing(service) && !count++)
			first = service;
		pins += service->status.pins;
	}
	if (!first || has_peer_in_step(config))
		return;
	warning("connections may break as they move: service %s%s is in a change, with %s, and %s",
		first->name, count > 1 ? format(" (and %zu more)", count - 1).s : "",
		format_count(pins, "pin").s,
		config->peering.peer_count ? "no peer is in step" : "there are no peers to tell");
}

/* The withdrawal has succeeded, so a dump that fails is no error. */
static void warn_of_breakage(struct kernel *kernel)
{
	struct config config = {};
	int error = kernel_info(kernel, 0, &config) ?:
		    kernel_dump_once(kernel, &services_only, &config);

	if (!error)
		warn_of_changes(&config);
	config_free(&config);
}

/* Returns 1 to go on waiting. The router gets at least @idle to notice, even without traffic. */
static int poll_traffic(struct kernel *kernel, u32 idle, struct progress *progress)
{
	u64 quiet = progress_waited(progress);
	struct config config = {};
	int result = kernel_dump(kernel, &services_only, &config);

	if (!result && !config.status.withdrawn)
		result = fail("this balancer was announced meanwhile");
	for (size_t i = 0; i < config.service_count; i++)
		quiet = MIN(quiet, config.services[i].status.idle);
	config_free(&config);
	if (result || quiet >= idle)
		return result;
	if (progress_is_due(progress)) {
		fprintf(stderr, "waiting for the traffic to leave: idle for %s",
			format_duration(quiet / 1000 * 1000).s);
		progress_end_line(progress);
	}
	return 1;
}

static int wait_for_traffic(struct kernel *kernel, u32 idle, u64 *waited)
{
	struct progress progress = progress_start();
	int result;

	while ((result = poll_traffic(kernel, idle, &progress)) > 0)
		sleep_ms(PROGRESS_POLL_MS);
	progress_finish(&progress);
	*waited = progress_waited(&progress);
	return result;
}

static int withdraw(const struct call *call, struct kernel *kernel, u32 idle)
{
	struct config before = {};
	u64 waited = NEVER;

	/* Routes outlive their daemon, so their removal is not left to it. */
	if (set_withdrawn(kernel, true, &before) || routes_sync(NULL, 0, NULL) < 0)
		return -1;
	warn_of_breakage(kernel);
	if (call_flag(call, &flag_wait) && wait_for_traffic(kernel, idle, &waited))
		return -1;
	report(call, true, !before.status.withdrawn, waited);
	return 0;
}

static int run_withdraw(const struct call *call)
{
	const char *word = call_flag(call, &flag_idle);
	u32 idle = DEFAULT_IDLE_MS;
	struct kernel *kernel;
	int error;

	if (word && !call_flag(call, &flag_wait))
		return fail_usage("'--idle' needs --wait");
	if (word && parse_time(word, &idle))
		return fail_within("--idle");
	error = kernel_open(&kernel) ?: withdraw(call, kernel, idle);
	kernel_close(kernel);
	return error;
}

static int run_announce(const struct call *call)
{
	struct config before = {};
	struct kernel *kernel;
	int error = kernel_open(&kernel) ?: set_withdrawn(kernel, false, &before);

	kernel_close(kernel);
	if (error)
		return error;
	if (!before.status.daemon)
		warning("no daemon is running; the routes appear once 'mplb daemon' does");
	report(call, false, before.status.withdrawn, NEVER);
	return 0;
}

const struct command withdraw_command = {
	.name = "withdraw",
	.summary = "Take this balancer's routes out of the fleet",
	.help = "It goes on forwarding what still reaches it. This lasts until 'mplb announce',\n"
		"a reboot or an unload of the module.\n",
	.flags = { &flag_wait, &flag_idle, &flag_json },
	.run = run_withdraw,
};

const struct command announce_command = {
	.name = "announce",
	.summary = "Put this balancer's routes back",
	.help = "The daemon adds a route for each service address that has a usable backend.\n",
	.flags = { &flag_json },
	.run = run_announce,
};
