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
#include <net/gue.h>
#include <net/ip6_checksum.h>
#include <net/ip6_route.h>
#include <net/ip_tunnels.h>
#include <net/udp.h>

#include "forward.h"
#include "tunnel.h"

/* What goes into the outer headers of a packet, or of each of its segments. */
struct outer {
	const struct mplb_packet *packet;
	const struct mplb_route *route;
	u8 dsfield;
	bool may_fragment;
};

static unsigned int overhead(const struct mplb_route *route)
{
	unsigned int ip = route->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);

	if (route->encap.mode == MPLB_MODE_GUE)
		return ip + sizeof(struct udphdr) + sizeof(struct guehdr);
	return route->encap.mode == MPLB_MODE_IPIP ? ip : 0;
}

/* The MTU that clients see: the route's, less the tunnel's headers if there are any. */
unsigned int mplb_route_mtu(const struct mplb_route *route)
{
	return max(dst_mtu(route->dst), overhead(route)) - overhead(route);
}

static u8 inner_protocol(const struct mplb_packet *packet)
{
	return mplb_packet_is_ipv6(packet) ? IPPROTO_IPV6 : IPPROTO_IPIP;
}

static void push_gue(struct sk_buff *skb, const struct outer *outer)
{
	const struct mplb_packet *packet = outer->packet;
	const struct mplb_route *route = outer->route;
	struct guehdr *gue = __skb_push(skb, sizeof(*gue));
	struct udphdr *udp = __skb_push(skb, sizeof(*udp));

	gue->word = 0;
	gue->proto_ctype = inner_protocol(packet);
	udp->source = mplb_gue_source_port(packet->query.hash);
	udp->dest = route->encap.gue_port;
	udp->len = htons(skb->len);
	udp->check = 0;
	skb_reset_transport_header(skb);
	/* The inner packet has its own checksum, but IPv6 insists on this one. */
	if (route->ipv6)
		udp6_set_csum(false, skb, &route->source.in6, &packet->backend->member.address.in6,
			      skb->len);
}

static void push_ipv4(struct sk_buff *skb, const struct outer *outer, u8 protocol)
{
	const struct mplb_packet *packet = outer->packet;
	struct iphdr *ip = __skb_push(skb, sizeof(*ip));

	skb_reset_network_header(skb);
	ip->version = 4;
	ip->ihl = sizeof(*ip) / 4;
	ip->tos = outer->dsfield;
	ip->tot_len = htons(skb->len);
	ip->frag_off = outer->may_fragment ? 0 : htons(IP_DF);
	ip->ttl = ip4_dst_hoplimit(outer->route->dst);
	ip->protocol = protocol;
	ip->saddr = outer->route->source.words[3];
	ip->daddr = packet->backend->member.address.words[3];
	ip_select_ident_segs(packet->state->net, skb, NULL, skb_shinfo(skb)->gso_segs ?: 1);
	ip_send_check(ip);
	memset(IPCB(skb), 0, sizeof(*IPCB(skb)));
	skb->protocol = htons(ETH_P_IP);
}

static void push_ipv6(struct sk_buff *skb, const struct outer *outer, u8 protocol)
{
	const struct mplb_packet *packet = outer->packet;
	struct ipv6hdr *ip = __skb_push(skb, sizeof(*ip));

	skb_reset_network_header(skb);
	ip6_flow_hdr(ip, outer->dsfield, mplb_tunnel_flow_label(packet->query.hash));
	ip->payload_len = htons(skb->len - sizeof(*ip));
	ip->nexthdr = protocol;
	ip->hop_limit = ip6_dst_hoplimit(outer->route->dst);
	ip->saddr = outer->route->source.in6;
	ip->daddr = packet->backend->member.address.in6;
	memset(IP6CB(skb), 0, sizeof(*IP6CB(skb)));
	IP6CB(skb)->nhoff = offsetof(struct ipv6hdr, nexthdr);
	skb->protocol = htons(ETH_P_IPV6);
}

static int gso_type(const struct mplb_route *route)
{
	bool gue = route->encap.mode == MPLB_MODE_GUE;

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

static int encapsulate(struct sk_buff *skb, const struct outer *outer)
{
	const struct mplb_route *route = outer->route;
	u8 protocol = inner_protocol(outer->packet);

	skb_set_transport_header(skb, outer->packet->transport);
	if (finish_checksum(skb) ||
	    skb_cow_head(skb, overhead(route) + LL_RESERVED_SPACE(READ_ONCE(route->dst->dev))) ||
	    iptunnel_handle_offloads(skb, gso_type(route)))
		return -ENOMEM;
	skb_set_inner_mac_header(skb, 0);
	skb_set_inner_ipproto(skb, protocol);
	skb_reset_transport_header(skb);
	skb->ignore_df = outer->may_fragment;

	if (route->encap.mode == MPLB_MODE_GUE) {
		push_gue(skb, outer);
		protocol = IPPROTO_UDP;
	}
	if (route->ipv6)
		push_ipv6(skb, outer, protocol);
	else
		push_ipv4(skb, outer, protocol);
	return 0;
}

/* Consumes @skb. */
static void send_one(struct sk_buff *skb, const struct outer *outer)
{
	const struct mplb_packet *packet = outer->packet;
	unsigned int len = skb->len;

	if (likely(!encapsulate(skb, outer))) {
		mplb_set_route(skb, outer->route);
		mplb_account(packet, len, dst_output(packet->state->net, packet->state->sk, skb));
		return;
	}
	mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	kfree_skb(skb);
}

static unsigned int send_segments(struct mplb_packet *packet, const struct outer *outer)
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
		send_one(segment, outer);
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
	unsigned int mtu = mplb_route_mtu(route), room = IP_MAX_MTU - overhead(route);
	struct outer outer = { .packet = packet, .route = route };
	bool ipv6 = mplb_packet_is_ipv6(packet);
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
	send_one(skb, &outer);
	return NF_STOLEN;
}
