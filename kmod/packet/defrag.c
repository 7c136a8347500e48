// SPDX-License-Identifier: GPL-2.0
#include <net/ip.h>
#include <net/ipv6_frag.h>
#include <net/netfilter/ipv6/nf_defrag_ipv6.h>

#include "datapath.h"
#include "defrag.h"

/* NF_ACCEPT means that the buffer now holds a whole datagram, or one beyond reassembly. */
unsigned int mplb_reassemble(struct mplb_packet *packet)
{
	struct net *net = packet->state->net;
	struct sk_buff *skb = packet->skb;
	int err;

	if (mplb_packet_is_ipv6(packet)) {
		err = nf_ct_frag6_gather(net, skb, IP6_DEFRAG_CONNTRACK_IN);
		if (err == -EINPROGRESS)
			return NF_STOLEN;
		return err ? mplb_drop(packet, MPLB_DROP_FRAGMENT) : NF_ACCEPT;
	}

	local_bh_disable();
	err = ip_defrag(net, skb, IP_DEFRAG_CONNTRACK_IN);
	local_bh_enable();
	if (!err) {
		skb->ignore_df = 1;
		return NF_ACCEPT;
	}
	if (err != -EINPROGRESS)
		mplb_drop(packet, MPLB_DROP_FRAGMENT);
	return NF_STOLEN;
}
