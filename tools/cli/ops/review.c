// SPDX-License-Identifier: GPL-2.0
#include "review.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "judge.h"
#include "memory.h"
#include "routes.h"

/* The findings of one review. */
struct minutes {
	struct edits edits;
	FILE *log;		/* of the edits, held back until they are made */
	struct remark *remarks;
	size_t remark_count;
	u64 wait;
};

static int compare_remarks(const void *name, const void *remark)
{
	return strcmp(name, ((const struct remark *)remark)->name);
}

/* Carries the last remark on @service over. */
static struct remark *renew_remark(const struct reviewer *reviewer, struct minutes *minutes,
				   const struct service *service)
{
	const struct remark *last = NULL;
	struct remark *remark;

	if (reviewer->remark_count)
		last = bsearch(service->name, reviewer->remarks, reviewer->remark_count,
			       sizeof(*last), compare_remarks);
	minutes->remarks = array_grow(minutes->remarks, minutes->remark_count, sizeof(*remark));
	remark = &minutes->remarks[minutes->remark_count++];
	*remark = last ? *last : (struct remark){};
	memcpy(remark->name, service->name, sizeof(remark->name));
	return remark;
}

static void mark(struct minutes *minutes, const struct service *service, struct backend *backend,
		 enum mplb_health health, const char *reason)
{
	if (backend->health == health)
		return;
	/* The age counts from when it stopped passing. */
	if (backend->health == MPLB_HEALTH_PASSING)
		backend->status.health_age = 0;
	backend->health = health;
	edit_backend(&minutes->edits, MPLB_ACTION_SET, service->name, backend, FIELD_HEALTH);
	fprintf(minutes->log, "service %s: backend %s is %s: %s\n", service->name,
		format_backend(backend).s, name_of(&health_names, health), reason);
}

static void note_quorum(struct remark *remark, const struct tally *tally, u32 min_up)
{
	if (tally->quorum == QUORUM_UNSURE ||
	    remark->below_min_up == (tally->quorum == QUORUM_MISSED))
		return;
	remark->below_min_up = !remark->below_min_up;
	log_line("service %s: %zu of %zu backends pass, %s min-up %u%%: %s", remark->name,
		 tally->passing, tally->voters, remark->below_min_up ? "below" : "meeting", min_up,
		 remark->below_min_up ? "presuming the checks wrong, and using all backends" :
					"following the checks again");
}

static void review_backend(struct minutes *minutes, const struct service *service,
			   struct backend *backend, const struct health_check *check,
			   const struct record *record, enum quorum quorum)
{
	const u64 *age = &backend->status.health_age;

	mark(minutes, service, backend, judge_backend(backend, check, record, quorum),
	     quorum == QUORUM_MISSED ? "presumed so, below min-up" : record->reason.s);
	if (backend->health == MPLB_HEALTH_FAILING && *age < check->down_after)
		minutes->wait = MIN(minutes->wait, check->down_after - *age);
}

/* Returns whether the first pass of checks is over. */
static bool review_checked(struct reviewer *reviewer, struct minutes *minutes,
			   struct service *service, const struct health_check *check,
			   struct remark *remark)
{
	const struct record **records = xcalloc(service->backend_count + 1, sizeof(void *));
	struct tally tally;

	for (size_t i = 0; i < service->backend_count; i++)
		records[i] =
			checker_watch(reviewer->checker, service, check, &service->backends[i]);
	tally = judge_service(service, check, records);
	note_quorum(remark, &tally, check->min_up);
	for (size_t i = 0; i < service->backend_count; i++)
		review_backend(minutes, service, &service->backends[i], check, records[i],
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
static bool review_service(struct reviewer *reviewer, struct minutes *minutes,
			   struct service *service)
{
	if (service->health) {
		struct remark *remark = renew_remark(reviewer, minutes, service);
		struct health_check check;

		if (!accept_check(reviewer, service, &check)) {
			bool complete = review_checked(reviewer, minutes, service, &check, remark);

			health_free(&check);
			remark->refused = false;
			return complete;
		}
		if (!remark->refused)
			warning("service %s is not checked: %s", service->name, failure());
		remark->refused = true;
		remark->below_min_up = false;
	}
	for (size_t i = 0; i < service->backend_count; i++)
		mark(minutes, service, &service->backends[i], MPLB_HEALTH_PASSING, "not checked");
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

static void forget_the_rest(struct reviewer *reviewer, struct remark *remarks, size_t count)
{
	checker_sweep(reviewer->checker);
	free(reviewer->remarks);
	reviewer->remarks = remarks;
	reviewer->remark_count = count;
}

int review(struct reviewer *reviewer, struct kernel *kernel, struct config *config, u64 *wait)
{
	struct route *wishes = xcalloc(config->service_count + 1, sizeof(*wishes));
	struct minutes minutes = { .wait = *wait };
	char *log = NULL;
	int error = 0;
	size_t size;

	minutes.log = must(open_memstream(&log, &size));
	for (size_t i = 0; i < config->service_count; i++) {
		struct service *service = &config->services[i];
		bool checked = review_service(reviewer, &minutes, service);

		wishes[i] = (struct route){
			.address = service->match.address,
			.prefix_len = service->match.prefix_len,
			.ipv6 = service->match.ipv6,
			.wish = wish_for(config, service, checked),
			.table = reviewer->table,
		};
	}
	if (fclose(minutes.log))
		out_of_memory();
	forget_the_rest(reviewer, minutes.remarks, minutes.remark_count);

	if (minutes.edits.length)
		error = kernel_commit(kernel, &minutes.edits);
	if (!error) {
		fputs(log, stderr);
		keep_routes(reviewer, wishes, config->service_count);
		*wait = minutes.wait;
	}
	edits_free(&minutes.edits);
	free(log);
	free(wishes);
	return error;
}

void review_nothing(struct reviewer *reviewer)
{
	forget_the_rest(reviewer, NULL, 0);
	keep_routes(reviewer, NULL, 0);
}
