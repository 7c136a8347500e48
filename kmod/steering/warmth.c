// SPDX-License-Identifier: GPL-2.0
/*
 * Raising a weight in steps would make each step a change, with its own rounds, and
 * peers would never agree on their views. So a warming backend has its whole weight at
 * once, and turns a part of its new connections away: all at first, and none when its
 * time is up. Each of those is hashed again to a backend that is warm, and is held
 * there by a pin or by conntrack, like a connection that a change would have moved.
 *
 * A flow's hash decides at which moment it is admitted. So a repeated SYN, and with
 * "hash source" a client's next connection, get the same answer or a later one.
 */
#include "services/hash.h"
#include "warmth.h"

/* With half of the weight warming, one connection in 256 finds no other backend. */
#define MAX_REHASHES 8

/*
 * UDP has no SYN, so any datagram without a pin is taken for a new flow. That is only
 * true of a backend that has just entered the settled view, so its time counts from then.
 */
static bool waits_for_round(const struct mplb_service *service,
			    const struct mplb_snapshot *snapshot)
{
	return service->match.protocol == IPPROTO_UDP && mplb_snapshot_has_rounds(snapshot) &&
	       !mplb_mode_uses_conntrack(snapshot->settings.mode);
}

/* Whether the backend warms up if it now gets a weight. Its service has that @snapshot then. */
bool mplb_warmth_applies(const struct mplb_backend *backend, const struct mplb_snapshot *snapshot)
{
	if (!snapshot->slow_start || backend->weights[MPLB_VIEW_CURRENT])
		return false;
	if (!waits_for_round(backend->service, snapshot))
		return true;
	/* A peer that is not warming gives it flows without pins, which would look new here. */
	return !mplb_service_is_shared(backend->service) && !mplb_backend_is_in_a_view(backend) &&
	       !mplb_backend_held(backend);
}

/* Call this before the backend enters a ring, and then mplb_service_update_phase(). */
void mplb_warmth_start(struct mplb_backend *backend)
{
	struct mplb_service *service = backend->service;

	WRITE_ONCE(backend->warm_start, mplb_stamp());
	service->first_warm_start = service->first_warm_start ?: backend->warm_start;
}

unsigned long mplb_warmth_time_left(const struct mplb_backend *backend)
{
	unsigned long length = mplb_service_snapshot(backend->service)->slow_start;

	if (!backend->warm_start)
		return 0;
	return length - min(mplb_since(backend->warm_start), length);
}

/* Ends the slow starts whose time is up, and finds the oldest of the others. */
static void end_due(struct mplb_service *service)
{
	struct mplb_backend *backend;
	unsigned long first = 0;

	list_for_each_entry(backend, &service->backends, link) {
		if (!mplb_warmth_time_left(backend))
			WRITE_ONCE(backend->warm_start, 0);
		else if (!first || mplb_since(backend->warm_start) > mplb_since(first))
			first = backend->warm_start;
		cond_resched();
	}
	service->first_warm_start = first;
}

void mplb_warmth_advance(struct mplb_service *service)
{
	const struct mplb_snapshot *snapshot = mplb_service_snapshot(service);
	struct mplb_backend *backend;

	if (!service->first_warm_start)
		return;
	if (waits_for_round(service, snapshot))
		list_for_each_entry(backend, &service->views.unsettled, unsettled)
			if (backend->warm_start && !backend->weights[MPLB_VIEW_SETTLED])
				WRITE_ONCE(backend->warm_start, mplb_stamp());
	if (mplb_since(service->first_warm_start) >= snapshot->slow_start)
		end_due(service);
}

static u64 rehash(u64 hash)
{
	return mplb_hash_stir(mplb_hash_stir(hash, 1), 0);
}

static bool admits(const struct mplb_backend *backend, u32 draw)
{
	unsigned long length = mplb_service_snapshot(backend->service)->slow_start;
	unsigned long start = READ_ONCE(backend->warm_start);

	/* No time is longer than 2^32 jiffies, so the product fits. */
	return !start || mplb_since(start) >= length ||
	       ((u64)draw * length >> 32) < mplb_since(start);
}

struct mplb_backend *mplb_warmth_divert(struct mplb_backend *backend, u64 hash)
{
	struct mplb_ring *ring = mplb_service_rings(backend->service)->of[MPLB_VIEW_CURRENT];
	struct mplb_member *winners[MPLB_VIEWS];
	struct mplb_backend *other;
	int attempt;

	hash = rehash(hash);
	if (admits(backend, hash))
		return backend;
	for (attempt = 0; attempt < MAX_REHASHES; attempt++) {
		hash = rehash(hash);
		mplb_ring_lookup_views(ring, hash, winners);
		other = mplb_backend_of(winners[MPLB_VIEW_CURRENT]);
		if (other && !mplb_backend_is_warming(other))
			return other;
	}
	return backend;
}
