// SPDX-License-Identifier: GPL-2.0
/*
 * A router that cannot forward a tunnel's packet sends us a "too big" error.
 * The kernel gives such errors to the socket or tunnel device that sent the
 * packet, and ours have neither. So we record the MTU in the routing table
 * ourselves. That outdates the cached route, and the client hears of the lower
 * MTU when it sends its packet again.
 */
#include <linux/icmpv6.h>
#include <net/gue.h>
#include <net/icmp.h>
#include <net/ip6_checksum.h>
#include <net/nexthop.h>
#include <net/route.h>

#include "multipath.h"
#include "pmtu.h"
#include "outer.h"

/* An error need quote only 8 bytes after the IP header (RFC 792), and so no GUE header. */
static bool may_quote_gue(const struct mplb_packet *error)
{
	unsigned int offset = error->quoted_transport + sizeof(struct udphdr);
	struct guehdr gue;
	u8 inner;

	if (ntohs(error->query.flow.destination_port) < MPLB_GUE_PORT_BASE)
		return false;
	if (skb_copy_bits(error->skb, offset, &gue, sizeof(gue)))
		return true;
	inner = gue.proto_ctype;
	gue.proto_ctype = 0;
	return !gue.word && (inner == IPPROTO_IPIP || inner == IPPROTO_IPV6);
}

static bool may_quote_tunnel(const struct mplb_packet *error)
{
	u8 protocol = error->query.flow.protocol;

	if (protocol == IPPROTO_UDP)
		return may_quote_gue(error);
	return protocol == IPPROTO_IPIP || protocol == IPPROTO_IPV6 || protocol == IPPROTO_GRE;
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

/*
 * An IPv4 header does not show which path of a multipath route it took, so all
 * of them get the lower MTU. The kernel judges an error by the MTU of the one
 * path that it looks up, which is why each path's device is named in turn.
 */
static void lower_ipv4(struct net *net, struct sk_buff *quote, const struct mplb_fib_key *key,
		       u32 mtu)
{
	struct fib_info *entry = mplb_fib_ipv4_entry(net, key);
	unsigned int paths = entry ? fib_info_num_path(entry) : 0, i;

	ipv4_update_pmtu(quote, net, mtu, 0, key->protocol);
	for (i = 0; paths > 1 && i < paths; i++) {
		const struct fib_nh_common *path = fib_info_nhc(entry, i);

		if (path && path->nhc_oif)
			ipv4_update_pmtu(quote, net, mtu, path->nhc_oif, key->protocol);
	}
}

static void lower_ipv6_path(struct net *net, struct sk_buff *quote, const struct mplb_fib_key *key,
			    u32 mtu)
{
	struct mplb_fib_result found;

	if (!mplb_fib_lookup(net, key, &found))
		return;
	found.dst->ops->update_pmtu(found.dst, NULL, quote, mtu, true);
	dst_release(found.dst);
}

/*
 * IPv6 keeps an MTU for each path, so this repeats the lookup that the quoted
 * packet made. The quote does not tell whether its source was part of that
 * lookup or a result of it, so both are tried.
 */
static void lower_ipv6(struct net *net, struct sk_buff *quote, struct mplb_fib_key *key, u32 mtu)
{
	key->flow_label = ip6_flowlabel(ipv6_hdr(quote));
	mplb_multipath_hash_tunnel(net, key);
	lower_ipv6_path(net, quote, key, mtu);
	key->source = (union mplb_addr){};
	lower_ipv6_path(net, quote, key, mtu);
}

/* Takes any received ICMP error that is for no service, and leaves it as it was. */
void mplb_pmtu_learn(const struct mplb_packet *error)
{
	unsigned int quote = error->transport + sizeof(struct icmphdr);
	const struct mplb_flow *reversed = &error->query.flow;
	struct mplb_fib_key key = {
		.destination = reversed->source,
		.source = reversed->destination,
		.source_port = reversed->destination_port,
		.destination_port = reversed->source_port,
		.protocol = reversed->protocol,
	};
	struct sk_buff *skb = error->skb;
	u32 mtu;

	/* An IPv6 error can quote an IPv4-mapped address, but no tunnel of ours sends to one. */
	if (mplb_fib_key_is_ipv6(&key) != mplb_packet_is_ipv6(error) || !may_quote_tunnel(error) ||
	    !mplb_destination_is_local(error) || !pskb_may_pull(skb, error->quoted_transport))
		return;
	mtu = reported_mtu(error);
	if (!mtu)
		return;
	/* The kernel reads the quoted header at the start of the data, or as the network header. */
	__skb_pull(skb, quote);
	skb_reset_network_header(skb);
	if (mplb_packet_is_ipv6(error))
		lower_ipv6(error->state->net, skb, &key, mtu);
	else
		lower_ipv4(error->state->net, skb, &key, mtu);
	mplb_egress_invalidate();
	__skb_push(skb, quote);
	skb_reset_network_header(skb);
}
