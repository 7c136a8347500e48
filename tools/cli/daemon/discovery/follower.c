// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/discovery/follower.h"
#include "model/served.h"
#include "netlink/upgrading.h"
#include "reconcile/reconcile.h"

#define LEAST_TTL_S	1U
#define MOST_TTL_S	300U
/* After an error the pause doubles from a second, up to this. */
#define MOST_RETRY_S	8U
/* No lookup starts while so many questions are open. */
#define BUSY_QUESTIONS	128
#define RETRY_COMMIT_MS	1000
#define MOST_LOGGED	10

static const char *describe_change(const struct backend_change *change)
{
	if (!change->before)
		return "joins";
	if (change->fields & FIELD_LEAVING)
		return change->after->leaving ? "leaves" : "returns";
	return NULL;
}

static void log_changes(const struct service_change *service)
{
	size_t count = 0;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend_change *change = &service->backends[i];

		if (describe_change(change) && count++ < MOST_LOGGED)
			log_line("service %s: backend %s %s, by %s", service->after->name,
				 format_backend(change->after).s, describe_change(change),
				 change->after->origin);
	}
	if (count > MOST_LOGGED)
		log_line("service %s: %zu more backends join or leave", service->after->name,
			 count - MOST_LOGGED);
}

bool follower_suits(const struct follower *follower, const struct service *service)
{
	const struct service *ours = &follower->service;

	return !strcmp(ours->name, service->name) && ours->mode == service->mode &&
	       !mplb_match_compare(&ours->match, &service->match) &&
	       mplb_match_same_ports(&ours->match, &service->match) &&
	       !strcmp(ours->sources, service->sources ?: "");
}

struct attempt {
	struct follower *follower;
	struct served_ranges taken;	/* empty at the first attempt */
};

/* An address that another NAT service has must not keep the rest of the answer from counting. */
static void leave_out_taken(const struct attempt *attempt, const struct service *running,
			    struct service *wanted)
{
	size_t kept = 0;

	for (size_t i = 0; i < wanted->backend_count; i++) {
		struct backend *backend = &wanted->backends[i];
		const struct served_range *rival =
			served_find_rival(&attempt->taken, wanted, backend,
					  wanted->mode == MPLB_MODE_NAT_STATELESS);

		if (!rival || service_find_backend(running, backend)) {
			wanted->backends[kept++] = *backend;
			continue;
		}
		if (log_allowed(&attempt->follower->next_log))
			warning("service %s: leaving out backend %s: " MPLB_SHARED_BACKEND_ERROR,
				wanted->name, format_backend(backend).s, rival->service->name);
		backend_free(backend);
	}
	wanted->backend_count = kept;
}

/* A service that has changed meanwhile is left alone: its new follower is on its way. */
static int want_followed(const void *context, const struct config *running, struct config *wanted)
{
	const struct attempt *attempt = context;
	const struct follower *follower = attempt->follower;
	const struct listing *listings[MAX_SOURCES];

	config_copy(wanted, running);
	for (size_t i = 0; i < follower->feed_count; i++)
		listings[i] = &follower->feeds[i].listing;
	if (follower_suits(follower, running->services))
		service_follow(wanted->services, listings, follower->feed_count);
	leave_out_taken(attempt, running->services, wanted->services);
	return 0;
}

static int commit_attempt(struct kernel *kernel, const struct attempt *attempt)
{
	const struct change change = {
		.selection = &(struct selection){ .service = attempt->follower->service.name },
		.want = want_followed,
		.context = attempt,
	};
	struct change_result result = {};
	int err = reconcile(kernel, &change, &result);

	if (!err && result.plan.service_count)
		log_changes(result.plan.services);
	change_result_free(&result);
	return err;
}

/* Returns -EADDRINUSE even if it has done the rest, since those addresses may come free. */
static int commit_untaken(struct kernel *kernel, struct attempt *attempt)
{
	struct config all = {};
	int err = kernel_dump(kernel, &(struct selection){}, &all);

	if (!err) {
		attempt->taken = served_ranges_of(&all);
		err = commit_attempt(kernel, attempt);
		free(attempt->taken.list);
	}
	config_free(&all);
	return err ?: -EADDRINUSE;
}

/* A socket of its own each time is cheap, and needs no care when the module is replaced. */
static int commit(struct follower *follower)
{
	struct attempt attempt = { .follower = follower };
	struct kernel *kernel = NULL;
	int err = kernel_open_loaded(&kernel) ?: commit_attempt(kernel, &attempt);

	if (err == -EADDRINUSE)
		err = commit_untaken(kernel, &attempt);
	kernel_close(kernel);
	return err;
}

void follower_wake(struct follower *follower)
{
	if (!follower->timer_is_set)
		timer_set(follower->timer, follower->next_commit);
	follower->timer_is_set = true;
}

static bool has_answer(const struct follower *follower)
{
	for (size_t i = 0; i < follower->feed_count; i++)
		if (follower->feeds[i].listing.answer.count)
			return true;
	return false;
}

/* An upgrade restores a service in several steps, between which nobody may edit it. */
static void on_commit_timer(int fd, short what, void *context)
{
	struct follower *follower = context;
	u64 start = cpu_ms();
	int err;

	follower->timer_is_set = false;
	if (!has_answer(follower))
		return;
	err = upgrade_is_running() ? -ENOENT : commit(follower);
	follower->next_commit = rest_until(start);
	if (!err)
		return;
	if (err != -ENOENT && err != -EADDRINUSE && log_allowed(&follower->next_log))
		warning("service %s cannot follow DNS: %s; trying again", follower->service.name,
			failure());
	follower->next_commit += RETRY_COMMIT_MS;
	follower_wake(follower);
}

static void log_problem(struct feed *feed, const struct answer *answer)
{
	const char *service = feed->follower->service.name, *id = feed->listing.id.s;

	if (!strcmp(answer->problem, feed->listing.answer.problem))
		return;
	/* A server that shuffles its records may show another fault first each time. */
	if (*answer->problem && *feed->listing.answer.problem && !log_allowed(&feed->next_log))
		return;
	if (!*answer->problem)
		log_line("service %s: %s resolves again", service, id);
	else
		warning("service %s: %s: %s%s", service, id, answer->problem,
			!answer->count ? "; its backends stay as they are" :
			answer->doubted ? "; no backend that this may hide is removed" : "");
}

static u32 seconds_to_wait(struct feed *feed, const struct answer *answer)
{
	u32 ttl = MIN(MAX(answer->ttl, LEAST_TTL_S), MOST_TTL_S), retry;

	if (answer->count && !answer->doubted) {
		feed->failures = 0;
		return ttl;
	}
	retry = MIN(1U << feed->failures, MOST_RETRY_S);
	feed->failures += retry < MOST_RETRY_S;
	return answer->count ? MIN(ttl, retry) : retry;
}

static void on_answer(struct answer *answer, void *context)
{
	struct feed *feed = context;
	struct scheduler *scheduler = feed->follower->scheduler;

	feed->lookup = NULL;
	log_problem(feed, answer);
	if (!answer_equals(answer, &feed->listing.answer))
		follower_wake(feed->follower);
	timer_set(feed->timer, clock_ms() + 1000ULL * seconds_to_wait(feed, answer));
	pthread_mutex_lock(scheduler->lock);
	answer_free(&feed->listing.answer);
	feed->listing.answer = *answer;
	pthread_mutex_unlock(scheduler->lock);
}

/* Thousands of names at once would overflow a socket's buffer, or the server's. */
static void on_turn(int fd, short what, void *context)
{
	struct scheduler *scheduler = context;
	struct feed *feed;

	while ((feed = TAILQ_FIRST(&scheduler->due))) {
		if (dns_client_open_questions(scheduler->client) >= BUSY_QUESTIONS) {
			timer_set(scheduler->turn, clock_ms() + 10);
			return;
		}
		TAILQ_REMOVE(&scheduler->due, feed, link);
		feed->is_due = false;
		feed->lookup = lookup_start(scheduler->client, &feed->follower->service,
					    &feed->listing.source, on_answer, feed);
	}
}

static void on_feed_timer(int fd, short what, void *context)
{
	struct feed *feed = context;
	struct scheduler *scheduler = feed->follower->scheduler;

	if (TAILQ_EMPTY(&scheduler->due))
		timer_set(scheduler->turn, 0);
	TAILQ_INSERT_TAIL(&scheduler->due, feed, link);
	feed->is_due = true;
}

/* The module stores any text, and a newer tool may have written one that we do not know. */
static int add_feed(struct follower *follower, const char *line)
{
	struct feed *feed = &follower->feeds[follower->feed_count];
	struct dns_source source = {};

	if (follower->feed_count == MAX_SOURCES)
		return fail("a service has at most %d names", MAX_SOURCES);
	if (source_parse(line, &source) || source_check(&source, &follower->service)) {
		source_free(&source);
		return -1;
	}
	*feed = (struct feed){ .listing.source = source, .follower = follower };
	feed->listing.id = source_id(line);
	feed->timer = must(evtimer_new(follower->scheduler->base, on_feed_timer, feed));
	timer_set(feed->timer, 0);
	follower->feed_count++;
	return 0;
}

struct follower *follower_new(struct scheduler *scheduler, const struct service *service)
{
	struct follower *follower = xcalloc(1, sizeof(*follower));

	follower->service = service_defaults(service->name, &service->match);
	follower->service.mode = service->mode;
	follower->service.sources = xstrdup(service->sources);
	follower->scheduler = scheduler;
	follower->feeds = xcalloc(service_count_sources(service), sizeof(struct feed));
	follower->timer = must(evtimer_new(scheduler->base, on_commit_timer, follower));
	for_each_line(line, service->sources)
		if (add_feed(follower, line))
			warning("service %s: not following %s: %s", service->name,
				source_id(line).s, failure());
	return follower;
}

void follower_free(struct follower *follower)
{
	for (size_t i = 0; i < follower->feed_count; i++) {
		struct feed *feed = &follower->feeds[i];

		if (feed->lookup)
			lookup_cancel(feed->lookup);
		if (feed->is_due)
			TAILQ_REMOVE(&follower->scheduler->due, feed, link);
		event_free(feed->timer);
		answer_free(&feed->listing.answer);
		source_free(&feed->listing.source);
	}
	free(follower->feeds);
	event_free(follower->timer);
	service_free(&follower->service);
	free(follower);
}

void scheduler_init(struct scheduler *scheduler, struct event_base *base,
		   const struct resolvers *servers, pthread_mutex_t *lock)
{
	*scheduler = (struct scheduler){ .base = base, .lock = lock };
	scheduler->client = dns_client_new(base, servers);
	TAILQ_INIT(&scheduler->due);
	scheduler->turn = must(evtimer_new(base, on_turn, scheduler));
}

void scheduler_uninit(struct scheduler *scheduler)
{
	dns_client_free(scheduler->client);
	event_free(scheduler->turn);
}
