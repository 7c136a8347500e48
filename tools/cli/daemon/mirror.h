/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon's copy of the module's services and backends, each with what the
 * daemon itself knows about it. sync.c keeps it up to date.
 */
#ifndef MPLB_DAEMON_MIRROR_H
#define MPLB_DAEMON_MIRROR_H

#include "daemon/checks/checker.h"

/* What notices.c has last told of a backend, or would have if there were a command. */
struct told_backend {
	bool present;
	u8 state;		/* enum mplb_state */
	bool counts;		/* towards the quorum */
	bool failing;
	bool standby;
};

/* The same for a pool. */
struct told_pool {
	enum quorum { QUORUM_UNKNOWN, QUORUM_MET, QUORUM_LOST } quorum;
	size_t backends_up;
	bool begun;		/* its backends have been read once */
	bool may_judge;		/* the marks of its first pass of checks have come back */
	bool behind;		/* events may be waiting that are older than its last dump */
	bool partial;		/* it may have missed a part of a commit */
	char queue[MPLB_MAX_NAME_LEN + 1];
};

/* A backend. */
struct member {
	struct backend backend;	/* first, so that backend_compare() orders members */
	struct watch *watches;	/* one for each of its checks; their owner is the pool */
	u64 health_changed;	/* when it last left or reached passing, by clock_ms() */
	u64 error_written;	/* when the daemon last set its check_error */
	u8 watch_count;
	bool check_changed;	/* @watches no longer follow from @backend */
	struct told_backend told;
	bool in_dump;		/* for finding those that a dump lacks */
	bool in_first_pass;	/* the service's route waits for its check */
	TAILQ_ENTRY(member) link;
};

/*
 * A service and its backends. It is identified by what it matches, since the event of a
 * rename does not give the old name. Only an edit of a list of ports changes that.
 */
struct pool {
	/* Without backends or denied prefixes. The name is empty while it is unknown. */
	struct service service;
	char last_name[MPLB_MAX_NAME_LEN + 1];
	void *by_identity;	/* for tsearch() */
	TAILQ_HEAD(, member) members;
	size_t member_count;
	size_t backup_count;
	u64 added;		/* when it got its match, by clock_ms() */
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
	bool check_changed;	/* @checks no longer follow from @service */
	bool members_changed;	/* in what bears on their checks, or on min-up's default */
	bool has_checks;	/* the service or some backend has a health line */
	bool refused;		/* the daemon will not run one of those */
	u32 min_up;		/* percent */
	bool below_min_up;
	bool first_pass_done;	/* the checks have confirmed or overturned each mark */
	bool had_first_pass;	/* that has been so, if only before the check was edited */
	struct health_checks checks;	/* the service's, if they are being run */

	struct told_pool told;
};

struct mirror {
	struct checker *checker;
	struct notifier *notifier;	/* NULL until the first notice */
	struct config_status status;
	bool has_peers;
	void *by_match;		/* both for tsearch() */
	void *by_name;
	TAILQ_HEAD(, pool) pools;
	size_t pool_count;
	bool addresses_changed;	/* a service came, went or changed its mode or ports */

	/* For sync.c. */
	bool stale;		/* the list of services must be dumped */
	bool listed;		/* it has been, in full */
	bool lost_events;	/* and their socket has not been empty since */
	u64 next_dump;		/* no sooner */
	u64 next_log;

	/* For notices.c. */
	struct pool *in_events;	/* that of the last event, until its commit has ended */
	bool untold;		/* notices_catch_up() has work to do */
};

void mirror_init(struct mirror *mirror, struct checker *checker);
void mirror_uninit(struct mirror *mirror);
/* Forgets all services, which stops their checks, and leaves the mirror stale. */
void mirror_clear(struct mirror *mirror);

struct pool *mirror_find_name(const struct mirror *mirror, const char *name);
struct pool *mirror_find_match(const struct mirror *mirror, const struct mplb_match *match);
/* Adds or updates a service, without its backends. */
struct pool *mirror_put_service(struct mirror *mirror, const struct service *service);
/* Before that, for a service that is not new: its name and its ports may have changed at once. */
void mirror_follow_ports(struct mirror *mirror, const struct service *service);
void mirror_remove_service(struct mirror *mirror, struct pool *pool);

struct member *pool_find(const struct pool *pool, const struct backend *identity);
/* Adds or updates a backend. */
struct member *mirror_put_backend(struct mirror *mirror, struct pool *pool,
				  const struct backend *backend);
void mirror_remove_backend(struct mirror *mirror, struct pool *pool, struct member *member);
/* Stops its checks. */
void member_unwatch(struct checker *checker, struct member *member);
/* Works out which backups are on standby, without waiting for the module's events to tell. */
void pool_find_standby(struct pool *pool);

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
