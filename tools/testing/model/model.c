// SPDX-License-Identifier: GPL-2.0
/*
 * The promise of a fleet, tried on the real protocol and the module's real views and
 * pins, with simulated time. MPLB_SEED chooses the run, and MPLB_TRACE=N prints each
 * event, and the packets of client N.
 */
#include <inttypes.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "../ring/report.h"
#include "base/memory.h"
#include "world.h"

#define STORM		(90 * MINUTE)
/* Time for the last restart, the last rounds, and the longest connections that they hold. */
#define LONGEST_CALM	(90 * MINUTE)

#define ORDINARY .changes = MINUTE, .moves = 2 * MINUTE
#define EVERYTHING ORDINARY, .new_mappings = 15 * MINUTE, .deletes = 4 * MINUTE, \
	.failures = 4 * MINUTE, .false_alarms = 3 * MINUTE, .restarts = 4 * MINUTE, \
	.partitions = 15 * MINUTE

static const struct scenario scenarios[] = {
	{ "changes", ORDINARY, .new_mappings = 10 * MINUTE, .new_graces = 15 * MINUTE },
	{ "checks_that_disagree", ORDINARY, .deletes = 2 * MINUTE, .failures = 2 * MINUTE,
	  .false_alarms = MINUTE },
	{ "restarts", ORDINARY, .new_mappings = 20 * MINUTE, .restarts = 2 * MINUTE },
	{ "partitions", ORDINARY, .new_mappings = 20 * MINUTE, .partitions = 5 * MINUTE },
	{ "sudden_changes", ORDINARY, .sudden_changes = 10 * MINUTE },
	{ "few_pins", .changes = 5 * MINUTE, .moves = 10 * MINUTE, .max_pins = 40 },
	{ "everything", EVERYTHING },
	{ "without_pins_some_break", EVERYTHING, .sharing = SHARE_VIEWS_ONLY },
	{ "without_peers_some_break", EVERYTHING, .sharing = SHARE_NOTHING },
};

struct world world;

u64 below(u64 limit)
{
	u64 mixed = world.random += 0x9e3779b97f4a7c15;

	for (int i = 0; i < 2; i++)
		mixed = (mixed ^ mixed >> 31) * 0xd1342543de82ef95;
	return (mixed >> 16) % limit;
}

bool happens(u64 period)
{
	return period && !world.is_calm && below(period) < STEP_MS;
}

void trace(const char *format, ...)
{
	va_list args;

	if (!world.verbose)
		return;
	printf("# %7.1f ", (double)world.now / SECOND);
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	putchar('\n');
}

static void run_for(u64 time)
{
	for (u64 end = world.now + time; world.now < end;) {
		world.now += STEP_MS;
		module_set_time(world.now);
		for_each_balancer(balancer)
			balancer_step(balancer);
		network_step();
		clients_watch();
		clients_step();
		events_step();
	}
}

static bool has_settled(const struct balancer *balancer)
{
	if (!balancer->module || balancer->file_due || !balancer->has_route)
		return false;
	for (int service = 0; service < SERVICES; service++) {
		struct mplb_view_state state = module_get_views(balancer->module, service);
		struct service_report report = balancer_report(balancer, service);

		free(state.weights);
		if ((state.flags & MPLB_VIEWS_PINNED) || !report.in_step || !report.ready ||
		    report.wait != WAIT_NOTHING) {
			trace("%d: service %d has not settled: %u pins in all, wait %d; %s",
			      balancer->number, service, module_pins(balancer->module), report.wait,
			      report.reason.s);
			return false;
		}
	}
	return !module_pins(balancer->module);
}

static bool all_have_settled(void)
{
	for_each_balancer(balancer)
		if (!has_settled(balancer) || world.now < world.partition_until)
			return false;
	return true;
}

/* Clients go on coming and going meanwhile. Then nothing but heartbeats may pass. */
static bool settles(void)
{
	const u64 heartbeats = 5ULL * BALANCERS * (BALANCERS - 1) * (MINUTE / SECOND + 1);
	u64 end = world.now + LONGEST_CALM, bytes;

	events_end();
	run_for(10 * MINUTE);
	while (!all_have_settled() && world.now < end)
		run_for(10 * SECOND);
	run_for(MINUTE);
	bytes = world.tally.bytes;
	run_for(MINUTE);
	return all_have_settled() && world.tally.bytes - bytes <= heartbeats;
}

static void take_down(void)
{
	for_each_balancer(balancer)
		if (balancer->module)
			balancer_crash(balancer, 0);
	network_free();
}

static const char *simulate(const struct scenario *scenario, u64 seed)
{
	const char *traced = getenv("MPLB_TRACE");
	const struct tally *tally = &world.tally;
	bool shares = scenario->sharing == SHARE_ALL, settled;

	world = (struct world){ .scenario = scenario, .random = seed, .verbose = traced };
	world.traced_client = strtoul(traced ?: "0", NULL, 10);
	module_set_time(0);
	events_start();
	clients_start();
	run_for(STORM);
	settled = !shares || settles();
	take_down();
	printf("# %s, seed %" PRIu64 ": %" PRIu64 " connections, %" PRIu64 " on reused ports; %"
	       PRIu64 " moves, %" PRIu64 " covered; %" PRIu64 " leaders died; %" PRIu64
	       " broke within an exception, %" PRIu64 " outside\n", scenario->name, seed,
	       tally->connections, tally->reused_ports, tally->moves, tally->covered_moves,
	       tally->leader_deaths, tally->excused, tally->broken);

	if (!shares)
		return tally->broken ? NULL : "no connection broke";
	if (tally->broken)
		return "connections broke";
	if (!scenario->max_pins && tally->covered_moves < 500)
		return "the promise covered too few moves to say anything";
	return settled ? NULL : "the fleet has not settled and fallen silent";
}

int main(int argc, char **argv)
{
	u64 seed = strtoull(getenv("MPLB_SEED") ?: "1", NULL, 10);

	if (sodium_init() < 0)
		return EXIT_FAILURE;
	report_start(argc, argv);
	for (const struct scenario *each = scenarios; each < scenarios + ARRAY_SIZE(scenarios); each++)
		if (report_wants(each->name))
			report_result(each->name, simulate(each, seed));
	return report_end();
}
