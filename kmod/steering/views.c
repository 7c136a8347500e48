// SPDX-License-Identifier: GPL-2.0
/*
 * A change may not move a connection before that connection has had the time
 * to show itself and be pinned. So a weight passes through three views. With
 * backend A drained at 0, B added at 100, and a grace of 900:
 *
 *   time   settled   next   current
 *      0   A C       C      C         a round starts
 *    100   A C       C      B C       B waits: it must get a whole round
 *    900   C         B C    B C       the next round starts
 *   1800   B C       B C    B C       settled
 *
 * A new key, probes, points or hash takes the same way. With peers, the fleet's leader
 * decides when a round ends, and the daemon sets the first two views: see transfer.c.
 *
 * rounds.h says how packets keep a round from ending, and docs/changes.md has
 * the rules as an operator sees them.
 */
#include "rounds.h"
#include "views.h"

/* Call this when the service's settings, the fleet's grace or the balancer's peers have changed. */
void mplb_views_configure(struct mplb_service *service)
{
	const struct mplb_snapshot *snapshot = mplb_service_snapshot(service);
	bool shared = service->balancer->has_peers && mplb_snapshot_has_rounds(snapshot);
	struct mplb_views *views = &service->views;

	if (!shared) {
		views->fleet_grace_ms = 0;
		views->fresh = false;
		views->now = false;
	}
	WRITE_ONCE(views->grace,
		   max(mplb_snapshot_round(snapshot), msecs_to_jiffies(views->fleet_grace_ms)));
	/* Pairs with mplb_service_is_shared(): a packet that sees this finds the news' queues. */
	smp_store_release(&views->shared, shared);
	mplb_views_touch(service);
}

static bool round_is_over(const struct mplb_service *service)
{
	return mplb_since(READ_ONCE(service->views.round_start)) > mplb_service_grace(service);
}

/*
 * Whether the round may end, as far as this member can tell. An empty settled view holds
 * no connection. UDP waits all the same, or the first backend to return would get all flows.
 */
bool mplb_round_is_ripe(const struct mplb_service *service)
{
	return round_is_over(service) ||
	       (!service->views.settled_backends && service->match.protocol != IPPROTO_UDP &&
		!mplb_service_takes_over(service));
}

/* Tells the daemon, through the serial, that the round has become ripe or has been restarted. */
static void watch_shared_round(struct mplb_service *service)
{
	struct mplb_views *views = &service->views;
	bool ripe = mplb_round_is_ripe(service), delayed = READ_ONCE(views->delayed);

	if (ripe != views->ripe || delayed != views->was_delayed)
		mplb_views_touch(service);
	views->ripe = ripe;
	views->was_delayed = delayed;
}

static int end_round(struct mplb_reweight *reweight)
{
	struct mplb_backend *backend;

	reweight->ends_round = true;
	reweight->mappings[MPLB_VIEW_SETTLED] = reweight->mappings[MPLB_VIEW_NEXT];
	reweight->mappings[MPLB_VIEW_NEXT] = reweight->mappings[MPLB_VIEW_CURRENT];
	list_for_each_entry(backend, &reweight->service->views.unsettled, unsettled) {
		u16 latest = backend->weights[MPLB_VIEW_CURRENT];

		if (mplb_reweight_add(reweight, backend, backend->weights[MPLB_VIEW_NEXT], latest,
				      latest))
			return -ENOMEM;
	}
	return 0;
}

/*
 * Ends the round if it is time, and settles an idle service. Without memory
 * the views stay as they are, until the next call.
 *
 * A change to an idle service comes here too, and does not settle in one
 * step, so a connection that starts just then follows the current view.
 */
void mplb_views_advance(struct mplb_service *service)
{
	bool idle = mplb_service_is_idle(service);
	struct mplb_reweight reweight;

	if (mplb_views_are_equal(&service->views))
		return;
	if (service->views.shared) {
		watch_shared_round(service);
		return;
	}
	if (!idle && !round_is_over(service))
		return;
	mplb_reweight_init(&reweight, service);
	reweight.settles = idle;
	if (!end_round(&reweight) && !mplb_reweight_prepare(&reweight)) {
		/* Preparing takes time, in which a packet may have restarted the round. */
		mplb_round_lock(&service->views);
		if (reweight.settles || round_is_over(service))
			mplb_reweight_publish(&reweight);
		mplb_round_unlock(&service->views);
	}
	mplb_reweight_uninit(&reweight);
}

/* Jiffies until the views are equal, if nothing else happens. */
unsigned long mplb_views_time_left(const struct mplb_service *service)
{
	const struct mplb_rings *rings = mplb_service_rings(service);
	unsigned long spent = mplb_since(READ_ONCE(service->views.round_start));
	unsigned long grace = mplb_service_grace(service);
	bool waits = service->views.waiting_backends ||
		     rings->of[MPLB_VIEW_NEXT] != rings->of[MPLB_VIEW_CURRENT];

	return grace - min(spent, grace) + (waits ? grace : 0);
}
