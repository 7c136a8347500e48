// SPDX-License-Identifier: GPL-2.0
#include <linux/icmpv6.h>
#include <net/dst_metadata.h>
#include <net/icmp.h>
#include <net/ip6_checksum.h>
#include <net/ip6_route.h>
#include <net/netfilter/ipv4/nf_reject.h>
#include <net/netfilter/ipv6/nf_reject.h>
#include <net/route.h>

#include "datapath.h"
#include "icmp.h"
#include "route.h"

struct error {
	u8 type;
	u8 code;
	u32 info;
};

/* The packet skips input routing, but the kernel's senders of errors expect its results. */
static bool prepare_answer(const struct mplb_packet *packet)
{
	struct flowi4 back = { .daddr = packet->query.flow.source.words[3] };
	struct sk_buff *skb = packet->skb;
	struct rtable *rt;

	if (packet->query.step == MPLB_STEP_ERROR)
		return false;
	mplb_leave_link(skb);
	if (!skb->dev)
		skb->dev = packet->state->net->loopback_dev;
	if (skb_valid_dst(skb))
		return true;
	skb_dst_drop(skb);
	if (mplb_packet_is_ipv6(packet))
		return true;
	rt = ip_route_output_key(packet->state->net, &back);
	if (IS_ERR(rt))
		return false;
	skb_dst_set(skb, &rt->dst);
	return true;
}

/* The kernel limits the rate of these. */
static void send_error(const struct mplb_packet *packet, struct error ipv4, struct error ipv6)
{
	if (!prepare_answer(packet))
		return;
	if (mplb_packet_is_ipv6(packet))
		icmpv6_send(packet->skb, ipv6.type, ipv6.code, ipv6.info);
	else
		icmp_send(packet->skb, ipv4.type, ipv4.code, htonl(ipv4.info));
}

unsigned int mplb_icmp_too_big(const struct mplb_packet *packet, unsigned int mtu)
{
	send_error(packet, (struct error){ ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED, mtu },
		   (struct error){ ICMPV6_PKT_TOOBIG, 0, mtu });
	return mplb_drop(packet, MPLB_DROP_TOO_BIG);
}

unsigned int mplb_icmp_time_exceeded(const struct mplb_packet *packet)
{
	send_error(packet, (struct error){ ICMP_TIME_EXCEEDED, ICMP_EXC_TTL },
		   (struct error){ ICMPV6_TIME_EXCEED, ICMPV6_EXC_HOPLIMIT });
	return mplb_drop(packet, MPLB_DROP_TTL);
}

static void send_reset(const struct mplb_packet *packet)
{
	const struct nf_hook_state *state = packet->state;

	mplb_leave_link(packet->skb);
	if (!skb_valid_dst(packet->skb))
		skb_dst_drop(packet->skb);
	if (mplb_packet_is_ipv6(packet))
		nf_send_reset6(state->net, state->sk, packet->skb, state->hook);
	else
		nf_send_reset(state->net, state->sk, packet->skb, state->hook);
}

/* Tells the client that its connection has no future. */
unsigned int mplb_refuse(const struct mplb_packet *packet, enum mplb_drop reason)
{
	u32 nexthdr = offsetof(struct ipv6hdr, nexthdr);

	if (packet->query.step == MPLB_STEP_ERROR || !__ratelimit(&packet->datapath->rejections))
		return mplb_drop(packet, reason);

	switch (packet->query.flow.protocol) {
	case IPPROTO_TCP:
		send_reset(packet);
		break;
	case IPPROTO_SCTP:
		/* These end an attempt to associate, which an unreachable port does not. */
		send_error(packet, (struct error){ ICMP_DEST_UNREACH, ICMP_PROT_UNREACH },
			   (struct error){ ICMPV6_PARAMPROB, ICMPV6_UNK_NEXTHDR, nexthdr });
		break;
	default:
		send_error(packet, (struct error){ ICMP_DEST_UNREACH, ICMP_PORT_UNREACH },
			   (struct error){ ICMPV6_DEST_UNREACH, ICMPV6_PORT_UNREACH });
	}
	return mplb_drop(packet, reason);
}

/* The MTU that an intact error reports, or 0. */
static u32 reported_mtu(const struct mplb_packet *error)
{
	struct sk_buff *skb = error->skb;
	const struct icmp6hdr *icmp6 = (void *)(skb->data + error->transport);
	const struct icmphdr *icmp = (void *)(skb->data + error->transport);
	unsigned int len = skb->len - error->transport;
	__wsum sum = skb_checksum(skb, error->transport, len, 0);
	bool trusted = skb_csum_unnecessary(skb) || skb->ip_summed == CHECKSUM_PARTIAL;

	if (!mplb_packet_is_ipv6(error)) {
		if (icmp->type != ICMP_DEST_UNREACH || icmp->code != ICMP_FRAG_NEEDED)
			return 0;
		return trusted || !csum_fold(sum) ? ntohs(icmp->un.frag.mtu) : 0;
	}
	if (icmp6->icmp6_type != ICMPV6_PKT_TOOBIG)
		return 0;
	return trusted || !csum_ipv6_magic(&ipv6_hdr(skb)->saddr, &ipv6_hdr(skb)->daddr, len,
					   IPPROTO_ICMPV6, sum) ? ntohl(icmp6->icmp6_mtu) : 0;
}

/* No socket or device sent the quoted packet, so nothing else would lower its route's MTU. */
void mplb_icmp_learn_mtu(const struct mplb_packet *error)
{
	unsigned int quote = error->transport + sizeof(struct icmphdr);
	struct net *net = error->state->net;
	struct sk_buff *skb = error->skb;
	u32 mtu;

	if (!mplb_destination_is_local(error) || !pskb_may_pull(skb, error->quoted_transport))
		return;
	mtu = reported_mtu(error);
	if (!mtu)
		return;
	/* Both read the quoted header at the start of the data. */
	__skb_pull(skb, quote);
	if (mplb_packet_is_ipv6(error))
		ip6_update_pmtu(skb, net, htonl(mtu), 0, 0, sock_net_uid(net, NULL));
	else
		ipv4_update_pmtu(skb, net, mtu, 0, error->query.flow.protocol);
	__skb_push(skb, quote);
}
