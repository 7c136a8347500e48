// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/checker.h"

#include <search.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "base/memory.h"

/* 2^32 over the golden ratio. Its multiples lie evenly on a circle, however many there are. */
#define GOLDEN_STEP 0x9e3779b9U

/* Checks that are due within one slot start together, which saves wake-ups. */
#define SLOT_MS 8
/*
 * Replies are read between so many starts. A daemon with too much to do then checks
 * less often, and does not take its own delays for the backends' silence.
 */
#define STARTS_A_TURN 8

struct target {
	struct probe probe;	/* first, so that a probe leads to its target */
	char *line;
	struct checker *checker;
	struct record record;
	struct event *timer;
	u64 due;
	bool watched;
	bool waiting;
	bool overdue;		/* its turn came while its last check was running */
	TAILQ_ENTRY(target) all;
	TAILQ_ENTRY(target) queue;
};

struct checker {
	struct event_base *base;
	void (*news)(void *context);
	void *context;
	void *tree;
	TAILQ_HEAD(, target) targets;
	TAILQ_HEAD(, target) waiting;	/* those that are due, in order */
	struct event *dispatch;
	size_t descriptors;		/* that are free */
	u32 phase;
	u64 counts[OUTCOME_COUNT];
	u64 next_shortage_log;
	u64 next_inconclusive_log;
};

static int compare_targets(const void *left, const void *right)
{
	const struct target *a = left, *b = right;

	return memcmp(&a->probe.address, &b->probe.address, sizeof(a->probe.address)) ?:
	       a->probe.port - b->probe.port ?: strcmp(a->line, b->line) ?:
	       strcmp(a->probe.service, b->probe.service) ?:
	       mplb_match_compare(&a->probe.match, &b->probe.match);
}

/* Returns whether that is news. */
static bool note_result(struct record *record, const struct health_check *check, bool passed,
			const char *reason)
{
	enum verdict verdict = passed ? VERDICT_PASSING : VERDICT_FAILING;
	u32 *streak = passed ? &record->passes : &record->failures;
	u32 needed = passed ? check->rise : check->fall;
	bool news = !*streak;

	*(passed ? &record->failures : &record->passes) = 0;
	if (*streak < needed)
		++*streak;
	if (*streak == needed) {
		news |= record->verdict != verdict;
		record->verdict = verdict;
	}
	if (record->verdict == verdict || record->verdict == VERDICT_NONE)
		record->reason = format("%s", reason);
	return news;
}

/* In the loop's next turn. */
static void dispatch_soon(struct checker *checker)
{
	if (!TAILQ_EMPTY(&checker->waiting) && !evtimer_pending(checker->dispatch, NULL))
		timer_set(checker->dispatch, 0);
}

static void start_waiting(struct target *target)
{
	TAILQ_INSERT_TAIL(&target->checker->waiting, target, queue);
	target->waiting = true;
	target->overdue = false;
}

static void return_descriptors(struct target *target)
{
	struct checker *checker = target->checker;

	checker->descriptors += probe_method(&target->probe)->descriptors;
	dispatch_soon(checker);
}

static void on_done(struct probe *probe, enum outcome outcome, const char *reason)
{
	struct target *target = (struct target *)probe;
	struct checker *checker = target->checker;
	bool news = !target->record.seen[outcome];

	if (target->overdue)
		start_waiting(target);
	return_descriptors(target);
	checker->counts[outcome]++;
	target->record.seen[outcome] = true;
	if (outcome != OUTCOME_INCONCLUSIVE)
		news |= note_result(&target->record, &probe->check, outcome == OUTCOME_PASSED,
				    reason);
	else if (log_allowed(&checker->next_inconclusive_log))
		warning("cannot check %s, which keeps its state: %s",
			format_endpoint(&probe->address, probe->port).s, reason);
	if (news)
		checker->news(checker->context);
}

static void stop_waiting(struct target *target)
{
	TAILQ_REMOVE(&target->checker->waiting, target, queue);
	target->waiting = false;
}

static void on_dispatch(int fd, short what, void *context)
{
	struct checker *checker = context;
	struct target *target;

	for (int i = 0; i < STARTS_A_TURN && (target = TAILQ_FIRST(&checker->waiting)); i++) {
		size_t needed = probe_method(&target->probe)->descriptors;

		if (needed > checker->descriptors) {
			if (log_allowed(&checker->next_shortage_log))
				warning("checks wait for descriptors; raise the open file limit");
			return;
		}
		checker->descriptors -= needed;
		stop_waiting(target);
		probe_start(&target->probe);
	}
	dispatch_soon(checker);
}

static void schedule(struct target *target)
{
	timer_set(target->timer, target->due - target->due % SLOT_MS);
}

static void on_due(int fd, short what, void *context)
{
	struct target *target = context;
	u32 interval = target->probe.check.interval;
	u64 now = clock_ms();

	/* Turns that were missed are left out, and the place within the interval is kept. */
	if (now > target->due)
		target->due += (now - target->due) / interval * interval;
	target->due += interval;
	schedule(target);

	if (target->probe.timer) {
		target->overdue = true;
	} else if (!target->waiting) {
		start_waiting(target);
		dispatch_soon(target->checker);
	}
}

static struct target *add_target(struct checker *checker, const struct target *key,
				 const struct service *service)
{
	struct target *target = xcalloc(1, sizeof(*target));

	target->probe = key->probe;
	/* The caller has parsed the same line. */
	if (health_parse(service, &target->probe.check))
		abort();
	target->probe.base = checker->base;
	target->probe.done = on_done;
	target->line = xstrdup(key->line);
	target->checker = checker;
	target->timer = must(evtimer_new(checker->base, on_due, target));
	target->due = clock_ms() + ((u64)checker->phase * target->probe.check.interval >> 32);
	checker->phase += GOLDEN_STEP;
	schedule(target);
	must(tsearch(target, &checker->tree, compare_targets));
	TAILQ_INSERT_TAIL(&checker->targets, target, all);
	return target;
}

static void remove_target(struct checker *checker, struct target *target)
{
	if (target->waiting)
		stop_waiting(target);
	if (target->probe.timer) {
		probe_cancel(&target->probe);
		return_descriptors(target);
	}
	TAILQ_REMOVE(&checker->targets, target, all);
	tdelete(target, &checker->tree, compare_targets);
	event_free(target->timer);
	health_free(&target->probe.check);
	free(target->line);
	free(target);
}

const struct record *checker_watch(struct checker *checker, const struct service *service,
				   const struct health_check *check, const struct backend *backend)
{
	struct target key = {
		.probe.address = backend->address,
		.probe.port = check->port ?: backend_port(service, backend),
		.line = service->health,
	};
	struct target **found, *target;

	/* A command is told its service, so no other can share it. */
	if (check->kind == HEALTH_EXEC) {
		memcpy(key.probe.service, service->name, sizeof(service->name));
		key.probe.match = service->match;
	}
	found = tfind(&key, &checker->tree, compare_targets);
	target = found ? *found : add_target(checker, &key, service);
	target->watched = true;
	return &target->record;
}

void checker_sweep(struct checker *checker)
{
	struct target *target, *next;

	for (target = TAILQ_FIRST(&checker->targets); target; target = next) {
		next = TAILQ_NEXT(target, all);
		if (target->watched)
			target->watched = false;
		else
			remove_target(checker, target);
	}
}

struct checker *checker_new(struct event_base *base, size_t descriptors,
			    void (*news)(void *context), void *context)
{
	struct checker *checker = xcalloc(1, sizeof(*checker));

	checker->base = base;
	checker->descriptors = descriptors;
	checker->news = news;
	checker->context = context;
	checker->dispatch = must(evtimer_new(base, on_dispatch, checker));
	TAILQ_INIT(&checker->targets);
	TAILQ_INIT(&checker->waiting);
	return checker;
}

void checker_free(struct checker *checker)
{
	/* The first sweep leaves none watched. */
	checker_sweep(checker);
	checker_sweep(checker);
	event_free(checker->dispatch);
	free(checker);
}

u64 checker_count(const struct checker *checker, enum outcome outcome)
{
	return checker->counts[outcome];
}
