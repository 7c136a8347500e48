/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon's copy of the module's services and backends, each with what the
 * daemon itself knows about it. sync.c keeps it up to date.
 */
#ifndef MPLB_DAEMON_MIRROR_H
#define MPLB_DAEMON_MIRROR_H

#include "daemon/checks/checker.h"

/* A backend. */
struct member {
	struct backend backend;	/* first, so that backend_compare() orders members */
	struct watch watch;	/* its owner is the pool */
	u64 health_changed;	/* when it last left or reached passing, by clock_ms() */
	u64 error_written;	/* when the daemon last set its check_error */
	bool in_dump;		/* for finding those that a dump lacks */
	bool in_first_pass;	/* the service's route waits for its check */
	TAILQ_ENTRY(member) link;
};

/*
 * A service and its backends. It is identified by what it matches, which never
 * changes, since the event of a rename does not give the old name.
 */
struct pool {
	/* Only its name, match, mode, health and status. The name is empty while it is unknown. */
	struct service service;
	void *by_identity;	/* for tsearch() */
	TAILQ_HEAD(, member) members;
	size_t member_count;
	u64 added;		/* by clock_ms() */
	TAILQ_ENTRY(pool) link;

	/* For sync.c. */
	bool in_dump;
	bool stale;		/* its backends must be dumped */
	bool dumped;		/* they have been, at least in part */
	u32 short_dumps;	/* dumps in a row that a change cut short */
	u64 next_dump;		/* no sooner */

	/* For review.c. */
	u64 review_due;		/* 0 after news, NEVER if nothing is to come */
	u64 next_review;	/* no sooner */
	bool check_changed;	/* @check no longer follows from @service */
	bool checked;		/* @check is valid, and is being run */
	bool refused;		/* it has a health line that the daemon will not run */
	bool below_min_up;
	bool first_pass_done;	/* the checks have confirmed or overturned each mark */
	bool had_first_pass;	/* that has been so, if only before the check was edited */
	struct health_check check;
};

struct mirror {
	struct checker *checker;
	struct config_status status;
	bool has_peers;
	void *by_match;		/* both for tsearch() */
	void *by_name;
	TAILQ_HEAD(, pool) pools;
	size_t pool_count;
	bool addresses_changed;	/* a service came, went or changed its mode */

	/* For sync.c. */
	bool stale;		/* the list of services must be dumped */
	bool listed;		/* it has been, in full */
	bool lost_events;	/* and their socket has not been empty since */
	u64 next_dump;		/* no sooner */
	u64 next_log;
};

void mirror_init(struct mirror *mirror, struct checker *checker);
void mirror_uninit(struct mirror *mirror);
/* Forgets all services, which stops their checks, and leaves the mirror stale. */
void mirror_clear(struct mirror *mirror);

struct pool *mirror_find_name(const struct mirror *mirror, const char *name);
struct pool *mirror_find_match(const struct mirror *mirror, const struct mplb_match *match);
/* Adds or updates a service, without its backends. */
struct pool *mirror_put_service(struct mirror *mirror, const struct service *service);
void mirror_remove_service(struct mirror *mirror, struct pool *pool);

struct member *pool_find(const struct pool *pool, const struct backend *identity);
/* Adds or updates a backend. */
struct member *mirror_put_backend(struct mirror *mirror, struct pool *pool,
				  const struct backend *backend);
void mirror_remove_backend(struct mirror *mirror, struct pool *pool, struct member *member);

/* If the module cannot store a backend's check_error, only the mirror has it. */
static inline bool module_stores_errors(const struct mirror *mirror)
{
	return mirror->status.features & MPLB_FEATURE_CHECK_ERROR;
}

/* Whether enough is known of @pool to act on it. */
static inline bool pool_is_known(const struct pool *pool)
{
	return pool->dumped && pool->service.name[0];
}

#endif /* MPLB_DAEMON_MIRROR_H */
