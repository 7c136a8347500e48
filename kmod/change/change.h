/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A change: any number of edits to a balancer, made wholly or not at all.
 *
 * An edit can turn out to be invalid, or memory can run out, after thousands of
 * others have been accepted, and what packets have seen cannot be taken back. So
 * edits are first collected in drafts, which packets never see. All checks and
 * allocations come next, and only then is anything published. The caller holds
 * the balancer's lock throughout, and goes in this order:
 *
 *   draft.c    mplb_change_begin(), the edits of the key, peering and services,
 *              mplb_change_index(), the edits of backends and denied clients
 *   prepare.c  mplb_change_prepare() checks the outcome and allocates for it;
 *              pool.c adds the edits that follow from the caller's, and
 *              replies.c the served ports of stateless NAT
 *   publish.c  mplb_change_publish(), which cannot fail and may be skipped;
 *              mplb_change_end() frees whichever side is no longer needed
 *
 * After a failure only mplb_change_end() may follow, and @error has the cause.
 */
#ifndef MPLB_CHANGE_H
#define MPLB_CHANGE_H

#include "services/backend.h"
#include "services/backend_texts.h"
#include "services/served.h"
#include "services/table.h"
#include "steering/views.h"

/**
 * struct mplb_backend_draft - what a change does to one backend
 * @link: in the service draft's list
 * @backend: the backend, which the draft has created if @action adds it and it is not foreign
 * @settings: the new settings, which the caller edits
 * @deadline: the new deadline of its drain, which the caller edits
 * @stamps: the new stamps of its marks, which the caller edits
 * @strings: new texts, which the caller may set and must keep until
 *	mplb_change_prepare(). "" clears the old one, and NULL keeps it.
 * @texts: the copies of @strings, until they are published
 * @action: enum mplb_action
 * @state_before: enum mplb_state, just before publishing
 * @changed: the edit makes a difference
 * @warms: its slow start is to begin
 */
struct mplb_backend_draft {
	struct list_head link;
	struct mplb_backend *backend;
	struct mplb_backend_settings settings;
	unsigned long deadline;
	struct mplb_stamps stamps;
	const char *strings[MPLB_BACKEND_TEXTS];
	struct mplb_backend_text *texts[MPLB_BACKEND_TEXTS];
	u8 action;
	u8 state_before;
	bool changed;
	bool warms;
};

/**
 * struct mplb_service_draft - what a change does to one service
 * @link: in the change's list
 * @service: the service, which the draft has created if @action adds it
 * @match: what it will match, which can differ from the service's in its ports
 * @snapshot: the new snapshot, or NULL if the old one stays. After publishing, the old one.
 * @denied: the new list, if @replaces_denied. After publishing, the old one.
 * @backends: the drafts of those backends that are edited
 * @served: the new served ports of its backends
 * @reweight: the edits of its views, and so of their rings
 * @quorum: what the service's will be
 * @backend_count: how many backends it will have
 * @action: enum mplb_action, or 0 if only its backends or the key are edited
 * @changed: the service itself is added, deleted or given other settings
 * @replaces_denied: it gets another list of denied clients
 * @hurries: its mapping is to enter all views at once
 * @renews_served: its mode or its ports change, and so all that its backends serve
 * @was_unsettled: its views differed before the change
 */
struct mplb_service_draft {
	struct list_head link;
	struct mplb_service *service;
	struct mplb_match match;
	struct mplb_snapshot *snapshot;
	struct mplb_deny_list *denied;
	struct list_head backends;
	struct list_head served;
	struct mplb_reweight reweight;
	struct mplb_quorum quorum;
	u32 backend_count;
	u8 action;
	bool changed;
	bool replaces_denied;
	bool hurries;
	bool renews_served;
	bool was_unsettled;
};

/**
 * struct mplb_change - a change in progress
 * @balancer: what it changes
 * @services: the drafts of the services that it touches
 * @table: the new table, if @reindexes. After publishing, the old one.
 * @served: the ranges of all drafts' @served, for finding those that overlap
 * @totals: what the balancer's totals will be
 * @new_services: how many services it has created so far
 * @new_backends: how many backends it has created so far
 * @key: a new hash key, which the caller may set and must keep until the end
 * @peering: the attributes that mplb_change_set_peering() has copied. After publishing,
 *	the old ones.
 * @peering_len: their size
 * @new_peering: they differ from the balancer's
 * @new_devices: set by the caller, who has another list of XDP devices to publish
 * @has_peers: what the balancer's flag will be
 * @withdrawn: what the balancer's flag will be; the caller edits it
 * @at_once: set by the caller to edit all views, and so move established connections
 * @takes_over: set by the caller, for new services to keep the connections of IPVS
 * @reindexes: a service is added, deleted, renamed or given other ports, which takes a new table
 * @changed: the change makes a difference
 * @only_health: the only difference is in health marks or check errors
 * @published: mplb_change_publish() has been called
 * @error: the message for the user, after a failure
 */
struct mplb_change {
	struct mplb_balancer *balancer;
	struct list_head services;
	struct mplb_table *table;
	struct rb_root served;
	struct mplb_totals totals;
	u32 new_services;
	u32 new_backends;
	const u8 *key;
	void *peering;
	u32 peering_len;
	bool new_peering;
	bool new_devices;
	bool has_peers;
	bool withdrawn;
	bool at_once;
	bool takes_over;
	bool reindexes;
	bool changed;
	bool only_health;
	bool published;
	char error[320];
};

void mplb_change_begin(struct mplb_change *change, struct mplb_balancer *balancer);
int mplb_change_add_service(struct mplb_change *change, const struct mplb_match *match,
			    const struct mplb_service_settings *settings,
			    const struct mplb_service_texts *texts);
struct mplb_service *mplb_change_find_service(struct mplb_change *change, const char *name);
int mplb_change_set_service(struct mplb_change *change, struct mplb_service *service,
			    const struct mplb_service_settings *settings,
			    const struct mplb_service_texts *texts);
int mplb_change_set_ports(struct mplb_change *change, struct mplb_service *service,
			  const struct mplb_match *match);
int mplb_change_del_service(struct mplb_change *change, struct mplb_service *service);
int mplb_change_set_peering(struct mplb_change *change, const void *attrs, u32 len, bool has_peers);
int mplb_change_index(struct mplb_change *change);
struct mplb_backend_draft *mplb_change_backend(struct mplb_change *change,
					       struct mplb_service *service, u8 action,
					       const union mplb_addr *address, u16 port);
int mplb_change_replace_denied(struct mplb_change *change, struct mplb_service *service);
int mplb_change_deny(struct mplb_change *change, struct mplb_service *service,
		     const struct mplb_prefix *prefix);
int mplb_change_delete_leavers(struct mplb_change *change);
int mplb_change_prepare(struct mplb_change *change);
void mplb_change_publish(struct mplb_change *change);
void mplb_change_end(struct mplb_change *change);

/* For prepare.c. Both fail only for want of memory. */
int mplb_change_clear_results(struct mplb_change *change, struct mplb_service_draft *draft);
int mplb_change_count_quorum(struct mplb_change *change, struct mplb_service_draft *draft);

int mplb_change_prepare_replies(struct mplb_change *change);
void mplb_change_publish_replies(struct mplb_service_draft *draft);
void mplb_change_discard_replies(struct mplb_service_draft *draft);

/* These write the change's message and return @err. */
__printf(3, 4) int mplb_change_fail(struct mplb_change *change, int err, const char *format, ...);
int mplb_change_fail_backend(struct mplb_change *change, int err,
			     const struct mplb_service *service, const union mplb_addr *address,
			     u16 port, const char *error);

int mplb_change_check_limit(struct mplb_change *change, const char *what, u64 count, u64 before,
			    const unsigned int *limit);

#define MPLB_CHANGE_NO_MEMORY "the kernel has no memory for this change"

static inline int mplb_change_fail_memory(struct mplb_change *change)
{
	return mplb_change_fail(change, -ENOMEM, MPLB_CHANGE_NO_MEMORY);
}

static inline bool mplb_change_has_new_key(const struct mplb_change *change)
{
	return change->key && memcmp(change->key, change->balancer->key, MPLB_KEY_LEN) != 0;
}

/* The snapshot that the service will have. This is only valid before publishing. */
static inline struct mplb_snapshot *mplb_change_snapshot(const struct mplb_service *service)
{
	if (service->draft && service->draft->snapshot)
		return service->draft->snapshot;
	return mplb_service_snapshot(service);
}

#endif /* MPLB_CHANGE_H */
