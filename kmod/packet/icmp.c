// SPDX-License-Identifier: GPL-2.0
#include <linux/icmpv6.h>
#include <net/dst_metadata.h>
#include <net/icmp.h>
#include <net/netfilter/ipv4/nf_reject.h>
#include <net/netfilter/ipv6/nf_reject.h>
#include <net/route.h>

#include "datapath.h"
#include "icmp.h"

struct error {
	u8 type;
	u8 code;
	u32 info;
};

/* The kernel's ICMP code expects a device and a route, but our packets skip input routing. */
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

/*
 * The kernel limits the rate of errors by the host's ICMP sysctls, but exempts
 * "too big", and we add no limit either. A client that is denied this error
 * stalls, and under a flood a limit would deny it to honest clients too. As
 * from any router, one packet draws one error, which quotes only its start.
 */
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

/* Rejects the packet as a closed port would, so that its client need not wait for a timeout. */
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
		/* SCTP gives up on "protocol unreachable", but not on "port unreachable". */
		send_error(packet, (struct error){ ICMP_DEST_UNREACH, ICMP_PROT_UNREACH },
			   (struct error){ ICMPV6_PARAMPROB, ICMPV6_UNK_NEXTHDR, nexthdr });
		break;
	default:
		send_error(packet, (struct error){ ICMP_DEST_UNREACH, ICMP_PORT_UNREACH },
			   (struct error){ ICMPV6_DEST_UNREACH, ICMPV6_PORT_UNREACH });
	}
	return mplb_drop(packet, reason);
}
