// SPDX-License-Identifier: GPL-2.0
/* mplb daemon: stays connected to the module, and decides when to review. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/daemon.h"
#include "daemon/exporter.h"
#include "daemon/metrics.h"
#include "daemon/process.h"
#include "daemon/review.h"

/*
 * After a review, news is gathered for at least BATCH_MS, and for BATCH_FACTOR
 * times as long as the review took. With no news, the next one is REST_FACTOR
 * such pauses later; it mends routes that somebody else has touched.
 */
#define BATCH_MS 100
#define BATCH_FACTOR 5
#define REST_FACTOR 100
#define RETRY_MS 1000

struct daemon {
	struct event_base *base;
	struct kernel *kernel;	/* NULL while the module is not loaded */
	struct event *events;
	struct event *timer;
	u64 earliest;		/* the end of the pause */
	u64 next_log;
	struct reviewer reviewer;
	int error;
};

static void on_news(void *context)
{
	struct daemon *daemon = context;

	timer_set(daemon->timer, daemon->earliest);
}

static void disconnect(struct daemon *daemon)
{
	if (daemon->events)
		event_free(daemon->events);
	kernel_close(daemon->kernel);
	daemon->events = NULL;
	daemon->kernel = NULL;
}

static void lose_module(struct daemon *daemon)
{
	warning("the module was unloaded; waiting for it");
	disconnect(daemon);
	review_nothing(&daemon->reviewer);
	timer_set(daemon->timer, clock_ms() + RETRY_MS);
}

static void ignore_event(const struct kernel_event *event, void *context)
{
}

/* What has changed does not matter, so neither does it if events were lost. */
static void on_events(int fd, short what, void *context)
{
	struct daemon *daemon = context;

	if (kernel_read_events(daemon->kernel, ignore_event, NULL) == -ENODEV)
		lose_module(daemon);
	else
		on_news(daemon);
}

static int connect_module(struct daemon *daemon, int (*open_kernel)(struct kernel **kernel))
{
	int fd = open_kernel(&daemon->kernel) ?: kernel_claim_daemon(daemon->kernel) ?:
		 kernel_subscribe(daemon->kernel);

	if (fd < 0) {
		disconnect(daemon);
		return fd;
	}
	daemon->events = must(event_new(daemon->base, fd, EV_READ | EV_PERSIST, on_events, daemon));
	if (event_add(daemon->events, NULL))
		out_of_memory();
	return 0;
}

/* An operator who unloads the module means it, so this does not load it. */
static void reconnect(struct daemon *daemon)
{
	int error = connect_module(daemon, kernel_open_loaded);

	if (!error)
		log_line("the module is back");
	if (error == -EBUSY) {
		daemon->error = error;
		event_base_loopbreak(daemon->base);
	}
	timer_set(daemon->timer, clock_ms() + (error ? RETRY_MS : 0));
}

static void run_review(struct daemon *daemon)
{
	u64 start = clock_ms(), wait = NEVER, now, pause;
	struct config config = {};
	int error;

	error = kernel_dump(daemon->kernel, &(struct selection){}, &config);
	/* The event of the unload may be among the lost ones. */
	if (error == -ENOENT || (!error && !config.status.daemon)) {
		config_free(&config);
		lose_module(daemon);
		return;
	}
	error = error ?: review(&daemon->reviewer, daemon->kernel, &config, &wait);
	config_free(&config);
	/* -ENOENT is a backend that was deleted meanwhile. */
	if (error && error != -ENOENT && log_allowed(&daemon->next_log))
		warning("%s; trying again", failure());

	now = clock_ms();
	pause = BATCH_MS + (now - start) * BATCH_FACTOR;
	wait = error ? RETRY_MS : MIN(wait, pause * REST_FACTOR);
	daemon->earliest = now + pause;
	timer_set(daemon->timer, now + MAX(wait, pause));
}

static void on_timer(int fd, short what, void *context)
{
	struct daemon *daemon = context;

	if (daemon->kernel)
		run_review(daemon);
	else
		reconnect(daemon);
}

static void on_signal(int number, short what, void *base)
{
	event_base_loopbreak(base);
}

static int write_metrics(FILE *out, void *context)
{
	struct daemon *daemon = context;

	if (!daemon->kernel)
		return fail("the module is not loaded");
	return metrics_write(out, daemon->kernel, &daemon->reviewer);
}

static int serve(struct daemon *daemon)
{
	static const int numbers[] = { SIGTERM, SIGINT };
	struct event *signals[ARRAY_SIZE(numbers)];

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		signals[i] = must(evsignal_new(daemon->base, numbers[i], on_signal, daemon->base));
		evsignal_add(signals[i], NULL);
	}
	/* There is nothing to reload. */
	signal(SIGHUP, SIG_IGN);
	log_line("mplb " MPLB_VERSION " is running; its routes go to table %u",
		 daemon->reviewer.table);
	on_news(daemon);
	if (event_base_dispatch(daemon->base))
		daemon->error = fail("the event loop failed: %s", strerror(errno));
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		event_free(signals[i]);
	return daemon->error;
}

int daemon_run(const struct daemon_options *options)
{
	struct daemon daemon = { .reviewer.table = options->table };
	struct exporter *exporter = NULL;
	int error;

	daemon.base = loop_new();
	daemon.timer = must(evtimer_new(daemon.base, on_timer, &daemon));
	daemon.reviewer.checker = checker_new(daemon.base, process_prepare(), on_news, &daemon);
	daemon.reviewer.may_exec = process_owns_network();

	error = connect_module(&daemon, kernel_open);
	if (!error && options->listen_port) {
		exporter = exporter_new(daemon.base, &options->listen_address, options->listen_port,
					write_metrics, &daemon);
		error = exporter ? 0 : -1;
	}
	error = error ?: serve(&daemon);

	/* Marks and routes stay: forwarding goes on, and a restart must move nothing. */
	exporter_free(exporter);
	disconnect(&daemon);
	checker_free(daemon.reviewer.checker);
	free(daemon.reviewer.states);
	event_free(daemon.timer);
	event_base_free(daemon.base);
	return error;
}
