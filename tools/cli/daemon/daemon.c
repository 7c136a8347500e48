// SPDX-License-Identifier: GPL-2.0
/*
 * The daemon has four threads, each with an event loop:
 *
 *   checks   runs the health checks, and must never be late (checks/runner.c)
 *   metrics  serves /metrics, for which it dumps the module by itself (exporter.c)
 *   peers    talks to the other balancers, and answers the tool (peers/peers.c)
 *   main     follows the module, and decides (this file)
 *
 * Once a service has backends from DNS, one more follows those (discovery/discovery.c).
 *
 * A request to the module may have to wait for somebody else's commit, and a
 * large dump takes a while. That is why the checks have their own thread.
 *
 * News from the module or from the checks makes the main thread take a step. It
 * brings the mirror up to date (sync.c), commits new marks (review.c) and
 * adjusts the routes (announce.c). A step never sleeps or retries. What it could
 * not finish is left for the next one.
 *
 * A child process sees to XDP, and alone has the rights for that (attendant.c).
 */
#include "daemon/daemon.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/announce.h"
#include "daemon/attendant.h"
#include "daemon/discovery/discovery.h"
#include "daemon/exporter.h"
#include "daemon/metrics.h"
#include "daemon/process.h"
#include "daemon/review.h"
#include "daemon/rtnl.h"
#include "daemon/sync.h"
#include "netlink/upgrading.h"

/* Between two steps, news is gathered for this long. */
#define GATHER_MS 100
/* A step without news mends routes that somebody else has touched, and notices mplb_nat go. */
#define IDLE_MS 10000
#define RETRY_MS 1000

struct daemon {
	struct event_base *base;
	struct kernel *kernel;	/* NULL while the module is not loaded */
	struct peers *peers;
	struct discovery *discovery;
	struct attendant *attendant;
	struct event *module_events;
	struct event *address_events;
	struct event *timer;
	u64 timer_due;
	u64 next_step;		/* no sooner */
	u64 next_announce;	/* no sooner */
	u64 next_log;
	bool may_exec;
	bool routes_kept;	/* they have not been removed since the module went */
	int error;

	/* The main thread holds this to change what the metrics read of the next two. */
	pthread_mutex_t lock;
	struct mirror mirror;
	struct announcer announcer;
};

static void set_timer(struct daemon *daemon, u64 due)
{
	daemon->timer_due = due;
	timer_set(daemon->timer, due);
}

/*
 * Setting a timer cancels a call that libevent has already queued. If each piece
 * of news did that, a steady stream of news would put the step off for ever.
 */
static void step_soon(struct daemon *daemon)
{
	if (daemon->timer_due > daemon->next_step)
		set_timer(daemon, daemon->next_step);
}

static void on_check_news(void *owner, void *daemon)
{
	struct pool *pool = owner;

	pool->review_due = 0;
	step_soon(daemon);
}

static void on_peers_news(void *daemon)
{
	step_soon(daemon);
}

static void wake_peers(struct daemon *daemon)
{
	if (daemon->mirror.has_peers)
		peers_wake(daemon->peers);
}

static void disconnect(struct daemon *daemon)
{
	if (daemon->module_events)
		event_free(daemon->module_events);
	kernel_close(daemon->kernel);
	daemon->module_events = NULL;
	daemon->kernel = NULL;
	mirror_clear(&daemon->mirror);
}

static void lose_module(struct daemon *daemon)
{
	warning("the module was unloaded; waiting for it");
	disconnect(daemon);
	discovery_follow(daemon->discovery, &daemon->mirror);
	peers_note_checks(daemon->peers, &daemon->mirror);
	daemon->routes_kept = true;
	set_timer(daemon, 0);
}

static void on_module_events(int fd, short what, void *context)
{
	struct daemon *daemon = context;

	wake_peers(daemon);
	pthread_mutex_lock(&daemon->lock);
	if (sync_events(&daemon->mirror, daemon->kernel) == -ENODEV)
		lose_module(daemon);
	else
		step_soon(daemon);
	pthread_mutex_unlock(&daemon->lock);
}

static int claim_module(struct daemon *daemon)
{
	struct config info = {};
	int error = kernel_info(daemon->kernel, 0, &info);

	if (error)
		return error;
	if (!(info.status.features & MPLB_FEATURE_PEERS))
		return kernel_claim_daemon(daemon->kernel);
	return kernel_claim_daemon_at(daemon->kernel, peers_contact(daemon->peers),
				      sizeof(struct contact));
}

static int connect_module(struct daemon *daemon, int (*open_kernel)(struct kernel **kernel))
{
	int fd = open_kernel(&daemon->kernel) ?: claim_module(daemon) ?:
		 kernel_subscribe(daemon->kernel);

	if (fd < 0) {
		disconnect(daemon);
		return fd;
	}
	daemon->module_events = watch_input(daemon->base, fd, on_module_events, daemon);
	return 0;
}

/* An operator who unloads the module means it, so this does not load it. */
static void reconnect(struct daemon *daemon)
{
	bool upgrading = upgrade_is_running();
	int error = connect_module(daemon, kernel_open_loaded);

	if (!error)
		log_line("the module is back");
	if (error == -EBUSY) {
		daemon->error = error;
		event_base_loopbreak(daemon->base);
	}
	/* An upgrade's gap is shorter than a router takes to follow a route. */
	if (error && error != -EBUSY && !upgrading && daemon->routes_kept) {
		announce(&daemon->announcer, &daemon->mirror);
		daemon->routes_kept = false;
	}
	set_timer(daemon, clock_ms() + (!error ? 0 : upgrading ? GATHER_MS : RETRY_MS));
}

/* All addresses are read again, so neither the messages nor their loss matter. */
static void on_address_events(int fd, short what, void *context)
{
	struct daemon *daemon = context;

	while (recv(fd, NULL, 0, 0) >= 0)
		;
	daemon->mirror.addresses_changed = true;
	step_soon(daemon);
}

static int follow_addresses(struct daemon *daemon)
{
	int fd = rtnl_subscribe(RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR);

	if (fd < 0)
		return fail("cannot follow this host's addresses: %s", strerror(-fd));
	daemon->address_events = watch_input(daemon->base, fd, on_address_events, daemon);
	return 0;
}

/* Tells the checks and the peers' thread which of this host's addresses belong to services. */
static int renew_addresses(struct daemon *daemon)
{
	struct mirror *mirror = &daemon->mirror;
	struct addresses *addresses;
	const struct pool *pool;

	if (!mirror->addresses_changed)
		return 0;
	addresses = addresses_read();
	if (!addresses)
		return -1;
	TAILQ_FOREACH(pool, &mirror->pools, link)
		addresses_mark_service(addresses, &pool->service);
	peers_set_addresses(daemon->peers, addresses_copy(addresses));
	checker_set_addresses(mirror->checker, addresses);
	mirror->addresses_changed = false;
	return 0;
}

/* A daemon that has just started must not remove the routes of services that it has yet to see. */
static void renew_routes(struct daemon *daemon, u64 *due)
{
	u64 start = cpu_ms();

	if (clock_ms() < daemon->next_announce) {
		*due = MIN(*due, daemon->next_announce);
	} else if (daemon->mirror.listed) {
		announce(&daemon->announcer, &daemon->mirror);
		daemon->next_announce = rest_until(start);
	}
}

static void retry_if_failed(struct daemon *daemon, int error)
{
	if (!error)
		return;
	if (log_allowed(&daemon->next_log))
		warning("%s; trying again", failure());
	daemon->next_step = clock_ms() + RETRY_MS;
}

/* A part that fails keeps none of the others from going on. */
static void step(struct daemon *daemon)
{
	u64 due = clock_ms() + IDLE_MS;
	int error = sync_step(&daemon->mirror, daemon->kernel, &due);

	if (error == -ENODEV) {
		lose_module(daemon);
		return;
	}
	daemon->next_step = 0;
	retry_if_failed(daemon, error);
	retry_if_failed(daemon, renew_addresses(daemon));
	wake_peers(daemon);
	retry_if_failed(daemon, discovery_follow(daemon->discovery, &daemon->mirror));
	retry_if_failed(daemon, review(&daemon->mirror, daemon->kernel, daemon->may_exec, &due));
	peers_note_checks(daemon->peers, &daemon->mirror);
	renew_routes(daemon, &due);
	if (daemon->next_step)
		due = 0;
	daemon->next_step = MAX(daemon->next_step, clock_ms() + GATHER_MS);
	set_timer(daemon, MAX(due, daemon->next_step));
}

static void on_timer(int fd, short what, void *context)
{
	struct daemon *daemon = context;

	pthread_mutex_lock(&daemon->lock);
	if (daemon->kernel)
		step(daemon);
	else
		reconnect(daemon);
	pthread_mutex_unlock(&daemon->lock);
}

/* In the exporter's thread. The lock is held for neither the dump nor the long part of the page. */
static int write_metrics(FILE *out, void *context)
{
	struct daemon *daemon = context;
	struct kernel *kernel = NULL;
	struct config config = {};
	int error = kernel_open_loaded(&kernel) ?: metrics_dump(kernel, &config);

	kernel_close(kernel);
	if (error)
		return error;
	pthread_mutex_lock(&daemon->lock);
	metrics_add_errors(&config, &daemon->mirror);
	metrics_write_daemon(out, &daemon->mirror, daemon->announcer.routes);
	pthread_mutex_unlock(&daemon->lock);
	discovery_write_metrics(daemon->discovery, out);
	metrics_write_module(out, &config);
	config_free(&config);
	return 0;
}

static void on_signal(int number, short what, void *base)
{
	event_base_loopbreak(base);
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
		 daemon->announcer.table);
	attendant_start(daemon->attendant, daemon->base);
	step_soon(daemon);
	if (event_base_dispatch(daemon->base))
		daemon->error = fail("the event loop failed: %s", strerror(errno));
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		event_free(signals[i]);
	return daemon->error;
}

static int connect_and_serve(struct daemon *daemon, const struct daemon_options *options)
{
	int error = connect_module(daemon, kernel_open) ?: follow_addresses(daemon);
	struct exporter *exporter = NULL;

	if (!error && options->listen_port) {
		exporter = exporter_new(&options->listen_address, options->listen_port,
					write_metrics, daemon);
		error = exporter ? 0 : -1;
	}
	error = error ?: serve(daemon);

	/* Marks and routes stay: forwarding goes on, and a restart must move nothing. */
	exporter_free(exporter);
	if (daemon->address_events)
		close_event(daemon->address_events);
	disconnect(daemon);
	return error;
}

/* Under a low limit, the checks keep three quarters. */
static size_t descriptors_for_checks(void)
{
	size_t descriptors = process_prepare();

	return descriptors - MIN(PEERS_DESCRIPTORS, descriptors / 4);
}

static int run_threads(const struct daemon_options *options, struct attendant *attendant)
{
	struct daemon daemon = {
		.base = loop_new(),
		.discovery = discovery_new(&options->resolvers),
		.attendant = attendant,
		.timer_due = NEVER,
		.may_exec = process_owns_network(),
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.announcer.table = options->table,
	};
	struct checker *checker;
	int error = -1;

	daemon.timer = must(evtimer_new(daemon.base, on_timer, &daemon));
	checker = checker_new(daemon.base, descriptors_for_checks(), on_check_news, &daemon);
	if (checker) {
		mirror_init(&daemon.mirror, checker);
		daemon.peers = peers_new(daemon.base, on_peers_news, &daemon);
		daemon.announcer.peers = daemon.peers;
		if (daemon.peers)
			error = connect_and_serve(&daemon, options);
		peers_free(daemon.peers);
		mirror_uninit(&daemon.mirror);
		checker_free(checker);
	}
	discovery_free(daemon.discovery);
	attendant_stop(attendant);
	event_free(daemon.timer);
	event_base_free(daemon.base);
	return error;
}

/* Capabilities belong to a thread, so they are given up before there is a second one. */
int daemon_run(const struct daemon_options *options)
{
	struct attendant attendant;

	return attendant_fork(&attendant) ?: run_threads(options, &attendant);
}
