// SPDX-License-Identifier: GPL-2.0
/*
 * Makes a prepared change visible to packets, and ends a change. Nothing here can
 * fail. Packets keep running meanwhile, so the order matters: a backend is
 * complete before a ring leads to it, and a service before the table does.
 */
#include <linux/slab.h>

#include "change.h"
#include "steering/drains.h"
#include "steering/foreign.h"
#include "steering/pins.h"
#include "steering/steering.h"
#include "steering/warmth.h"

static void store_settings(struct mplb_backend_draft *edit,
			   const struct mplb_service_settings *service)
{
	struct mplb_backend *backend = edit->backend;
	int kind;

	edit->state_before = mplb_backend_state(backend);
	if (!edit->settings.health != !backend->settings.health)
		backend->health_changed = mplb_now();
	backend->settings = edit->settings;
	backend->deadline = edit->deadline;
	backend->stamps = edit->stamps;
	for (kind = 0; kind < MPLB_BACKEND_TEXTS; kind++) {
		if (edit->strings[kind])
			mplb_backend_text_set(backend, kind, edit->texts[kind]);
		edit->texts[kind] = NULL;
	}
	if (edit->warms)
		mplb_warmth_start(backend);
	if (edit->action == MPLB_ACTION_ADD) {
		if (backend->foreign)
			mplb_backend_adopt(backend);
		list_add_tail(&backend->link, &backend->service->backends);
		mplb_backend_update_encap(backend, service, false);
	}
}

static bool suits(const struct mplb_service_settings *service, const struct mplb_backend *backend)
{
	const struct mplb_member *member = &backend->member;

	return !mplb_backend_error(&backend->service->match, service->mode, &member->address,
				   ntohs(member->port), backend->settings.mode);
}

/* A deleted or foreign backend that the new mode need not suit keeps its encap. */
static void update_encaps(struct mplb_service_draft *draft)
{
	const struct mplb_service_settings *new = &mplb_service_snapshot(draft->service)->settings;
	const struct mplb_snapshot *old = draft->snapshot;
	bool new_source = old && memcmp(old->settings.tunnel_source, new->tunnel_source,
					sizeof(new->tunnel_source));
	struct mplb_backend_draft *edit;
	struct mplb_backend *backend;

	list_for_each_entry(edit, &draft->backends, link) {
		if (edit->action != MPLB_ACTION_DEL)
			mplb_backend_update_encap(edit->backend, new, new_source);
		cond_resched();
	}
	if (!old)
		return;
	mplb_for_each_known_backend(backend, draft->service) {
		if (!backend->drafted && (!backend->foreign || suits(new, backend)))
			mplb_backend_update_encap(backend, new, new_source);
		cond_resched();
	}
}

static void swap_snapshot(struct mplb_service_draft *draft)
{
	struct mplb_service *service = draft->service;
	struct mplb_snapshot *old = mplb_service_snapshot(service), *new = draft->snapshot;

	if (!new)
		return;
	rcu_assign_pointer(service->snapshot, new);
	draft->snapshot = old;
}

static void swap_denied(struct mplb_service_draft *draft)
{
	struct mplb_service *service = draft->service;

	if (draft->replaces_denied)
		draft->denied = rcu_replace_pointer(service->denied, draft->denied,
						    lockdep_is_held(&service->balancer->lock));
}

/*
 * The service has switched between a mode that uses pins and one that uses
 * conntrack, so what the old mode remembered must go. Flushing also marks each
 * backend as flushed, which is undone for those that stay in use.
 */
static void switch_tracking(struct mplb_service *service)
{
	struct mplb_backend *backend;

	mplb_service_flush(service);
	list_for_each_entry(backend, &service->backends, link) {
		if (mplb_backend_is_in_a_view(backend))
			WRITE_ONCE(backend->flushed, false);
		cond_resched();
	}
}

static void release_connections(struct mplb_service_draft *draft)
{
	struct mplb_service *service = draft->service;
	const struct mplb_snapshot *old = draft->snapshot;
	struct mplb_backend_draft *edit;

	list_for_each_entry(edit, &draft->backends, link) {
		if (edit->action == MPLB_ACTION_DEL || mplb_backend_is_down(&edit->settings))
			mplb_backend_flush(edit->backend);
		if (edit->action != MPLB_ACTION_DEL)
			mplb_drain_update(edit->backend, edit->state_before);
		cond_resched();
	}
	mplb_pins_purge(service);
	if (!old || old->settings.mode == mplb_service_snapshot(service)->settings.mode)
		return;
	service->new_mode = true;
	if (mplb_mode_uses_conntrack(old->settings.mode) || mplb_service_uses_conntrack(service))
		service->balancer->conntrack_stale = true;
	if (mplb_mode_uses_conntrack(old->settings.mode) != mplb_service_uses_conntrack(service))
		switch_tracking(service);
}

/* Notes for the fleet's leader which of the edits are not to wait for a round. */
static void request_haste(const struct mplb_change *change, struct mplb_service_draft *draft)
{
	struct mplb_views *views = &draft->service->views;
	struct mplb_backend_draft *edit;

	views->now |= draft->hurries && views->remapping;
	list_for_each_entry(edit, &draft->backends, link) {
		edit->backend->now = change->at_once && !list_empty(&edit->backend->unsettled);
		cond_resched();
	}
}

/*
 * The service is new here, but has IPVS's connections. So it is not idle, which would end
 * its round at once, nor fresh, which would let the fleet's views replace its own.
 */
static void start_take_over(struct mplb_service *service)
{
	struct mplb_backend *backend;

	service->views.fresh = false;
	WRITE_ONCE(service->last_used, mplb_stamp());
	list_for_each_entry(backend, &service->backends, link) {
		WRITE_ONCE(backend->traffic.last_used, mplb_stamp());
		cond_resched();
	}
}

/* Conntrack may have entries for the ports that go, or untranslated ones for those that come. */
static void store_ports(struct mplb_service *service, const struct mplb_match *match)
{
	if (mplb_match_same_ports(&service->match, match))
		return;
	WRITE_ONCE(service->match.port, match->port);
	WRITE_ONCE(service->match.port_last, match->port_last);
	memcpy(service->match.more, match->more, sizeof(match->more));
	service->match.more_count = match->more_count;
	if (mplb_service_uses_conntrack(service))
		service->balancer->conntrack_stale = true;
}

static void publish_service(const struct mplb_change *change, struct mplb_service_draft *draft)
{
	struct mplb_service *service = draft->service;
	const struct mplb_service_settings *settings = &mplb_change_snapshot(service)->settings;
	struct mplb_backend_draft *edit;

	list_for_each_entry(edit, &draft->backends, link) {
		store_settings(edit, settings);
		cond_resched();
	}
	service->backend_count = draft->backend_count;
	service->quorum = draft->quorum;
	store_ports(service, &draft->match);
	service->views.fresh |= draft->action == MPLB_ACTION_ADD;

	/* The rings are edited last, once the encaps are right. */
	swap_denied(draft);
	swap_snapshot(draft);
	mplb_views_configure(service);
	mplb_change_publish_replies(draft);
	update_encaps(draft);
	/* Packets must heed a slow start from the moment at which they can find its backend. */
	if (service->first_warm_start)
		mplb_service_update_phase(service);
	mplb_reweight_publish(&draft->reweight);
	mplb_reweight_uninit(&draft->reweight);
	if (draft->action == MPLB_ACTION_ADD && mplb_service_takes_over(service))
		start_take_over(service);

	release_connections(draft);
	if (service->views.shared)
		request_haste(change, draft);
	mplb_views_advance(service);
	mplb_service_update_phase(service);
}

static void swap_table(struct mplb_change *change)
{
	struct mplb_balancer *balancer = change->balancer;
	struct mplb_table *table = change->table;

	if (!table->count) {
		mplb_table_free(table);
		table = NULL;
	}
	change->table = rcu_replace_pointer(balancer->table, table,
					    lockdep_is_held(&balancer->lock));
}

/* The table stays, but must not go on pointing into the snapshots that were replaced. */
static void move_names(struct mplb_change *change)
{
	struct mplb_table *table = mplb_balancer_table(change->balancer);
	struct mplb_service_draft *draft;

	list_for_each_entry(draft, &change->services, link) {
		const struct mplb_snapshot *new = mplb_service_snapshot(draft->service);

		if (draft->snapshot)
			mplb_table_move_name(table, new->settings.name);
		cond_resched();
	}
}

/* Deleted services and backends stay readable until mplb_change_end(), for the events. */
void mplb_change_publish(struct mplb_change *change)
{
	struct mplb_balancer *balancer = change->balancer;
	struct mplb_service_draft *draft;

	if (change->new_peering) {
		swap(balancer->peering, change->peering);
		balancer->peering_len = change->peering_len;
		balancer->has_peers = change->has_peers;
	}
	list_for_each_entry(draft, &change->services, link) {
		if (draft->action != MPLB_ACTION_DEL)
			publish_service(change, draft);
		cond_resched();
	}
	if (change->reindexes)
		swap_table(change);
	else
		move_names(change);
	list_for_each_entry(draft, &change->services, link) {
		if (draft->action == MPLB_ACTION_DEL)
			mplb_service_flush(draft->service);
		cond_resched();
	}

	if (change->key) {
		memcpy(balancer->key, change->key, MPLB_KEY_LEN);
		balancer->key_shared = true;
	}
	balancer->withdrawn = change->withdrawn;
	balancer->totals = change->totals;
	if (!change->only_health)
		balancer->generation++;
	change->published = true;
}

/* A shared service keeps a deleted backend as a mask. One that was foreign before stays so. */
static void drop_backend(struct mplb_backend *backend, bool published)
{
	if (published && backend->service->views.shared)
		mplb_backend_disown(backend);
	else if (!backend->foreign)
		mplb_backend_retire(backend);
}

static void end_service(struct mplb_service_draft *draft, bool published)
{
	/* A published change frees what it deleted, and an abandoned one what it added. */
	u8 unwanted = published ? MPLB_ACTION_DEL : MPLB_ACTION_ADD;
	struct mplb_backend_draft *edit, *next;
	int kind;

	mplb_reweight_uninit(&draft->reweight);
	mplb_change_discard_replies(draft);
	list_for_each_entry_safe(edit, next, &draft->backends, link) {
		edit->backend->drafted = 0;
		if (edit->action == unwanted)
			drop_backend(edit->backend, published);
		for (kind = 0; kind < MPLB_BACKEND_TEXTS; kind++)
			kfree(edit->texts[kind]);
		kfree(edit);
		cond_resched();
	}
	if (published)
		mplb_snapshot_retire(draft->snapshot);
	else
		kfree(draft->snapshot);
	mplb_deny_list_retire(draft->denied);
	draft->service->draft = NULL;
	draft->service->new_mode = false;
	if (draft->action == unwanted)
		mplb_service_destroy(draft->service);
	else if (!list_empty(&draft->service->foreign))
		mplb_service_update_phase(draft->service);
	kfree(draft);
}

void mplb_change_end(struct mplb_change *change)
{
	struct mplb_service_draft *draft, *next;

	list_for_each_entry_safe(draft, next, &change->services, link) {
		end_service(draft, change->published);
		cond_resched();
	}
	if (change->published)
		mplb_table_retire(change->table);
	else
		mplb_table_free(change->table);
	kfree_sensitive(change->peering);
}
