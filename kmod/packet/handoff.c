// SPDX-License-Identifier: GPL-2.0
/*
 * A host can be both a balancer and a backend of one service. When another
 * balancer chooses it for a packet (a handoff), it must serve the packet and not
 * balance it again: its own view may differ, and name a drained backend or the
 * sender. Nothing in the packet marks a handoff, so we go by how it arrived.
 * Given that this host holds the service's address, any of these signs will do:
 *
 * 1. It came out of one of the tunnel devices that backends have.
 * 2. It came from the link-layer address of one of the service's backends. A
 *    backend holds the service's address, so it sends such a packet only as a
 *    balancer. backend_macs.c keeps those addresses, where this host is itself
 *    a backend in direct mode.
 * 3. It came from the very neighbour that we would send it to. This ends a loop
 *    between two hosts even where the second sign is not available.
 *
 * The third needs that neighbour's link-layer address. While it is being
 * resolved, the packet waits here and not in the neighbour's own queue.
 */
#include <linux/if_arp.h>
#include <net/neighbour.h>

#include "handoff.h"

/* A neighbour that takes longer to answer is presumed absent, so it did not send the packet. */
#define RESOLVE_TIME (HZ / 10)
#define MAX_HELD 256

/* Clients' packets often arrive by GRE too, such as from a service that scrubs floods. */
static bool may_end_tunnel(const struct net_device *dev, const struct mplb_service *service)
{
	if (dev->type == ARPHRD_IPGRE || dev->type == ARPHRD_IP6GRE)
		return READ_ONCE(service->has_used_gre);
	return dev->type == ARPHRD_TUNNEL || dev->type == ARPHRD_SIT || dev->type == ARPHRD_TUNNEL6;
}

/* A backend's tunnel devices have no fixed remote end, unlike one from an upstream tier. */
bool mplb_handoff_by_tunnel(const struct mplb_packet *packet, const struct mplb_service *service)
{
	const struct net_device *dev = packet->state->in;

	return may_end_tunnel(dev, service) && !(dev->flags & IFF_POINTOPOINT) &&
	       !mplb_mode_is_nat(mplb_service_snapshot(service)->settings.mode) &&
	       mplb_destination_is_local(packet);
}

/*
 * Whether the sender is the client, or our router towards it. Either may be
 * listed as a backend without holding the service's address, say while it is
 * being set up, and what it sends has not been balanced yet.
 */
static bool is_from_client_side(const struct mplb_packet *packet)
{
	struct mplb_fib_key key = { .destination = packet->query.flow.source };
	const struct neighbour *neighbour;
	struct mplb_fib_result found;

	if (!mplb_fib_lookup(packet->state->net, &key, &found))
		return false;
	neighbour = mplb_neighbour_find(READ_ONCE(found.dst->dev), mplb_fib_neighbour(&key, &found),
					!mplb_addr_is_ipv4(mplb_fib_neighbour(&key, &found)));
	dst_release(found.dst);
	return neighbour && ether_addr_equal(neighbour->ha, eth_hdr(packet->skb)->h_source);
}

bool mplb_handoff_by_backend(const struct mplb_packet *packet, const struct mplb_service *service)
{
	return mplb_has_link_sender(packet) &&
	       mplb_backend_macs_contain(&packet->datapath->backend_macs, service,
					 eth_hdr(packet->skb)->h_source) &&
	       mplb_destination_is_local(packet) && !is_from_client_side(packet);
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
			mplb_counter_inc(datapath->drops->by_reason[MPLB_DROP_TRANSMIT]);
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

/* Returns whether it has taken the packet, which will then pass the hook again. */
bool mplb_handoff_await_neighbour(const struct mplb_packet *packet, const struct mplb_route *route)
{
	return mplb_destination_is_local(packet) && is_being_resolved(packet, route) &&
	       hold(packet);
}

void mplb_handoff_init(struct mplb_datapath *datapath)
{
	skb_queue_head_init(&datapath->held);
	INIT_DELAYED_WORK(&datapath->release, release_held);
}

void mplb_handoff_uninit(struct mplb_datapath *datapath)
{
	cancel_delayed_work_sync(&datapath->release);
	skb_queue_purge(&datapath->held);
}
