/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps one service's backends equal to its sources. All of it runs in the thread of discovery. */
#ifndef MPLB_DAEMON_DISCOVERY_FOLLOWER_H
#define MPLB_DAEMON_DISCOVERY_FOLLOWER_H

#include <pthread.h>
#include <sys/queue.h>

#include "daemon/discovery/lookup.h"

/* What the followers share. */
struct scheduler {
	struct event_base *base;
	struct dns_client *client;
	TAILQ_HEAD(, feed) due;		/* the sources that wait for their turn to ask */
	struct event *turn;
	pthread_mutex_t *lock;		/* held to change a feed's answer */
};

/* A source that is being followed. */
struct feed {
	struct listing listing;
	struct follower *follower;
	struct lookup *lookup;		/* or NULL between two */
	struct event *timer;
	bool is_due;
	u32 failures;			/* in a row */
	u64 next_log;
	TAILQ_ENTRY(feed) link;
};

struct follower {
	struct service service;		/* only its name, match, mode and sources */
	struct scheduler *scheduler;
	struct feed *feeds;
	size_t feed_count;
	struct event *timer;
	bool timer_is_set;
	u64 next_commit;		/* no sooner */
	u64 next_log;
};

void scheduler_init(struct scheduler *scheduler, struct event_base *base,
		   const struct resolvers *servers, pthread_mutex_t *lock);
/* All followers must have been freed. */
void scheduler_uninit(struct scheduler *scheduler);

struct follower *follower_new(struct scheduler *scheduler, const struct service *service);
void follower_free(struct follower *follower);
/* Whether what it has learnt holds for @service. If not, a new one must take its place. */
bool follower_suits(const struct follower *follower, const struct service *service);
/* Has it compare the module's backends with its answers, soon. */
void follower_wake(struct follower *follower);

#endif /* MPLB_DAEMON_DISCOVERY_FOLLOWER_H */
