// SPDX-License-Identifier: GPL-2.0
/*
 * A backend drains from when it leaves the current view until it is in no view
 * and holds no connection. Meanwhile it is in its service's draining list, which
 * the timer walks to announce the end of a drain, or to enforce its deadline.
 *
 * Pins keep their backend's count up to date. Conntrack does not, so nat/ counts
 * its entries now and then, and a drain cannot end before the first such count.
 */
#include "drains.h"
#include "pins.h"
#include "steering.h"
#include "views.h"

/* The backend's settings and weights have changed, and its state was @before. */
void mplb_drain_update(struct mplb_backend *backend, enum mplb_state before)
{
	enum mplb_state state = mplb_backend_state(backend);
	bool tracked = mplb_service_uses_conntrack(backend->service);
	bool leaving = backend->settings.leaving;
	bool drains = state == MPLB_STATE_DRAINING || state == MPLB_STATE_DRAINED;

	/* A backend that never had a weight here may still have connections from IPVS. */
	if (state == MPLB_STATE_DRAINING && mplb_service_takes_over(backend->service))
		before = MPLB_STATE_UP;
	/* Likewise, one that is restored as leaving may have entries in conntrack. */
	if (leaving && list_empty(&backend->draining))
		before = MPLB_STATE_UP;
	if (!drains || (!backend->settings.drain && !leaving))
		backend->deadline = 0;
	if (!drains || !tracked) {
		backend->tracked = 0;
		backend->uncounted = false;
	} else if (before == MPLB_STATE_UP) {
		backend->uncounted = true;
	}

	if (!drains && !leaving)
		list_del_init(&backend->draining);
	else if (list_empty(&backend->draining) && (before == MPLB_STATE_UP || backend->deadline))
		list_add_tail(&backend->draining, &backend->service->draining);
}

/*
 * Whether a drain with a deadline is to be cut now. One that ends early is cut
 * as well, since conntrack may still have idle connections to the backend.
 */
static bool is_due(const struct mplb_backend *backend)
{
	return backend->deadline && (time_after_eq(mplb_now(), backend->deadline) ||
				     mplb_backend_state(backend) == MPLB_STATE_DRAINED);
}

/*
 * Prepares to take the due backends out of all views, unless those are the fleet's.
 * Returns -ENOENT if there is none.
 */
static int prepare_cuts(struct mplb_reweight *reweight)
{
	struct mplb_service *service = reweight->service;
	struct mplb_backend *backend;
	bool any = false;

	list_for_each_entry(backend, &service->draining, draining) {
		cond_resched();
		if (!is_due(backend))
			continue;
		any = true;
		if (mplb_reweight_set(reweight, backend, 0, true))
			return -ENOMEM;
	}
	if (!any)
		return -ENOENT;
	return mplb_reweight_prepare(reweight);
}

static void flush_due_backends(struct mplb_service *service)
{
	struct mplb_backend *backend;

	list_for_each_entry(backend, &service->draining, draining) {
		/* One that is still in a view became due only after the reweight was made. */
		if ((mplb_backend_is_in_a_view(backend) && !service->views.shared) ||
		    !is_due(backend))
			continue;
		backend->deadline = 0;
		mplb_backend_flush(backend);
		cond_resched();
	}
	mplb_pins_purge(service);
}

/* Without memory, the backends stay until the next call. */
void mplb_drains_enforce_deadlines(struct mplb_service *service)
{
	struct mplb_reweight reweight;

	mplb_reweight_init(&reweight, service);
	if (!prepare_cuts(&reweight)) {
		mplb_reweight_publish(&reweight);
		flush_due_backends(service);
	}
	mplb_reweight_uninit(&reweight);
}

/*
 * If the backend has drained, takes it off the draining list and returns true. A
 * leaving one stays there until the timer deletes it.
 */
bool mplb_drain_finish(struct mplb_backend *backend)
{
	if (backend->deadline || backend->settings.leaving ||
	    mplb_backend_state(backend) != MPLB_STATE_DRAINED)
		return false;
	list_del_init(&backend->draining);
	return true;
}
