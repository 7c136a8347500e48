// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/checker.h"

#include <search.h>
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/checks/overflow.h"
#include "daemon/checks/runner.h"

/* Results are gathered for this long, so that thousands a second need few wake-ups. */
#define COLLECT_MS 50
/* An overflow this long before a check began may still be held to have spoilt it. */
#define SAMPLE_MS 1000
/* How late a result may be before the one before it counts as stale. */
#define LATE_MS 1000

/* The texts of one line, which thousands of probes may borrow. */
struct shared_check {
	struct health_check check;	/* first, so that compare_lines() orders these */
	size_t users;
};

/* One check of one address and port. */
struct target {
	struct job job;		/* first, so that a job leads to its target */
	struct record record;
	LIST_HEAD(, watch) watches;
};

struct checker {
	struct runner *runner;
	struct wakeup reported;
	struct event *collect;
	checker_news_fn *news;
	void *context;
	void *targets;		/* both for tsearch() */
	void *checks;
	struct overflows overflows;
	struct event *sample;
	_Atomic u64 outcomes[OUTCOME_COUNT];
	_Atomic u64 causes[CAUSE_COUNT];
	u64 next_cause_log[CAUSE_COUNT];
	u64 next_descriptor_log;
};

static const struct {
	const char *name;
	const char *explanation;
} causes[CAUSE_COUNT] = {
	[CAUSE_DESCRIPTORS] = { "descriptors", "this host is out of file descriptors" },
	[CAUSE_MEMORY] = { "memory", "this host is out of memory or processes" },
	[CAUSE_PORTS] = { "ports",
		"this host has no free source port or address; see net.ipv4.ip_local_port_range" },
	[CAUSE_CONNTRACK] = { "conntrack_full",
		"this host's conntrack table is full; raise net.netfilter.nf_conntrack_max" },
	[CAUSE_NEIGHBOURS4] = { "neighbours_full_ipv4",
		"this host's neighbour table is full; raise net.ipv4.neigh.default.gc_thresh3" },
	[CAUSE_NEIGHBOURS6] = { "neighbours_full_ipv6",
		"this host's neighbour table is full; raise net.ipv6.neigh.default.gc_thresh3" },
	[CAUSE_SOURCE] = { "source_address",
		"this host has only a service's address to send from; give it one of its own" },
	[CAUSE_DELAY] = { "delay", "the daemon was held up for longer than the timeout" },
	[CAUSE_OTHER] = { "other", "the fault is this host's" },
};

const char *cause_name(enum cause cause)
{
	return causes[cause].name;
}

static int compare_targets(const void *left, const void *right)
{
	const struct target *first = left, *second = right;

	return probe_compare(&first->job.probe, &second->job.probe);
}

/* Counts a pass or a failure towards the verdict. Returns whether that is news. */
static bool count_result(struct record *record, const struct health_check *check,
			 const struct result *result)
{
	bool passed = result->outcome == OUTCOME_PASSED;
	enum verdict verdict = passed ? VERDICT_PASSING : VERDICT_FAILING;
	u32 *streak = passed ? &record->passes : &record->failures;
	u32 needed = passed ? check->rise : check->fall;
	bool news = !*streak;

	*(passed ? &record->failures : &record->passes) = 0;
	if (*streak < needed)
		++*streak;
	if (*streak == needed) {
		news |= record->verdict != verdict;
		if (!passed && record->verdict == VERDICT_PASSING)
			record->fell_at = clock_ms();
		record->verdict = verdict;
	}
	if (record->verdict == verdict || record->verdict == VERDICT_NONE) {
		news |= !passed && strcmp(record->reason.s, result->reason.s) != 0;
		record->reason = result->reason;
	}
	return news;
}

/* Returns whether the record has changed in more than its counts. */
static bool update_record(struct record *record, const struct health_check *check,
			  const struct result *result)
{
	bool news = !record->seen[result->outcome];

	record->seen[result->outcome] = true;
	if (result->outcome == OUTCOME_FAILED) {
		news |= record->failing_until <= clock_ms();
		record->failing_until = result->ended + check->interval + check->timeout + LATE_MS;
	} else {
		record->failing_until = 0;
	}
	if (result->outcome != OUTCOME_INCONCLUSIVE)
		news |= count_result(record, check, result);
	return news;
}

static void report_own_fault(struct checker *checker, const struct probe *probe,
			     const struct result *result)
{
	checker->causes[result->cause]++;
	if (log_allowed(&checker->next_cause_log[result->cause]))
		warning("cannot check %s, which keeps its state: %s (%s)",
			format_endpoint(&probe->address, probe->port).s, result->reason.s,
			causes[result->cause].explanation);
}

static void take_result(struct checker *checker, struct target *target, struct result *result)
{
	struct watch *watch;

	overflows_excuse(&checker->overflows, result);
	checker->outcomes[result->outcome]++;
	if (result->outcome == OUTCOME_INCONCLUSIVE)
		report_own_fault(checker, &target->job.probe, result);
	if (!update_record(&target->record, &target->job.probe.check, result))
		return;
	LIST_FOREACH(watch, &target->watches, link)
		checker->news(watch->owner, checker->context);
}

static int compare_lines(const void *left, const void *right)
{
	const struct health_check *a = left, *b = right;

	return strcmp(a->line, b->line);
}

/* Gives up what @check owns, and has it borrow the same. */
static void borrow_check(struct checker *checker, struct health_check *check)
{
	struct shared_check **found = tfind(check, &checker->checks, compare_lines), *shared;

	if (found) {
		shared = *found;
		health_free(check);
		*check = shared->check;
	} else {
		shared = xcalloc(1, sizeof(*shared));
		shared->check = *check;
		must(tsearch(shared, &checker->checks, compare_lines));
	}
	shared->users++;
}

static void return_check(struct checker *checker, struct health_check *check)
{
	struct shared_check **found = must(tfind(check, &checker->checks, compare_lines));
	struct shared_check *shared = *found;

	*check = (struct health_check){};
	if (--shared->users)
		return;
	tdelete(shared, &checker->checks, compare_lines);
	health_free(&shared->check);
	free(shared);
}

static void free_target(struct checker *checker, struct target *target)
{
	return_check(checker, &target->job.probe.check);
	probe_uninit(&target->job.probe);
	free(target);
}

void checker_collect(struct checker *checker)
{
	size_t count;
	struct job_report *reports = runner_take_reports(checker->runner, &count);

	for (size_t i = 0; i < count; i++) {
		struct target *target = (struct target *)reports[i].job;

		if (reports[i].last)
			free_target(checker, target);
		else if (!LIST_EMPTY(&target->watches))
			take_result(checker, target, &reports[i].result);
	}
	free(reports);
	if (runner_lacked_descriptors(checker->runner) &&
	    log_allowed(&checker->next_descriptor_log))
		warning("checks wait for descriptors; raise the open file limit");
}

static void on_collect(int fd, short what, void *checker)
{
	checker_collect(checker);
}

static void on_reported(void *context)
{
	struct checker *checker = context;

	if (!evtimer_pending(checker->collect, NULL))
		timer_set(checker->collect, clock_ms() + COLLECT_MS);
}

/* Regular samples tell an overflow during a check from one that was long before it. */
static void sample_overflows(struct checker *checker)
{
	overflows_sample(&checker->overflows);
	timer_set(checker->sample, clock_ms() + SAMPLE_MS);
}

static void on_sample(int fd, short what, void *context)
{
	struct checker *checker = context;

	if (checker->targets)
		sample_overflows(checker);
}

static struct target *add_target(struct checker *checker, const struct target *key)
{
	struct target *target = xmemdup(key, sizeof(*key));

	borrow_check(checker, &target->job.probe.check);
	if (!evtimer_pending(checker->sample, NULL))
		sample_overflows(checker);
	must(tsearch(target, &checker->targets, compare_targets));
	runner_add(checker->runner, &target->job);
	return target;
}

void checker_watch(struct checker *checker, struct watch *watch, const struct service *service,
		   const struct health_check *check, const struct backend *backend)
{
	struct target key = {}, **found, *target;

	probe_init(&key.job.probe, service, check, backend);
	found = tfind(&key, &checker->targets, compare_targets);
	if (found)
		probe_uninit(&key.job.probe);
	target = found ? *found : add_target(checker, &key);
	watch->down_after = check->down_after;
	if (target == watch->target)
		return;
	checker_unwatch(checker, watch);
	watch->target = target;
	watch->record = &target->record;
	watch->check = &target->job.probe.check;
	LIST_INSERT_HEAD(&target->watches, watch, link);
}

void checker_unwatch(struct checker *checker, struct watch *watch)
{
	struct target *target = watch->target;

	if (!target)
		return;
	LIST_REMOVE(watch, link);
	watch->target = NULL;
	watch->record = NULL;
	watch->check = NULL;
	if (!LIST_EMPTY(&target->watches))
		return;
	/* checker_collect() frees it, once the runner has let go of it. */
	tdelete(target, &checker->targets, compare_targets);
	runner_remove(checker->runner, &target->job);
}

void checker_set_addresses(struct checker *checker, struct addresses *addresses)
{
	runner_set_addresses(checker->runner, addresses);
}

struct checker *checker_new(struct event_base *base, size_t descriptors, checker_news_fn *news,
			    void *context)
{
	struct checker *checker = xcalloc(1, sizeof(*checker));

	checker->news = news;
	checker->context = context;
	checker->collect = must(evtimer_new(base, on_collect, checker));
	checker->sample = must(evtimer_new(base, on_sample, checker));
	if (!wakeup_init(&checker->reported, base, on_reported, checker))
		checker->runner = runner_new(descriptors, &checker->reported);
	if (checker->runner)
		return checker;
	checker_free(checker);
	return NULL;
}

void checker_free(struct checker *checker)
{
	if (checker->runner) {
		runner_stop(checker->runner);
		checker_collect(checker);
		runner_free(checker->runner);
	}
	wakeup_uninit(&checker->reported);
	event_free(checker->sample);
	event_free(checker->collect);
	free(checker);
}

u64 checker_count(const struct checker *checker, enum outcome outcome)
{
	return checker->outcomes[outcome];
}

u64 checker_count_cause(const struct checker *checker, enum cause cause)
{
	return checker->causes[cause];
}
