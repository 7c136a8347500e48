// SPDX-License-Identifier: GPL-2.0
/* A command runs as a probe of kind exec, and so under the very rules of "health exec". */
#include "daemon/notify.h"

#include <search.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/checks/probe.h"
#include "daemon/process.h"
#include "daemon/thread.h"
#include "syntax/words.h"

#define TIME_LIMIT	"10s"
#define MAX_RUNNING	16
/* Notices that wait, in one queue and in all. */
#define MAX_QUEUED	4096
#define MAX_WAITING	65536
#define MAX_VARIABLES	7

/* One run of a command. */
struct run {
	struct probe probe;	/* first, so that a probe leads to its run */
	char *variables[MAX_VARIABLES + 1];
	char *label;		/* for the log */
	bool of_quorum;
	struct queue *queue;
	TAILQ_ENTRY(run) link;
};

TAILQ_HEAD(run_list, run);

/* It exists while it is ready or one of its commands runs, and never both. */
struct queue {
	char name[MPLB_MAX_NAME_LEN + 1];	/* first, so that strcmp() orders queues */
	struct run_list runs;
	size_t count;
	TAILQ_ENTRY(queue) link;
};

struct notifier {
	struct prober prober;	/* first, so that a probe leads to its notifier */
	struct thread thread;
	struct wakeup posted;
	_Atomic u64 fates[NOTICE_FATES];
	bool allowed;

	/* Only for the notifier's thread. */
	struct run_list running;
	size_t running_count;

	pthread_mutex_t lock;	/* covers the next three, and all queues */
	void *queues;		/* for tsearch() */
	TAILQ_HEAD(, queue) ready;
	size_t waiting;
};

static struct text describe(const struct notice *notice)
{
	if (!notice->backend)
		return format("quorum is %s", notice->state);
	return format("backend %s is %s", format_backend(notice->backend).s, notice->state);
}

static char *join(const char *left, const char *middle, const char *right)
{
	char *text;

	if (asprintf(&text, "%s%s%s", left, middle, right) < 0)
		out_of_memory();
	return text;
}

static void set_variables(struct run *run, const struct notice *notice)
{
	char **next = run->variables;

	*next++ = join("MPLB_EVENT", "=", notice->backend ? "backend" : "quorum");
	*next++ = join("MPLB_OLD_STATE", "=", notice->old_state);
	*next++ = join("MPLB_STATE", "=", notice->state);
	*next++ = join("MPLB_REASON", "=", notice->reason);
	*next++ = join("MPLB_QUORUM", "=", format("%u", notice->service->quorum).s);
	*next++ = join("MPLB_BACKENDS_UP", "=", format("%zu", notice->backends_up).s);
	if (notice->backend)
		*next = join("MPLB_HEALTH", "=", name_of(&health_names, notice->backend->health));
	run->probe.variables = run->variables;
}

/* The command is no part of the check's line, where its name could pass for an option. */
static int set_command(struct run *run, const struct notice *notice)
{
	char line[MPLB_MAX_TEXTS_LEN + 1], *list[MAX_WORDS], **argv;
	struct health_check check;
	struct words words;

	snprintf(line, sizeof(line), "%s", notice->service->notify);
	if (words_split(line, list, &words) || !words_take(&words, "a command") ||
	    health_parse_line("exec timeout " TIME_LIMIT " /", NULL, &check))
		return -1;
	probe_init(&run->probe, notice->service, &check, notice->backend ?: &(struct backend){});
	health_free(&check);
	argv = xcalloc(words.count + 1, sizeof(*argv));
	for (int i = 0; i < words.count; i++)
		argv[i] = xstrdup(list[i]);
	free(run->probe.check.argv[0]);
	free(run->probe.check.argv);
	run->probe.check.argv = argv;
	set_variables(run, notice);
	return 0;
}

/* @why is NULL for NOTICE_DONE. */
static void end_run(struct notifier *notifier, struct run *run, enum notice_fate fate,
		    const char *why)
{
	notifier->fates[fate]++;
	if (why)
		warning("service %s: notify %s: %s", run->label,
			fate == NOTICE_FAILED ? "failed" : "dropped", why);
	for (char **variable = run->variables; *variable; variable++)
		free(*variable);
	probe_uninit(&run->probe);
	free(run->label);
	free(run);
}

static int compare_names(const void *a, const void *b)
{
	return strcmp(a, b);
}

/* This and the next three need the lock. */
static struct queue *find_queue(struct notifier *notifier, const char *name)
{
	struct queue **found = tfind(name, &notifier->queues, compare_names), *queue;

	if (found)
		return *found;
	queue = xcalloc(1, sizeof(*queue));
	snprintf(queue->name, sizeof(queue->name), "%s", name);
	TAILQ_INIT(&queue->runs);
	must(tsearch(queue, &notifier->queues, compare_names));
	TAILQ_INSERT_TAIL(&notifier->ready, queue, link);
	return queue;
}

static struct run *dequeue(struct notifier *notifier, struct run *run)
{
	TAILQ_REMOVE(&run->queue->runs, run, link);
	run->queue->count--;
	notifier->waiting--;
	return run;
}

/* The latest notices tell the present, and one about the quorum matters most. */
static struct run *choose_to_drop(const struct queue *queue)
{
	struct run *run;

	TAILQ_FOREACH(run, &queue->runs, link)
		if (!run->of_quorum)
			return run;
	return TAILQ_FIRST(&queue->runs);
}

/* @queue has had its turn. */
static void put_back(struct notifier *notifier, struct queue *queue)
{
	if (queue->count) {
		TAILQ_INSERT_TAIL(&notifier->ready, queue, link);
		return;
	}
	tdelete(queue, &notifier->queues, compare_names);
	free(queue);
}

/* Returns the run that had to make room, if any. It may be @run itself. */
static struct run *enqueue(struct notifier *notifier, const char *name, struct run *run)
{
	struct run *dropped = NULL;
	struct queue *queue;

	pthread_mutex_lock(&notifier->lock);
	queue = find_queue(notifier, name);
	run->queue = queue;
	TAILQ_INSERT_TAIL(&queue->runs, run, link);
	queue->count++;
	notifier->waiting++;
	if (queue->count > MAX_QUEUED || notifier->waiting > MAX_WAITING)
		dropped = dequeue(notifier, choose_to_drop(queue));
	pthread_mutex_unlock(&notifier->lock);
	return dropped;
}

/* The run's queue is not ready again until finish_turn(). */
static struct run *take_turn(struct notifier *notifier)
{
	struct run *run = NULL;
	struct queue *queue;

	pthread_mutex_lock(&notifier->lock);
	while (!run && (queue = TAILQ_FIRST(&notifier->ready))) {
		TAILQ_REMOVE(&notifier->ready, queue, link);
		if (queue->count)
			run = dequeue(notifier, TAILQ_FIRST(&queue->runs));
		else
			put_back(notifier, queue);
	}
	pthread_mutex_unlock(&notifier->lock);
	if (run) {
		TAILQ_INSERT_TAIL(&notifier->running, run, link);
		notifier->running_count++;
	}
	return run;
}

static void finish_turn(struct notifier *notifier, struct run *run, enum notice_fate fate,
			const char *why)
{
	TAILQ_REMOVE(&notifier->running, run, link);
	notifier->running_count--;
	pthread_mutex_lock(&notifier->lock);
	put_back(notifier, run->queue);
	pthread_mutex_unlock(&notifier->lock);
	end_run(notifier, run, fate, why);
}

static void on_done(struct probe *probe, const struct result *result)
{
	struct notifier *notifier = (struct notifier *)probe->prober;

	if (result->outcome == OUTCOME_PASSED)
		finish_turn(notifier, (struct run *)probe, NOTICE_DONE, NULL);
	else
		finish_turn(notifier, (struct run *)probe, NOTICE_FAILED, result->reason.s);
	wakeup_signal(&notifier->posted);
}

/* One at a time: commands that cannot even start would otherwise keep the loop from its timers. */
static void on_posted(void *context)
{
	struct notifier *notifier = context;
	struct run *run = notifier->running_count < MAX_RUNNING ? take_turn(notifier) : NULL;

	if (!run)
		return;
	wakeup_signal(&notifier->posted);
	probe_start(&notifier->prober, &run->probe);
}

static void free_loop(struct notifier *notifier)
{
	wakeup_uninit(&notifier->posted);
	notifier->posted = (struct wakeup){};
	prober_uninit(&notifier->prober);
	thread_uninit(&notifier->thread);
}

static int start_thread(struct notifier *notifier)
{
	int error;

	if (notifier->thread.running)
		return 0;
	error = thread_init(&notifier->thread);
	prober_init(&notifier->prober, notifier->thread.base);
	notifier->prober.done = on_done;
	error = error ?:
		wakeup_init(&notifier->posted, notifier->thread.base, on_posted, notifier) ?:
		thread_start(&notifier->thread, "mplb-notify");
	if (error)
		free_loop(notifier);
	return error;
}

void notifier_post(struct notifier *notifier, const char *queue, const struct notice *notice)
{
	struct run *run = xcalloc(1, sizeof(*run));

	run->label = join(notice->service->name, ": ", describe(notice).s);
	run->of_quorum = !notice->backend;
	if (!notifier->allowed) {
		end_run(notifier, run, NOTICE_FAILED, "it" REFUSED_IN_FOREIGN_NETWORK);
		return;
	}
	if (set_command(run, notice) || start_thread(notifier)) {
		end_run(notifier, run, NOTICE_FAILED, failure());
		return;
	}
	run = enqueue(notifier, queue, run);
	wakeup_signal(&notifier->posted);
	if (run)
		end_run(notifier, run, NOTICE_DROPPED, "too many notices wait");
}

struct notifier *notifier_new(void)
{
	struct notifier *notifier = xcalloc(1, sizeof(*notifier));

	notifier->allowed = process_owns_network();
	pthread_mutex_init(&notifier->lock, NULL);
	TAILQ_INIT(&notifier->running);
	TAILQ_INIT(&notifier->ready);
	return notifier;
}

void notifier_free(struct notifier *notifier)
{
	struct run *run;

	if (notifier->thread.running) {
		thread_stop(&notifier->thread);
		while ((run = TAILQ_FIRST(&notifier->running))) {
			probe_cancel(&run->probe);
			finish_turn(notifier, run, NOTICE_FAILED, "killed, as the daemon stops");
		}
		while ((run = take_turn(notifier)))
			finish_turn(notifier, run, NOTICE_DROPPED, "the daemon stops");
		free_loop(notifier);
	}
	pthread_mutex_destroy(&notifier->lock);
	free(notifier);
}

u64 notifier_count(const struct notifier *notifier, enum notice_fate fate)
{
	return notifier->fates[fate];
}
