// SPDX-License-Identifier: GPL-2.0
/*
 * With "hash source" a client keeps its backend until a change moves it. Persistence
 * extends that through changes, in the way in which pins hold connections: a round
 * lasts long enough for every client to show itself, and one about which the views
 * disagree gets a pin. That pin's key is the client's network, without a protocol.
 *
 * A client's pin only chooses for its new connections. Each of those has its own pin
 * if it needs one, or a conntrack entry, so nothing breaks when a client's pin goes.
 * It goes when the client has been away for too long, and when its backend takes no
 * new connections any more. The client is then pinned to wherever it goes next.
 *
 * A SYN makes no such pin, since anybody can forge one. The packet that follows it does.
 */
#include "clients.h"
#include "pin_set.h"
#include "rounds.h"
#include "winners.h"

static struct mplb_query query_of_client(const struct mplb_service *service,
					 const struct mplb_flow *flow)
{
	union mplb_addr mask = mplb_addr_mask(flow->ipv6,
					      mplb_service_snapshot(service)->settings.hash_bits);

	return (struct mplb_query){
		.flow = { .source = mplb_addr_and(&flow->source, &mask), .ipv6 = flow->ipv6 },
		.step = MPLB_STEP_MIDDLE,
	};
}

/* The backend that the flow's client is pinned to, or NULL. This is no sign of life. */
struct mplb_backend *mplb_client_find(struct mplb_service *service, const struct mplb_flow *flow)
{
	struct mplb_query client = query_of_client(service, flow);
	struct mplb_backend *replaced;

	if (!mplb_pin_may_exist(service, &client.flow))
		return NULL;
	/* Following a lapsed pin removes it, so that the end of a drain cannot revive it. */
	return mplb_pin_peek(service, &client.flow) ?: mplb_pin_follow(service, &client, &replaced);
}

/* A client without a pin follows the settled view, which therefore has to stay. */
static void await_room(struct mplb_service *service, const struct mplb_flow *flow)
{
	u32 round = mplb_round_read(&service->views);
	struct mplb_member *winners[MPLB_VIEWS];

	mplb_views_winners(service, flow, winners);
	if (winners[MPLB_VIEW_SETTLED] != winners[MPLB_VIEW_NEXT])
		mplb_round_restart(&service->views, round);
}

/*
 * A connection that the views alone do not hold in place is using @backend. Only one that
 * @is_new to us pins its client, since an old one may be where the client no longer goes.
 */
void mplb_client_note(struct mplb_backend *backend, const struct mplb_flow *flow, bool is_new)
{
	struct mplb_service *service = backend->service;
	struct mplb_query client = query_of_client(service, flow);
	struct mplb_backend *pinned = mplb_pin_peek(service, &client.flow), *replaced;

	if (pinned ? pinned != backend : !is_new)
		return;
	/* This renews a pin that lives, and removes one that has lapsed. */
	if (mplb_pin_follow(service, &client, &replaced) || !mplb_backend_is_current(backend))
		return;
	if (!mplb_pin_add(backend, &client))
		await_room(service, flow);
}
