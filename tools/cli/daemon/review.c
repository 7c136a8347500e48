// SPDX-License-Identifier: GPL-2.0
#include "daemon/review.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/marks.h"
#include "daemon/routes.h"

/* The findings of one review. */
struct findings {
	struct edits edits;
	FILE *log;		/* of the edits, held back until they are made */
	struct check_state *states;
	size_t state_count;
	u64 wait;
};

static int compare_states(const void *name, const void *state)
{
	return strcmp(name, ((const struct check_state *)state)->name);
}

/* Carries the last state on @service over. */
static struct check_state *renew_state(const struct reviewer *reviewer, struct findings *findings,
				   const struct service *service)
{
	const struct check_state *last = NULL;
	struct check_state *state;

	if (reviewer->state_count)
		last = bsearch(service->name, reviewer->states, reviewer->state_count,
			       sizeof(*last), compare_states);
	findings->states = array_grow(findings->states, findings->state_count, sizeof(*state));
	state = &findings->states[findings->state_count++];
	*state = last ? *last : (struct check_state){};
	memcpy(state->name, service->name, sizeof(state->name));
	return state;
}

static void mark(struct findings *findings, const struct service *service, struct backend *backend,
		 enum mplb_health health, const char *reason)
{
	if (backend->health == health)
		return;
	/* The age counts from when it stopped passing. */
	if (backend->health == MPLB_HEALTH_PASSING)
		backend->status.health_age = 0;
	backend->health = health;
	edit_backend(&findings->edits, MPLB_ACTION_SET, service->name, backend, FIELD_HEALTH);
	fprintf(findings->log, "service %s: backend %s is %s: %s\n", service->name,
		format_backend(backend).s, name_of(&health_names, health), reason);
}

static void note_quorum(struct check_state *state, const struct tally *tally, u32 min_up)
{
	if (tally->quorum == QUORUM_UNSURE ||
	    state->below_min_up == (tally->quorum == QUORUM_MISSED))
		return;
	state->below_min_up = !state->below_min_up;
	log_line("service %s: %zu of %zu backends pass, %s min-up %u%%: %s", state->name,
		 tally->passing, tally->voters, state->below_min_up ? "below" : "meeting", min_up,
		 state->below_min_up ? "presuming the checks wrong, and using all backends" :
					"following the checks again");
}

static void review_backend(struct findings *findings, const struct service *service,
			   struct backend *backend, const struct health_check *check,
			   const struct record *record, enum quorum quorum)
{
	const u64 *age = &backend->status.health_age;

	mark(findings, service, backend, decide_mark(backend, check, record, quorum),
	     quorum == QUORUM_MISSED ? "presumed so, below min-up" : record->reason.s);
	if (backend->health == MPLB_HEALTH_FAILING && *age < check->down_after)
		findings->wait = MIN(findings->wait, check->down_after - *age);
}

/* Returns whether the first pass of checks is over. */
static bool review_checked(struct reviewer *reviewer, struct findings *findings,
			   struct service *service, const struct health_check *check,
			   struct check_state *state)
{
	const struct record **records = xcalloc(service->backend_count + 1, sizeof(void *));
	struct tally tally;

	for (size_t i = 0; i < service->backend_count; i++)
		records[i] =
			checker_watch(reviewer->checker, service, check, &service->backends[i]);
	tally = tally_service(service, check, records);
	note_quorum(state, &tally, check->min_up);
	for (size_t i = 0; i < service->backend_count; i++)
		review_backend(findings, service, &service->backends[i], check, records[i],
			       tally.quorum);
	free(records);
	return tally.complete;
}

static int accept_check(const struct reviewer *reviewer, const struct service *service,
			struct health_check *check)
{
	if (health_parse(service, check))
		return -1;
	if (check->kind != HEALTH_EXEC || reviewer->may_exec)
		return 0;
	health_free(check);
	return fail("exec is refused, as another user namespace owns this network namespace");
}

/* Likewise. */
static bool review_service(struct reviewer *reviewer, struct findings *findings,
			   struct service *service)
{
	if (service->health) {
		struct check_state *state = renew_state(reviewer, findings, service);
		struct health_check check;

		if (!accept_check(reviewer, service, &check)) {
			bool complete = review_checked(reviewer, findings, service, &check, state);

			health_free(&check);
			state->refused = false;
			return complete;
		}
		if (!state->refused)
			warning("service %s is not checked: %s", service->name, failure());
		state->refused = true;
		state->below_min_up = false;
	}
	for (size_t i = 0; i < service->backend_count; i++)
		mark(findings, service, &service->backends[i], MPLB_HEALTH_PASSING, "not checked");
	return true;
}

/* A draining backend still serves its connections, so it keeps a route, but it adds none. */
static enum route_wish wish_for(const struct config *config, const struct service *service,
				bool checked)
{
	enum route_wish wish = ROUTE_UNWANTED;

	if (config->status.withdrawn ||
	    (config->status.nat_missing && mplb_mode_is_nat(service->mode)))
		return ROUTE_UNWANTED;
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		if (backend_live_weight(backend))
			return checked ? ROUTE_WANTED : ROUTE_UNDECIDED;
		if (backend->status.state <= MPLB_STATE_DRAINING &&
		    backend->health != MPLB_HEALTH_DOWN)
			wish = ROUTE_KEEP;
	}
	return wish;
}

static void log_route(const struct route *route, bool added)
{
	log_line("route %s %s table %u", format_route(route).s, added ? "added to" : "removed from",
		 route->table);
}

static void keep_routes(struct reviewer *reviewer, struct route *wishes, size_t count)
{
	int standing = routes_sync(wishes, count, log_route);

	if (standing >= 0)
		reviewer->routes = standing;
	else if (log_allowed(&reviewer->next_route_log))
		warning("%s", failure());
}

static void forget_the_rest(struct reviewer *reviewer, struct check_state *states, size_t count)
{
	checker_sweep(reviewer->checker);
	free(reviewer->states);
	reviewer->states = states;
	reviewer->state_count = count;
}

int review(struct reviewer *reviewer, struct kernel *kernel, struct config *config, u64 *wait)
{
	struct route *wishes = xcalloc(config->service_count + 1, sizeof(*wishes));
	struct findings findings = { .wait = *wait };
	char *log = NULL;
	int error = 0;
	size_t size;

	findings.log = must(open_memstream(&log, &size));
	for (size_t i = 0; i < config->service_count; i++) {
		struct service *service = &config->services[i];
		bool checked = review_service(reviewer, &findings, service);

		wishes[i] = (struct route){
			.address = service->match.address,
			.prefix_len = service->match.prefix_len,
			.ipv6 = service->match.ipv6,
			.wish = wish_for(config, service, checked),
			.table = reviewer->table,
		};
	}
	if (fclose(findings.log))
		out_of_memory();
	forget_the_rest(reviewer, findings.states, findings.state_count);

	if (findings.edits.length)
		error = kernel_commit(kernel, &findings.edits);
	if (!error) {
		fputs(log, stderr);
		keep_routes(reviewer, wishes, config->service_count);
		*wait = findings.wait;
	}
	edits_free(&findings.edits);
	free(log);
	free(wishes);
	return error;
}

void review_nothing(struct reviewer *reviewer)
{
	forget_the_rest(reviewer, NULL, 0);
	keep_routes(reviewer, NULL, 0);
}
