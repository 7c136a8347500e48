// SPDX-License-Identifier: GPL-2.0
#include "drains.h"
#include "foreign.h"
#include "ipvs.h"
#include "news.h"
#include "pins.h"
#include "services/table.h"
#include "steering.h"
#include "views.h"
#include "warmth.h"

/*
 * Takes all connections from a backend that is deleted, down or past its deadline.
 * mplb_pins_purge() must follow.
 */
void mplb_backend_flush(struct mplb_backend *backend)
{
	if (backend->flushed)
		return;
	mplb_pins_flush(backend);
	mplb_views_touch(backend->service);
	backend->tracked = 0;
	backend->uncounted = false;
	if (mplb_service_uses_conntrack(backend->service))
		backend->service->balancer->conntrack_stale = true;
}

/* Takes all connections from all of its backends. */
void mplb_service_flush(struct mplb_service *service)
{
	struct mplb_backend *backend;

	mplb_for_each_known_backend(backend, service) {
		mplb_backend_flush(backend);
		cond_resched();
	}
	mplb_pins_purge(service);
}

/* A @quiet service has no round, no pin and no backend that warms up. */
static enum mplb_phase phase_of(const struct mplb_service *service, bool quiet)
{
	const struct mplb_snapshot *snapshot = mplb_service_snapshot(service);

	if (snapshot->settings.hash == MPLB_HASH_PACKET)
		return MPLB_PHASE_RANDOM;
	if (quiet)
		return MPLB_PHASE_STEADY;
	if (snapshot->persist || service->first_warm_start)
		return MPLB_PHASE_PLACING;
	return mplb_views_are_equal(&service->views) ? MPLB_PHASE_PINNED : MPLB_PHASE_CHANGING;
}

/*
 * Tells packets how much work the service takes, and the timer whether to look
 * after it. Call this whenever rounds, pins or drains may have begun or ended.
 */
void mplb_service_update_phase(struct mplb_service *service)
{
	struct mplb_balancer *balancer = service->balancer;
	bool quiet = false;
	enum mplb_phase phase;

	lockdep_assert_held(&balancer->lock);
	if (!mplb_views_are_equal(&service->views) || service->first_warm_start)
		mplb_pins_open(service);
	else
		quiet = mplb_pins_close(service);
	phase = phase_of(service, quiet);
	if (phase != service->phase)
		mplb_views_touch(service);
	/* A packet that sees the phase also sees the pin set it needs, or the rings it allows. */
	smp_store_release(&service->phase, phase);

	if (quiet && list_empty(&service->draining) && list_empty(&service->foreign))
		list_del_init(&service->busy);
	else if (list_empty(&service->busy))
		list_add_tail(&service->busy, &balancer->busy);
}

/* Does what the passing of time calls for. A busy service needs it several times a second. */
void mplb_service_tick(struct mplb_service *service)
{
	/* This is first, so that a slow start that waits for a round begins when that ends. */
	mplb_warmth_advance(service);
	mplb_views_advance(service);
	mplb_pins_expire(service);
	mplb_drains_enforce_deadlines(service);
	mplb_foreign_expire(service);
	mplb_service_update_phase(service);
}

/* Frees a service that is in no table any more, and has been flushed. */
void mplb_service_destroy(struct mplb_service *service)
{
	mplb_pin_set_retire(service);
	mplb_service_retire(service);
}

/* Deletes all services, and cannot fail. Packets may still be passing. */
void mplb_balancer_clear(struct mplb_balancer *balancer)
{
	struct mplb_table *table;
	u32 i;

	table = rcu_replace_pointer(balancer->table, NULL, lockdep_is_held(&balancer->lock));
	for (i = 0; i < mplb_table_count(table); i++) {
		mplb_service_flush(table->by_name[i].service);
		mplb_service_destroy(table->by_name[i].service);
		cond_resched();
	}
	mplb_table_retire(table);
	mplb_ipvs_detach_unused(balancer);
	balancer->totals = (struct mplb_totals){};
	balancer->generation++;
}

/* Frees the rest, a grace period after mplb_balancer_clear(). */
void mplb_balancer_destroy(struct mplb_balancer *balancer)
{
	mplb_pin_table_destroy(balancer);
	mplb_news_destroy(balancer);
	mplb_balancer_uninit(balancer);
}
