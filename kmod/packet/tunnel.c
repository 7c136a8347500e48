// SPDX-License-Identifier: GPL-2.0
#include <net/dsfield.h>
#include <net/gue.h>
#include <net/ip6_checksum.h>
#include <net/ip6_route.h>
#include <net/ip_tunnels.h>
#include <net/udp.h>

#include "forward.h"
#include "tunnel.h"

/* GUE's source ports are the ephemeral ones. */
#define GUE_PORT_BASE 0xc000

/* What the outer headers of a packet, or of all its segments, are to say. */
struct wrapping {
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

/* The largest packet of a client that the route takes whole, in any mode. */
unsigned int mplb_route_mtu(const struct mplb_route *route)
{
	return max(dst_mtu(route->dst), overhead(route)) - overhead(route);
}

static u8 inner_protocol(const struct mplb_packet *packet)
{
	return mplb_packet_is_ipv6(packet) ? IPPROTO_IPV6 : IPPROTO_IPIP;
}

static void push_gue(struct sk_buff *skb, const struct wrapping *wrapping)
{
	const struct mplb_packet *packet = wrapping->packet;
	const struct mplb_route *route = wrapping->route;
	struct guehdr *gue = __skb_push(skb, sizeof(*gue));
	struct udphdr *udp = __skb_push(skb, sizeof(*udp));

	gue->word = 0;
	gue->proto_ctype = inner_protocol(packet);
	udp->source = htons(GUE_PORT_BASE | (u16)packet->query.hash);
	udp->dest = route->encap.gue_port;
	udp->len = htons(skb->len);
	udp->check = 0;
	skb_reset_transport_header(skb);
	/* The inner packet has its own checksum, but IPv6 insists on this one. */
	if (route->ipv6)
		udp6_set_csum(false, skb, &route->source.in6, &packet->backend->member.address.in6,
			      skb->len);
}

static void push_ipv4(struct sk_buff *skb, const struct wrapping *wrapping, u8 protocol)
{
	const struct mplb_packet *packet = wrapping->packet;
	struct iphdr *ip = __skb_push(skb, sizeof(*ip));

	skb_reset_network_header(skb);
	ip->version = 4;
	ip->ihl = sizeof(*ip) / 4;
	ip->tos = wrapping->dsfield;
	ip->tot_len = htons(skb->len);
	ip->frag_off = wrapping->may_fragment ? 0 : htons(IP_DF);
	ip->ttl = ip4_dst_hoplimit(wrapping->route->dst);
	ip->protocol = protocol;
	ip->saddr = wrapping->route->source.words[3];
	ip->daddr = packet->backend->member.address.words[3];
	ip_select_ident_segs(packet->state->net, skb, NULL, skb_shinfo(skb)->gso_segs ?: 1);
	ip_send_check(ip);
	memset(IPCB(skb), 0, sizeof(*IPCB(skb)));
	skb->protocol = htons(ETH_P_IP);
}

static void push_ipv6(struct sk_buff *skb, const struct wrapping *wrapping, u8 protocol)
{
	const struct mplb_packet *packet = wrapping->packet;
	/* A label of 0 would mean none. */
	__be32 label = (htonl((u32)packet->query.hash) & IPV6_FLOWLABEL_MASK) ?: htonl(1);
	struct ipv6hdr *ip = __skb_push(skb, sizeof(*ip));

	skb_reset_network_header(skb);
	ip6_flow_hdr(ip, wrapping->dsfield, label);
	ip->payload_len = htons(skb->len - sizeof(*ip));
	ip->nexthdr = protocol;
	ip->hop_limit = ip6_dst_hoplimit(wrapping->route->dst);
	ip->saddr = wrapping->route->source.in6;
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

/* Devices finish a checksum inside one tunnel, and not SCTP's. */
static int finish_checksum(struct sk_buff *skb)
{
	bool needed = skb->ip_summed == CHECKSUM_PARTIAL &&
		      (skb->encapsulation || skb_csum_is_sctp(skb));

	skb->encapsulation = 0;
	return needed ? skb_csum_hwoffload_help(skb, 0) : 0;
}

static int wrap(struct sk_buff *skb, const struct wrapping *wrapping)
{
	const struct mplb_route *route = wrapping->route;
	u8 protocol = inner_protocol(wrapping->packet);

	skb_set_transport_header(skb, wrapping->packet->transport);
	if (finish_checksum(skb) ||
	    skb_cow_head(skb, overhead(route) + LL_RESERVED_SPACE(READ_ONCE(route->dst->dev))) ||
	    iptunnel_handle_offloads(skb, gso_type(route)))
		return -ENOMEM;
	skb_set_inner_mac_header(skb, 0);
	skb_set_inner_ipproto(skb, protocol);
	skb_reset_transport_header(skb);
	skb->ignore_df = wrapping->may_fragment;

	if (route->encap.mode == MPLB_MODE_GUE) {
		push_gue(skb, wrapping);
		protocol = IPPROTO_UDP;
	}
	if (route->ipv6)
		push_ipv6(skb, wrapping, protocol);
	else
		push_ipv4(skb, wrapping, protocol);
	return 0;
}

/* Consumes @skb. */
static void send_one(struct sk_buff *skb, const struct wrapping *wrapping)
{
	const struct mplb_packet *packet = wrapping->packet;
	unsigned int len = skb->len;

	if (likely(!wrap(skb, wrapping))) {
		mplb_set_route(skb, wrapping->route);
		mplb_account(packet, len, dst_output(packet->state->net, packet->state->sk, skb));
		return;
	}
	mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	kfree_skb(skb);
}

static unsigned int send_segments(struct mplb_packet *packet, const struct wrapping *wrapping)
{
	struct sk_buff *segments, *segment, *next;

	/* A local packet has no device yet, and segmentation may ask for one's features. */
	packet->skb->dev = READ_ONCE(wrapping->route->dst->dev);
	segments = skb_gso_segment(packet->skb, 0);
	if (IS_ERR_OR_NULL(segments))
		return mplb_drop(packet, PTR_ERR(segments) == -ENOMEM ? MPLB_DROP_NO_MEMORY :
									MPLB_DROP_MALFORMED);
	consume_skb(packet->skb);
	skb_list_walk_safe(segments, segment, next) {
		skb_mark_not_on_list(segment);
		__skb_pull(segment, skb_network_offset(segment));
		send_one(segment, wrapping);
	}
	return NF_STOLEN;
}

/* Only plain TCP is sure to be segmented well from inside a tunnel. */
static bool can_stay_merged(const struct sk_buff *skb)
{
	return skb_is_gso_tcp(skb) && !skb->encapsulation &&
	       !(skb_shinfo(skb)->gso_type & SKB_GSO_FRAGLIST);
}

unsigned int mplb_tunnel_send(struct mplb_packet *packet, const struct mplb_route *route)
{
	unsigned int mtu = mplb_route_mtu(route), room = IP_MAX_MTU - overhead(route);
	struct wrapping wrapping = { .packet = packet, .route = route };
	bool ipv6 = mplb_packet_is_ipv6(packet);
	struct sk_buff *skb = packet->skb;
	bool fits = mplb_fits(packet, mtu);

	if (unlikely(mplb_ttl_is_spent(packet)))
		return mplb_icmp_time_exceeded(packet);
	wrapping.may_fragment = !mplb_forbids_fragments(packet) || (!fits && skb->ignore_df);
	if (unlikely(!fits)) {
		/* An IPv6 sender cannot be asked for less. */
		if (ipv6 && mtu < IPV6_MIN_MTU) {
			mtu = IPV6_MIN_MTU;
			wrapping.may_fragment |= mplb_fits(packet, mtu);
		}
		if (!wrapping.may_fragment || !mplb_fits(packet, room))
			return mplb_icmp_too_big(packet, mtu);
	}
	if (unlikely(mplb_take_hop(packet)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	wrapping.dsfield = ipv6 ? ipv6_get_dsfield(ipv6_hdr(skb)) : ipv4_get_dsfield(ip_hdr(skb));

	if (skb_is_gso(skb) && (!fits || skb->len > room || !can_stay_merged(skb)))
		return send_segments(packet, &wrapping);
	send_one(skb, &wrapping);
	return NF_STOLEN;
}

/* Whether an ICMP error quotes what looks like one of our tunnels' packets. */
bool mplb_tunnel_is_quoted(const struct mplb_packet *error)
{
	const struct mplb_flow *flow = &error->query.flow;
	u8 protocol = flow->protocol;
	struct guehdr gue;

	if (protocol == IPPROTO_UDP) {
		if (ntohs(flow->destination_port) < GUE_PORT_BASE ||
		    skb_copy_bits(error->skb, error->quoted_transport + sizeof(struct udphdr), &gue,
				  sizeof(gue)))
			return false;
		protocol = gue.proto_ctype;
		gue.proto_ctype = 0;
		if (gue.word)
			return false;
	}
	return protocol == IPPROTO_IPIP || protocol == IPPROTO_IPV6;
}
