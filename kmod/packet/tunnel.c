// SPDX-License-Identifier: GPL-2.0
/*
 * Encapsulates a client's packet without a tunnel device, which could serve
 * only one backend. The kernel's helpers for sending assume such a device, so
 * the outer headers are built here.
 *
 * A packet that exceeds the path MTU is fragmented on the outside if that is
 * allowed, and else answered with an ICMP error. A GSO packet stays in one
 * piece where the kernel or the device can segment it inside the tunnel.
 */
#include <net/dsfield.h>
#include <net/ip6_checksum.h>
#include <net/ip6_route.h>
#include <net/ip_tunnels.h>
#include <net/udp.h>

#include "forward.h"
#include "outer.h"
#include "tunnel.h"

static void push_gue(struct sk_buff *skb, const struct mplb_outer *outer)
{
	struct udphdr *udp = __skb_push(skb, sizeof(*udp) + sizeof(struct guehdr));

	mplb_write_gue(udp, outer, skb->len);
	skb_reset_transport_header(skb);
	/* The inner packet has its own checksum, but IPv6 insists on this one. */
	if (outer->route->ipv6)
		udp6_set_csum(false, skb, &outer->route->source.in6, &outer->backend->in6,
			      skb->len);
}

static void push_gre(struct sk_buff *skb, const struct mplb_outer *outer)
{
	struct gre_base_hdr *gre = __skb_push(skb, sizeof(*gre));

	mplb_write_gre(gre, outer);
	skb_reset_transport_header(skb);
	skb_set_inner_protocol(skb, gre->protocol);
}

static void push_ipv4(struct sk_buff *skb, const struct mplb_outer *outer, struct net *net)
{
	struct iphdr *ip = __skb_push(skb, sizeof(*ip));

	skb_reset_network_header(skb);
	mplb_write_ipv4(ip, outer, skb->len, net, skb_shinfo(skb)->gso_segs ?: 1);
	memset(IPCB(skb), 0, sizeof(*IPCB(skb)));
	skb->protocol = htons(ETH_P_IP);
}

static void push_ipv6(struct sk_buff *skb, const struct mplb_outer *outer)
{
	struct ipv6hdr *ip = __skb_push(skb, sizeof(*ip));

	skb_reset_network_header(skb);
	mplb_write_ipv6(ip, outer, skb->len);
	memset(IP6CB(skb), 0, sizeof(*IP6CB(skb)));
	IP6CB(skb)->nhoff = offsetof(struct ipv6hdr, nexthdr);
	skb->protocol = htons(ETH_P_IPV6);
}

static int gso_type(const struct mplb_route *route)
{
	bool gue = route->encap.mode == MPLB_MODE_GUE;

	if (route->encap.mode == MPLB_MODE_GRE)
		return SKB_GSO_GRE;
	if (route->ipv6)
		return SKB_GSO_IPXIP6 | (gue ? SKB_GSO_UDP_TUNNEL_CSUM : 0);
	return SKB_GSO_IPXIP4 | (gue ? SKB_GSO_UDP_TUNNEL : 0);
}

/* Checksum offload reaches into one tunnel, but not into two, and not to SCTP in a tunnel. */
static int finish_checksum(struct sk_buff *skb)
{
	bool needed = skb->ip_summed == CHECKSUM_PARTIAL &&
		      (skb->encapsulation || skb_csum_is_sctp(skb));

	skb->encapsulation = 0;
	return needed ? skb_csum_hwoffload_help(skb, 0) : 0;
}

static int encapsulate(const struct mplb_packet *packet, struct sk_buff *skb,
		       const struct mplb_outer *outer)
{
	const struct mplb_route *route = outer->route;
	const struct net_device *dev = READ_ONCE(route->dst->dev);

	skb_set_transport_header(skb, packet->transport);
	if (finish_checksum(skb) ||
	    skb_cow_head(skb, route->egress.overhead + LL_RESERVED_SPACE(dev)) ||
	    iptunnel_handle_offloads(skb, skb_is_gso(skb) ? gso_type(route) : 0))
		return -ENOMEM;
	skb_set_inner_mac_header(skb, 0);
	skb_set_inner_ipproto(skb, outer->inner_protocol);
	skb_reset_transport_header(skb);
	skb->ignore_df = outer->may_fragment;

	if (route->encap.mode == MPLB_MODE_GUE)
		push_gue(skb, outer);
	else if (route->encap.mode == MPLB_MODE_GRE)
		push_gre(skb, outer);
	if (route->ipv6)
		push_ipv6(skb, outer);
	else
		push_ipv4(skb, outer, packet->state->net);
	return 0;
}

static bool is_addressed_to(const struct sk_buff *skb, const struct mplb_outer *outer)
{
	if (outer->route->ipv6)
		return ipv6_addr_equal(&ipv6_hdr(skb)->daddr, &outer->backend->in6);
	return ip_hdr(skb)->daddr == outer->backend->words[3];
}

/*
 * For a forwarded packet that fits, IP's output would only run the postrouting hooks, count
 * it and add the Ethernet header. Most hosts have such a hook, if only a security module's.
 * A packet that a hook queues or changes goes on by IP's output, which the flag keeps
 * from running the hooks again.
 */
static int send_by_link(struct net *net, struct sk_buff *skb, const struct mplb_outer *outer)
{
	const struct mplb_route *route = outer->route;
	struct net_device *in = skb->dev;
	unsigned int len = skb->len;
	int verdict;

	mplb_skip_postrouting(skb, route->ipv6);
	skb->dev = route->egress.dev;
	verdict = nf_hook(route->ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4, NF_INET_POST_ROUTING, net,
			  NULL, skb, in, skb->dev, READ_ONCE(route->dst->output));
	if (unlikely(verdict != 1))
		return verdict;
	if (unlikely(skb_dst(skb) != route->dst || skb->len != len ||
		     skb_headroom(skb) < ETH_HLEN || !is_addressed_to(skb, outer)))
		return dst_output(net, NULL, skb);
	if (route->ipv6)
		IP6_UPD_PO_STATS(net, ip6_dst_idev(route->dst), IPSTATS_MIB_OUT, len);
	else
		IP_UPD_PO_STATS(net, IPSTATS_MIB_OUT, len);
	return mplb_link_send(skb, route);
}

/* Consumes @skb. Unless it is known that it @fits, IP may have to fragment it. */
static void send_one(const struct mplb_packet *packet, struct sk_buff *skb,
		     const struct mplb_outer *outer, bool fits)
{
	const struct mplb_route *route = outer->route;
	unsigned int len = skb->len;

	if (unlikely(encapsulate(packet, skb, outer))) {
		mplb_drop(packet, MPLB_DROP_NO_MEMORY);
		kfree_skb(skb);
		return;
	}
	mplb_set_route(skb, route);
	if (fits && route->egress.dev && !mplb_packet_is_local(packet))
		mplb_account(packet, len, send_by_link(packet->state->net, skb, outer));
	else
		mplb_account(packet, len, dst_output(packet->state->net, packet->state->sk, skb));
}

static unsigned int send_segments(struct mplb_packet *packet, const struct mplb_outer *outer)
{
	struct sk_buff *segments, *segment, *next;

	/* A local packet has no device yet, and segmentation may ask for one's features. */
	packet->skb->dev = READ_ONCE(outer->route->dst->dev);
	segments = skb_gso_segment(packet->skb, 0);
	if (IS_ERR_OR_NULL(segments))
		return mplb_drop(packet, PTR_ERR(segments) == -ENOMEM ? MPLB_DROP_NO_MEMORY :
									MPLB_DROP_MALFORMED);
	consume_skb(packet->skb);
	skb_list_walk_safe(segments, segment, next) {
		skb_mark_not_on_list(segment);
		__skb_pull(segment, skb_network_offset(segment));
		send_one(packet, segment, outer, false);
	}
	return NF_STOLEN;
}

/* Only plain TCP is sure to be segmented well from inside a tunnel. */
static bool can_defer_segmentation(const struct sk_buff *skb)
{
	return skb_is_gso_tcp(skb) && !skb->encapsulation &&
	       !(skb_shinfo(skb)->gso_type & SKB_GSO_FRAGLIST);
}

unsigned int mplb_tunnel_send(struct mplb_packet *packet, const struct mplb_route *route)
{
	unsigned int mtu = route->egress.mtu, room = IP_MAX_MTU - route->egress.overhead;
	bool ipv6 = mplb_packet_is_ipv6(packet);
	struct mplb_outer outer = {
		.route = route,
		.backend = &packet->backend->member.address,
		.hash = packet->query.hash,
		.inner_protocol = ipv6 ? IPPROTO_IPV6 : IPPROTO_IPIP,
	};
	struct sk_buff *skb = packet->skb;
	bool fits = mplb_fits(packet, mtu);

	if (unlikely(mplb_ttl_is_spent(packet)))
		return mplb_icmp_time_exceeded(packet);
	outer.may_fragment = !mplb_forbids_fragments(packet) || (!fits && skb->ignore_df);
	if (unlikely(!fits)) {
		/* IPv6 guarantees its senders this MTU, so a narrower tunnel must fragment. */
		if (ipv6 && mtu < IPV6_MIN_MTU) {
			mtu = IPV6_MIN_MTU;
			outer.may_fragment |= mplb_fits(packet, mtu);
		}
		if (!outer.may_fragment || !mplb_fits(packet, room))
			return mplb_icmp_too_big(packet, mtu);
	}
	if (unlikely(mplb_take_hop(packet)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	outer.dsfield = ipv6 ? ipv6_get_dsfield(ipv6_hdr(skb)) : ipv4_get_dsfield(ip_hdr(skb));

	if (skb_is_gso(skb) && (!fits || skb->len > room || !can_defer_segmentation(skb)))
		return send_segments(packet, &outer);
	send_one(packet, skb, &outer, fits);
	return NF_STOLEN;
}
