// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/runner.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/memory.h"

/* 2^32 over the golden ratio. Its multiples lie evenly on a circle, however many there are. */
#define GOLDEN_STEP 0x9e3779b9U

/* Probes that are due within one slot start together, which saves wake-ups. */
#define SLOT_MS 8
/*
 * One turn of the loop does only so much new work before it reads replies again.
 * A daemon with too much to do then checks less often, and each check stays quick.
 */
#define STARTS_A_TURN 8
#define ORDERS_A_TURN 256
/* With so many reports that nobody has taken, no probe starts. This bounds their memory. */
#define MAX_REPORTS 65536

struct runner {
	struct prober prober;	/* first, so that a probe leads to its runner */
	struct thread thread;
	struct wakeup ordered;
	struct wakeup *reported;
	atomic_bool lacked_descriptors;

	pthread_mutex_t lock;	/* covers the next four */
	STAILQ_HEAD(, job) orders;
	struct addresses *new_addresses;
	struct job_report *reports;
	size_t report_count;

	TAILQ_HEAD(, job) waiting;	/* the jobs that are due, in order */
	struct event *dispatch;
	size_t descriptors;		/* those that no probe holds; the closer has some of them */
	u32 phase;
};

static struct runner *runner_of(const struct job *job)
{
	return (struct runner *)job->probe.prober;
}

static void post_report(struct runner *runner, const struct job_report *report)
{
	bool first;

	pthread_mutex_lock(&runner->lock);
	first = !runner->report_count;
	runner->reports = array_grow(runner->reports, runner->report_count, sizeof(*report));
	runner->reports[runner->report_count++] = *report;
	pthread_mutex_unlock(&runner->lock);
	if (first)
		wakeup_signal(runner->reported);
}

static bool reports_are_full(struct runner *runner)
{
	bool full;

	pthread_mutex_lock(&runner->lock);
	full = runner->report_count >= MAX_REPORTS;
	pthread_mutex_unlock(&runner->lock);
	return full;
}

/* Has the waiting jobs started in the loop's next turn. */
static void dispatch_soon(struct runner *runner)
{
	if (!TAILQ_EMPTY(&runner->waiting) && !evtimer_pending(runner->dispatch, NULL))
		timer_set(runner->dispatch, 0);
}

static void start_waiting(struct job *job)
{
	TAILQ_INSERT_TAIL(&runner_of(job)->waiting, job, queue);
	job->waiting = true;
	job->overdue = false;
}

static void stop_waiting(struct job *job)
{
	TAILQ_REMOVE(&runner_of(job)->waiting, job, queue);
	job->waiting = false;
}

static bool take_descriptors(struct runner *runner, const struct job *job)
{
	size_t needed = probe_descriptors(&job->probe);
	struct closer *closer = &runner->prober.closer;

	while (needed + closer->count > runner->descriptors) {
		if (!closer_evict(closer)) {
			runner->lacked_descriptors = true;
			return false;
		}
	}
	runner->descriptors -= needed;
	return true;
}

static void return_descriptors(struct job *job)
{
	runner_of(job)->descriptors += probe_descriptors(&job->probe);
	dispatch_soon(runner_of(job));
}

static void on_done(struct probe *probe, const struct result *result)
{
	struct job *job = (struct job *)probe;

	if (job->overdue)
		start_waiting(job);
	return_descriptors(job);
	post_report(runner_of(job), &(struct job_report){ .job = job, .result = *result });
}

static void on_dispatch(int fd, short what, void *context)
{
	struct runner *runner = context;
	struct job *job;

	if (reports_are_full(runner)) {
		timer_set(runner->dispatch, clock_ms() + 100);
		return;
	}
	for (int i = 0; i < STARTS_A_TURN && (job = TAILQ_FIRST(&runner->waiting)); i++) {
		if (!take_descriptors(runner, job))
			return;
		stop_waiting(job);
		probe_start(&runner->prober, &job->probe);
	}
	dispatch_soon(runner);
}

static void schedule(struct job *job)
{
	timer_set(job->timer, job->due - job->due % SLOT_MS);
}

static void on_due(int fd, short what, void *context)
{
	struct job *job = context;
	u32 interval = job->probe.check.interval;
	u64 now = clock_ms();

	/* Turns that were missed are left out, and the place within the interval is kept. */
	if (now > job->due)
		job->due += (now - job->due) / interval * interval;
	job->due += interval;
	schedule(job);

	if (job->probe.timer) {
		job->overdue = true;
	} else if (!job->waiting) {
		start_waiting(job);
		dispatch_soon(runner_of(job));
	}
}

static void begin_job(struct runner *runner, struct job *job)
{
	job->probe.prober = &runner->prober;
	job->timer = must(evtimer_new(runner->thread.base, on_due, job));
	job->due = clock_ms() + ((u64)runner->phase * job->probe.check.interval >> 32);
	runner->phase += GOLDEN_STEP;
	schedule(job);
}

static void end_job(struct runner *runner, struct job *job)
{
	if (job->waiting)
		stop_waiting(job);
	if (job->probe.timer) {
		probe_cancel(&job->probe);
		return_descriptors(job);
	}
	if (job->timer)
		event_free(job->timer);
	post_report(runner, &(struct job_report){ .job = job, .last = true });
}

/* Adds or removes one job. Returns false if there was none. */
static bool obey_order(struct runner *runner)
{
	struct addresses *addresses;
	bool removed = false;
	struct job *job;

	pthread_mutex_lock(&runner->lock);
	addresses = runner->new_addresses;
	runner->new_addresses = NULL;
	job = STAILQ_FIRST(&runner->orders);
	if (job) {
		STAILQ_REMOVE_HEAD(&runner->orders, order);
		job->ordered = false;
		removed = job->removed;
	}
	pthread_mutex_unlock(&runner->lock);

	if (addresses) {
		addresses_free(runner->prober.addresses);
		runner->prober.addresses = addresses;
		runner->prober.addresses_version++;
	}
	if (!job)
		return false;
	if (removed)
		end_job(runner, job);
	else
		begin_job(runner, job);
	return true;
}

static void on_ordered(void *context)
{
	struct runner *runner = context;

	for (int i = 0; i < ORDERS_A_TURN; i++)
		if (!obey_order(runner))
			return;
	wakeup_signal(&runner->ordered);
}

static void post_order(struct runner *runner, struct job *job, bool remove)
{
	bool first;

	pthread_mutex_lock(&runner->lock);
	first = STAILQ_EMPTY(&runner->orders);
	if (!job->ordered)
		STAILQ_INSERT_TAIL(&runner->orders, job, order);
	job->ordered = true;
	job->removed = remove;
	pthread_mutex_unlock(&runner->lock);
	if (first)
		wakeup_signal(&runner->ordered);
}

void runner_add(struct runner *runner, struct job *job)
{
	post_order(runner, job, false);
}

void runner_remove(struct runner *runner, struct job *job)
{
	post_order(runner, job, true);
}

void runner_set_addresses(struct runner *runner, struct addresses *addresses)
{
	pthread_mutex_lock(&runner->lock);
	addresses_free(runner->new_addresses);
	runner->new_addresses = addresses;
	pthread_mutex_unlock(&runner->lock);
	wakeup_signal(&runner->ordered);
}

struct job_report *runner_take_reports(struct runner *runner, size_t *count)
{
	struct job_report *reports;

	pthread_mutex_lock(&runner->lock);
	reports = runner->reports;
	*count = runner->report_count;
	runner->reports = NULL;
	runner->report_count = 0;
	pthread_mutex_unlock(&runner->lock);
	return reports;
}

bool runner_lacked_descriptors(struct runner *runner)
{
	return atomic_exchange(&runner->lacked_descriptors, false);
}

struct runner *runner_new(size_t descriptors, struct wakeup *reported)
{
	struct runner *runner = xcalloc(1, sizeof(*runner));
	int error = thread_init(&runner->thread);
	struct event_base *base = runner->thread.base;

	prober_init(&runner->prober, base);
	runner->prober.done = on_done;
	runner->reported = reported;
	runner->descriptors = descriptors;
	runner->dispatch = must(evtimer_new(base, on_dispatch, runner));
	pthread_mutex_init(&runner->lock, NULL);
	STAILQ_INIT(&runner->orders);
	TAILQ_INIT(&runner->waiting);
	if (error || wakeup_init(&runner->ordered, base, on_ordered, runner) ||
	    thread_start(&runner->thread, "mplb-checks")) {
		runner_free(runner);
		return NULL;
	}
	return runner;
}

void runner_stop(struct runner *runner)
{
	thread_stop(&runner->thread);
	while (obey_order(runner))
		;
}

void runner_free(struct runner *runner)
{
	wakeup_uninit(&runner->ordered);
	pthread_mutex_destroy(&runner->lock);
	event_free(runner->dispatch);
	prober_uninit(&runner->prober);
	thread_uninit(&runner->thread);
	free(runner->reports);
	free(runner);
}
