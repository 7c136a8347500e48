// SPDX-License-Identifier: GPL-2.0
/*
 * Discovery has a thread of its own, since it reads /etc/resolv.conf and commits by reconcile(),
 * which sleeps after a race. Neither may hold up the verdict of a health check.
 *
 * The main thread hands it the list of services that have sources. It gives each a follower
 * (follower.c), which has the sources looked up (lookup.c) and edits the backends (answer.c).
 * Which backend came from where is stored in the module, so a restart loses nothing.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/discovery/discovery.h"
#include "daemon/discovery/follower.h"
#include "daemon/thread.h"

struct order {
	struct service service;		/* only its name, match, mode and sources */
	bool has_news;
};

struct orders {
	struct order *list;
	size_t count;
};

struct discovery {
	struct resolvers servers;
	size_t ordered;			/* how many services the main thread last handed over */
	bool started;
	struct thread thread;
	struct wakeup wakeup;
	struct scheduler scheduler;

	/* It guards what follows. Only the thread of discovery changes the followers. */
	pthread_mutex_t lock;
	struct orders orders;
	bool has_orders;
	struct follower **followers;	/* in the order of their names */
	size_t follower_count;
};

static void orders_free(struct orders *orders)
{
	for (size_t i = 0; i < orders->count; i++)
		service_free(&orders->list[i].service);
	free(orders->list);
	*orders = (struct orders){};
}

static int compare_orders(const void *a, const void *b)
{
	return strcmp(((const struct order *)a)->service.name,
		      ((const struct order *)b)->service.name);
}

/* Frees the old followers, from *@next on, up to the one that suits @service. */
static struct follower *take_follower(struct discovery *discovery, size_t *next,
				      const struct service *service)
{
	while (*next < discovery->follower_count) {
		struct follower *follower = discovery->followers[*next];

		if (service && strcmp(follower->service.name, service->name) > 0)
			break;
		++*next;
		if (service && follower_suits(follower, service))
			return follower;
		follower_free(follower);
	}
	return NULL;
}

static void carry_out(struct discovery *discovery, const struct orders *orders)
{
	struct follower **followers = xcalloc(orders->count, sizeof(void *));
	size_t next = 0;

	for (size_t i = 0; i < orders->count; i++) {
		const struct order *order = &orders->list[i];

		followers[i] = take_follower(discovery, &next, &order->service) ?:
			       follower_new(&discovery->scheduler, &order->service);
		if (order->has_news)
			follower_wake(followers[i]);
	}
	take_follower(discovery, &next, NULL);
	free(discovery->followers);
	discovery->followers = followers;
	discovery->follower_count = orders->count;
}

static void on_orders(void *context)
{
	struct discovery *discovery = context;

	pthread_mutex_lock(&discovery->lock);
	if (discovery->has_orders)
		carry_out(discovery, &discovery->orders);
	orders_free(&discovery->orders);
	discovery->has_orders = false;
	pthread_mutex_unlock(&discovery->lock);
}

static void stop(struct discovery *discovery)
{
	thread_stop(&discovery->thread);
	carry_out(discovery, &(struct orders){});
	scheduler_uninit(&discovery->scheduler);
	wakeup_uninit(&discovery->wakeup);
	discovery->wakeup = (struct wakeup){};
	thread_uninit(&discovery->thread);
}

static int start(struct discovery *discovery)
{
	struct thread *thread = &discovery->thread;
	int err = thread_init(thread);

	scheduler_init(&discovery->scheduler, thread->base, &discovery->servers, &discovery->lock);
	err = err ?: wakeup_init(&discovery->wakeup, thread->base, on_orders, discovery) ?:
	      thread_start(thread, "discovery");
	if (err)
		stop(discovery);
	discovery->started = !err;
	return err;
}

static bool has_sources(const struct pool *pool)
{
	return pool->service.sources && pool->service.name[0];
}

static struct orders collect_orders(const struct mirror *mirror)
{
	struct orders orders = {};
	const struct pool *pool;

	TAILQ_FOREACH(pool, &mirror->pools, link) {
		struct order order = { .has_news = !pool->review_due };

		if (!has_sources(pool))
			continue;
		order.service = service_defaults(pool->service.name, &pool->service.match);
		order.service.mode = pool->service.mode;
		order.service.sources = xstrdup(pool->service.sources);
		orders.list = array_grow(orders.list, orders.count, sizeof(order));
		orders.list[orders.count++] = order;
	}
	array_sort(orders.list, orders.count, sizeof(*orders.list), compare_orders);
	return orders;
}

static void hand_over(struct discovery *discovery, struct orders orders)
{
	pthread_mutex_lock(&discovery->lock);
	/* The news in a list that was never read must not get lost with it. */
	for (size_t i = 0; i < discovery->orders.count && orders.count; i++) {
		const struct order *old = &discovery->orders.list[i];
		struct order *new = bsearch(old, orders.list, orders.count, sizeof(*old),
					    compare_orders);

		if (new)
			new->has_news |= old->has_news;
	}
	orders_free(&discovery->orders);
	discovery->orders = orders;
	discovery->has_orders = true;
	pthread_mutex_unlock(&discovery->lock);
	wakeup_signal(&discovery->wakeup);
}

int discovery_follow(struct discovery *discovery, const struct mirror *mirror)
{
	const struct pool *pool;
	bool has_news = false;
	size_t count = 0;

	TAILQ_FOREACH(pool, &mirror->pools, link) {
		count += has_sources(pool);
		has_news |= has_sources(pool) && !pool->review_due;
	}
	if (!has_news && count == discovery->ordered)
		return 0;
	if (!discovery->started && start(discovery))
		return fail_within("cannot follow DNS");
	hand_over(discovery, collect_orders(mirror));
	discovery->ordered = count;
	return 0;
}

static size_t count_addresses(const struct answer *answer)
{
	return answer->count;
}

static size_t is_failing(const struct answer *answer)
{
	return *answer->problem && (!answer->count || answer->doubted);
}

/* No label needs escaping: a service's name is checked, and so is a source that has a feed. */
static void write_gauge(const struct discovery *discovery, FILE *out, const char *name,
			const char *help, size_t (*value)(const struct answer *answer))
{
	fprintf(out, "# HELP mplb_%s %s\n# TYPE mplb_%s gauge\n", name, help, name);
	for (size_t i = 0; i < discovery->follower_count; i++) {
		const struct follower *follower = discovery->followers[i];

		for (size_t j = 0; j < follower->feed_count; j++) {
			const struct listing *listing = &follower->feeds[j].listing;

			fprintf(out, "mplb_%s{service=\"%s\",source=\"%s:%s", name,
				follower->service.name, listing->source.srv ? "srv" : "dns",
				listing->source.name);
			if (listing->source.model.port)
				fprintf(out, ":%u", listing->source.model.port);
			fprintf(out, "\"} %zu\n", value(&listing->answer));
		}
	}
}

void discovery_write_metrics(struct discovery *discovery, FILE *out)
{
	pthread_mutex_lock(&discovery->lock);
	if (discovery->follower_count) {
		write_gauge(discovery, out, "source_failing",
			    "Whether its last lookup failed, wholly or in part.", is_failing);
		write_gauge(discovery, out, "source_addresses",
			    "The usable addresses in its last answer.", count_addresses);
	}
	pthread_mutex_unlock(&discovery->lock);
}

struct discovery *discovery_new(const struct resolvers *servers)
{
	struct discovery *discovery = xcalloc(1, sizeof(*discovery));

	discovery->servers = *servers;
	pthread_mutex_init(&discovery->lock, NULL);
	return discovery;
}

void discovery_free(struct discovery *discovery)
{
	if (discovery->started)
		stop(discovery);
	orders_free(&discovery->orders);
	free(discovery->followers);
	pthread_mutex_destroy(&discovery->lock);
	free(discovery);
}
