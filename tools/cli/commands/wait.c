// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdio.h>
#include <sys/param.h>

#include "base/clock.h"
#include "commands/progress.h"
#include "commands/wait.h"
#include "contact/requests.h"
#include "output/describe.h"
#include "reconcile/fetch.h"

/* A daemon that restarts is back sooner than this. */
#define DAEMON_PATIENCE_MS 10000

/* Where a drain stands, on this balancer and on all its peers. */
struct drain {
	bool over;
	bool only_idle;		/* somewhere it is idle, but not drained */
	u32 held;		/* the most of any member, as they share their pins */
	struct text obstacle;	/* the first member that it is not over on, or "" */
};

static void show_progress(struct progress *progress, const struct service *service,
			  const struct drain *drain)
{
	const struct backend *backend = service->backends;

	if (!progress_is_due(progress))
		return;
	fprintf(stderr, "draining %s: %s held", format_backend(backend).s,
		format_count(drain->held, "connection").s);
	if (backend->status.idle != NEVER)
		fprintf(stderr, ", idle for %s",
			format_duration(backend->status.idle / 1000 * 1000).s);
	if (service->status.settling)
		fprintf(stderr, ", settles in %s", format_duration(service->status.settles_in).s);
	if (backend->has_deadline)
		fprintf(stderr, ", deadline in %s", format_duration(backend->deadline).s);
	if (drain->obstacle.s[0])
		fprintf(stderr, "; %s", drain->obstacle.s);
	progress_end_line(progress);
}

/* Adds one balancer's view of the backend. Returns whether the drain is over there. */
static bool add_status(const struct drain_wait *wait, const struct backend_status *status,
		       struct drain *drain)
{
	drain->held = MAX(drain->held, status->held);
	if (status->state == MPLB_STATE_DRAINED || status->state == MPLB_STATE_DOWN)
		return true;
	drain->only_idle = true;
	return !wait->until_drained && status->idle >= wait->idle;
}

/* Returns why the drain is not over on that member, or NULL. */
static const char *add_member(const struct drain_wait *wait, const json_t *peer,
			      struct drain *drain)
{
	const json_t *backend = json_object_get(peer, "backend");
	bool unused = json_is_null(json_object_get(backend, "idle"));
	const struct backend_status status = {
		.state = number_at(backend, "state"),
		.held = number_at(backend, "held"),
		.idle = unused ? NEVER : number_at(backend, "idle"),
	};

	/* One that is away may still forward, for as long as rounds wait for it. */
	if (!backend && text_is(peer, "state", "away"))
		return true_at(peer, "awaited") ? "is away" : NULL;
	if (!backend)
		return "does not answer";
	if (!true_at(backend, "known") || add_status(wait, &status, drain))
		return NULL;
	return status.state == MPLB_STATE_UP ? "does not drain it; see --fleet" : "still uses it";
}

static int add_members(const struct drain_wait *wait, const struct config *config,
		       struct drain *drain)
{
	json_t *answer = ask_backend(config, config->services, config->services->backends);
	const json_t *peers = json_object_get(answer, "peers"), *peer;
	size_t i;

	if (!answer) {
		drain->over = false;
		drain->obstacle = format("%s", failure());
		return fail_within("cannot ask the other members");
	}
	drain->over &= peers != NULL;
	json_array_foreach(peers, i, peer) {
		const char *why = add_member(wait, peer, drain);

		drain->over &= !why;
		if (why && !drain->obstacle.s[0])
			drain->obstacle = format("%s %s", format_member(peer).s, why);
	}
	json_decref(answer);
	return 0;
}

static void print_outcome(const struct drain_wait *wait, const struct service *service,
			  const struct drain *drain, u64 waited)
{
	const struct backend *backend = service->backends;
	const char *state = name_of(&state_names, backend->status.state);
	const char *why = drain->only_idle ? "idle" : state;
	json_t *outcome;

	if (!wait->json) {
		printf("Backend %s of service %s is %s, after %s.\n", format_backend(backend).s,
		       service->name, why, format_duration(waited / 1000 * 1000).s);
		return;
	}
	outcome = json_pack("{sb ss ss ss ss si so}", "changed", wait->changed,
			    "service", service->name, "backend", format_backend(backend).s,
			    "state", state, "reason", why, "held", drain->held,
			    "waited", describe_seconds(waited));
	if (wait->outcomes)
		json_append(wait->outcomes, outcome);
	else
		json_print(outcome);
}

/* Returns 1 to go on waiting. *@answered is when the daemon last did. */
static int examine_drain(const struct drain_wait *wait, const struct config *config, u64 *answered,
			 struct drain *drain)
{
	const struct backend *backend = config->services->backends;

	if (!backend->drain && !backend->leaving)
		return fail("backend '%s' was undrained meanwhile", format_backend(backend).s);
	drain->over = add_status(wait, &backend->status, drain);
	if (!config->peering.peer_count || !add_members(wait, config, drain))
		*answered = monotonic_ms();
	else if (monotonic_ms() - *answered > DAEMON_PATIENCE_MS)
		return -1;
	return !drain->over;
}

/*
 * Replaces @last by the backend's present state. The module deletes a leaving backend once
 * it has drained, and the last state then stands for it while the other members are asked.
 */
static int fetch_backend(struct kernel *kernel, const struct drain_wait *wait, struct config *last)
{
	struct config config = {};
	int err = fetch(kernel, wait->selection, &config);

	if (err == -ENOENT && last->service_count && last->services->backends->leaving) {
		last->services->backends->status =
			(struct backend_status){ .state = MPLB_STATE_DRAINED, .idle = NEVER };
		config_free(&config);
		return 0;
	}
	config_free(last);
	*last = config;
	return err;
}

static int poll_drain(struct kernel *kernel, const struct drain_wait *wait, struct config *config,
		      struct progress *progress, u64 *answered)
{
	struct drain drain = {};
	int result = fetch_backend(kernel, wait, config) ?:
		     examine_drain(wait, config, answered, &drain);

	if (result > 0)
		show_progress(progress, config->services, &drain);
	else
		progress_finish(progress);
	if (!result)
		print_outcome(wait, config->services, &drain, progress_waited(progress));
	return result;
}

static void assume_leaving(const struct selection *selection, struct config *last)
{
	struct service service = service_defaults(selection->service, &(struct mplb_match){});

	service_add_backend(config_add_service(last, &service), selection->backend)->leaving = true;
}

int wait_for_drain(struct kernel *kernel, const struct drain_wait *wait)
{
	struct progress progress = progress_start();
	u64 answered = monotonic_ms();
	struct config config = {};
	int result;

	if (wait->leaving)
		assume_leaving(wait->selection, &config);
	while ((result = poll_drain(kernel, wait, &config, &progress, &answered)) > 0)
		sleep_ms(PROGRESS_POLL_MS);
	config_free(&config);
	return result;
}
