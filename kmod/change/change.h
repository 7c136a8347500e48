/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A change to a balancer, of any size, made wholly or not at all. Under the
 * balancer's lock, and in this order:
 *
 *   draft.c    begin; edit the key and services; index; edit backends
 *   prepare.c  check the outcome, and allocate all that it needs
 *   publish.c  publish, which cannot fail, or do not; end
 *
 * After a failure only mplb_change_end() may follow, and @error has the cause.
 */
#ifndef MPLB_CHANGE_H
#define MPLB_CHANGE_H

#include "services/backend.h"
#include "services/table.h"
#include "steering/views.h"

struct mplb_backend_draft {
	struct list_head link;
	struct mplb_backend *backend;
	struct mplb_backend_settings settings;	/* the caller edits these, */
	unsigned long deadline;			/* and this */
	u8 action;
	u8 state_before;
	bool changed;
};

struct mplb_service_draft {
	struct list_head link;
	struct mplb_service *service;
	/* The new settings, if they differ. After publishing, the old ones. */
	struct mplb_snapshot *snapshot;
	struct list_head backends;
	struct mplb_reweight reweight;
	u32 backend_count;	/* afterwards */
	u8 action;		/* 0 if the service itself is not edited */
	bool changed;		/* the service itself */
	bool was_unsettled;
};

struct mplb_change {
	struct mplb_balancer *balancer;
	struct list_head services;
	/* The new table, if @reindexes. After publishing, the old one. */
	struct mplb_table *table;
	struct mplb_totals totals;	/* afterwards */
	u32 new_services;
	u32 new_backends;
	const u8 *key;			/* if one is given; lives until the end */
	bool withdrawn;			/* the caller edits this, */
	bool at_once;			/* and this: edit all views */
	bool reindexes;
	bool changed;
	bool only_health;		/* nothing else has changed */
	bool published;
	char error[256];
};

void mplb_change_begin(struct mplb_change *change, struct mplb_balancer *balancer);
int mplb_change_add_service(struct mplb_change *change, const struct mplb_match *match,
			    const struct mplb_service_settings *settings, const char *health);
struct mplb_service *mplb_change_find_service(struct mplb_change *change, const char *name);
int mplb_change_set_service(struct mplb_change *change, struct mplb_service *service,
			    const struct mplb_service_settings *settings, const char *health);
int mplb_change_del_service(struct mplb_change *change, struct mplb_service *service);
int mplb_change_index(struct mplb_change *change);
struct mplb_backend_draft *mplb_change_backend(struct mplb_change *change,
					       struct mplb_service *service, u8 action,
					       const union mplb_addr *address, u16 port);
int mplb_change_prepare(struct mplb_change *change);
void mplb_change_publish(struct mplb_change *change);
void mplb_change_end(struct mplb_change *change);

/* These write @error and return @err. */
__printf(3, 4) int mplb_change_fail(struct mplb_change *change, int err, const char *format, ...);
int mplb_change_fail_backend(struct mplb_change *change, int err,
			     const struct mplb_service *service, const union mplb_addr *address,
			     u16 port, const char *error);

int mplb_change_check_limit(struct mplb_change *change, const char *what, u64 count, u64 before,
			    const unsigned int *limit);

static inline int mplb_change_fail_memory(struct mplb_change *change)
{
	return mplb_change_fail(change, -ENOMEM, "the kernel has no memory for this change");
}

static inline bool mplb_change_has_new_key(const struct mplb_change *change)
{
	return change->key && memcmp(change->key, change->balancer->key, MPLB_KEY_LEN);
}

/* What a service's settings are to be. Until publishing. */
static inline struct mplb_snapshot *mplb_change_snapshot(const struct mplb_service *service)
{
	if (service->draft && service->draft->snapshot)
		return service->draft->snapshot;
	return mplb_service_snapshot(service);
}

#endif /* MPLB_CHANGE_H */
