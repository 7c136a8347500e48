// SPDX-License-Identifier: GPL-2.0
/*
 * A host that holds a service's address may be a backend of it. It keeps a
 * packet that another balancer has sent to it, which it knows by one of two
 * signs: the packet came out of a backend's tunnel device, or in direct mode
 * from the very neighbour that it would go to.
 *
 * The second needs that neighbour's link-layer address. While it is being
 * resolved, the packet waits here and not in the neighbour's own queue.
 */
#include <linux/if_arp.h>
#include <net/neighbour.h>

#include "peer.h"

/* After this a neighbour is presumed absent, and no sender of the packet. */
#define RESOLVE_TIME (HZ / 10)
#define MAX_HELD 256

/* A backend's tunnel devices have no fixed remote end. */
bool mplb_peer_tunnelled(const struct mplb_packet *packet)
{
	const struct net_device *dev = packet->state->in;

	if (dev->type != ARPHRD_TUNNEL && dev->type != ARPHRD_SIT && dev->type != ARPHRD_TUNNEL6)
		return false;
	return !(dev->flags & IFF_POINTOPOINT) && mplb_destination_is_local(packet);
}

static void release_held(struct work_struct *work)
{
	struct mplb_datapath *datapath = container_of(work, struct mplb_datapath, release.work);
	u32 count = skb_queue_len_lockless(&datapath->held);

	while (count--) {
		struct sk_buff *skb = skb_dequeue(&datapath->held);
		bool lost = true;

		rcu_read_lock();
		skb->dev = dev_get_by_index_rcu(datapath->net, skb->skb_iif);
		if (skb->dev)
			lost = netif_rx(skb) == NET_RX_DROP;
		else
			kfree_skb(skb);
		rcu_read_unlock();
		if (lost)
			this_cpu_inc(datapath->drops->by_reason[MPLB_DROP_TRANSMIT]);
	}
}

static bool hold(const struct mplb_packet *packet)
{
	struct mplb_datapath *datapath = packet->datapath;
	struct sk_buff *skb = packet->skb;

	if (skb_queue_len_lockless(&datapath->held) >= MAX_HELD)
		return false;
	mplb_leave_link(skb);
	skb_dst_drop(skb);
	nf_reset_ct(skb);
	skb->skb_iif = packet->state->in->ifindex;
	skb->dev = NULL;
	skb_queue_tail(&datapath->held, skb);
	queue_delayed_work(system_percpu_wq, &datapath->release, 1);
	return true;
}

/* Starts resolving the backend, and returns whether an answer may yet come. */
static bool is_being_resolved(const struct mplb_packet *packet, const struct mplb_route *route)
{
	const union mplb_addr *address = &packet->backend->member.address;
	struct neighbour *neighbour;
	bool pending;

	neighbour = dst_neigh_lookup(route->dst, route->ipv6 ? address->words : &address->words[3]);
	if (!neighbour)
		return false;
	pending = !(READ_ONCE(neighbour->nud_state) & NUD_FAILED);
	neigh_event_send(neighbour, NULL);
	pending = pending && time_before(jiffies, READ_ONCE(neighbour->updated) + RESOLVE_TIME);
	neigh_release(neighbour);
	return pending;
}

/* Returns whether it has taken the packet, which will then come again. */
bool mplb_peer_await_neighbour(const struct mplb_packet *packet, const struct mplb_route *route)
{
	return mplb_destination_is_local(packet) && is_being_resolved(packet, route) &&
	       hold(packet);
}

void mplb_peer_init(struct mplb_datapath *datapath)
{
	skb_queue_head_init(&datapath->held);
	INIT_DELAYED_WORK(&datapath->release, release_held);
}

void mplb_peer_uninit(struct mplb_datapath *datapath)
{
	cancel_delayed_work_sync(&datapath->release);
	skb_queue_purge(&datapath->held);
}
