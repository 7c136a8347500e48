// SPDX-License-Identifier: GPL-2.0
#include <linux/icmp.h>
#include <linux/icmpv6.h>
#include <linux/sctp.h>
#include <linux/tcp.h>
#include <linux/udp.h>
#include <net/ip.h>
#include <net/ipv6.h>

#include "parse.h"

/* Whether the IP layer of a packet, or of a quoted one, leads to a transport header. */
enum network {
	NETWORK_WHOLE,
	NETWORK_FIRST_FRAGMENT,
	NETWORK_LATER_FRAGMENT,
	NETWORK_BROKEN,		/* malformed, but the addresses are known */
	NETWORK_ABSENT,		/* even the addresses are missing */
};

/* The readers fill in @flow's addresses and protocol, and move @offset past the IP layer. */
static __always_inline enum network read_ipv4(const struct sk_buff *skb, u32 *offset,
					      struct mplb_flow *flow)
{
	struct iphdr buffer __uninitialized;
	const struct iphdr *ip = skb_header_pointer(skb, *offset, sizeof(buffer), &buffer);

	if (unlikely(!ip))
		return NETWORK_ABSENT;
	mplb_addr_set_ipv4(&flow->source, ip->saddr);
	mplb_addr_set_ipv4(&flow->destination, ip->daddr);
	flow->protocol = ip->protocol;
	*offset += ip->ihl * 4;
	if (unlikely(ip->ihl < sizeof(*ip) / 4 || *offset > skb->len))
		return NETWORK_BROKEN;
	if (likely(!ip_is_fragment(ip)))
		return NETWORK_WHOLE;
	return ip->frag_off & htons(IP_OFFSET) ? NETWORK_LATER_FRAGMENT : NETWORK_FIRST_FRAGMENT;
}

static bool is_extension(u8 protocol)
{
	return ipv6_ext_hdr(protocol) && protocol != NEXTHDR_NONE;
}

static noinline enum network skip_extensions(const struct sk_buff *skb, u32 *offset, u8 protocol,
					     struct mplb_flow *flow)
{
	enum network network = NETWORK_WHOLE;

	flow->protocol = 0;
	while (is_extension(protocol)) {
		/* Each is at least this long, and starts with the next type and a length. */
		struct frag_hdr buffer;
		const struct frag_hdr *header;

		if (network == NETWORK_LATER_FRAGMENT)
			return network;
		header = skb_header_pointer(skb, *offset, sizeof(buffer), &buffer);
		if (!header)
			return NETWORK_BROKEN;
		if (protocol == NEXTHDR_AUTH) {
			*offset += ipv6_authlen((const struct ipv6_opt_hdr *)header);
		} else if (protocol != NEXTHDR_FRAGMENT) {
			*offset += ipv6_optlen((const struct ipv6_opt_hdr *)header);
		} else {
			*offset += sizeof(*header);
			if (header->frag_off & htons(IP6_OFFSET))
				network = NETWORK_LATER_FRAGMENT;
			else if (header->frag_off & htons(IP6_MF))
				network = NETWORK_FIRST_FRAGMENT;
		}
		protocol = header->nexthdr;
	}
	flow->protocol = protocol;
	return *offset > skb->len ? NETWORK_BROKEN : network;
}

static __always_inline enum network read_ipv6(const struct sk_buff *skb, u32 *offset,
					      struct mplb_flow *flow)
{
	struct ipv6hdr buffer __uninitialized;
	const struct ipv6hdr *ip = skb_header_pointer(skb, *offset, sizeof(buffer), &buffer);

	if (unlikely(!ip))
		return NETWORK_ABSENT;
	flow->source.in6 = ip->saddr;
	flow->destination.in6 = ip->daddr;
	flow->protocol = ip->nexthdr;
	*offset += sizeof(*ip);
	if (likely(ip->nexthdr == IPPROTO_TCP || ip->nexthdr == IPPROTO_UDP))
		return NETWORK_WHOLE;
	return skip_extensions(skb, offset, ip->nexthdr, flow);
}

static __always_inline enum network read_network(const struct sk_buff *skb, u32 *offset,
						 struct mplb_flow *flow, bool ipv6)
{
	flow->source_port = 0;
	flow->destination_port = 0;
	flow->ipv6 = ipv6;
	return ipv6 ? read_ipv6(skb, offset, flow) : read_ipv4(skb, offset, flow);
}

static bool has_ports(const struct mplb_flow *flow)
{
	return mplb_protocol_has_ports(flow->protocol);
}

static bool read_ports(const struct sk_buff *skb, u32 offset, struct mplb_flow *flow)
{
	__be16 buffer[2];
	const __be16 *ports = skb_header_pointer(skb, offset, sizeof(buffer), buffer);

	if (!ports)
		return false;
	mplb_set_ports(flow, ports);
	return true;
}

static noinline enum mplb_parsed truncated(struct mplb_packet *packet)
{
	return read_ports(packet->skb, packet->transport, &packet->query.flow) ?
		MPLB_PARSED_MALFORMED : MPLB_PARSED_UNREADABLE;
}

static __always_inline enum mplb_parsed parse_tcp(struct mplb_packet *packet,
						  const struct sk_buff *skb, u32 offset)
{
	struct mplb_query *query = &packet->query;
	const struct tcphdr *tcp;
	struct tcphdr buffer __uninitialized;

	tcp = skb_header_pointer(skb, offset, sizeof(buffer), &buffer);
	if (unlikely(!tcp))
		return truncated(packet);
	mplb_set_ports(&query->flow, tcp);
	if (unlikely(tcp->doff < sizeof(*tcp) / 4 || offset + tcp->doff * 4 > skb->len))
		return MPLB_PARSED_MALFORMED;
	mplb_read_tcp_step(query, tcp);
	return MPLB_PARSED_FLOW;
}

static enum mplb_parsed parse_udp(struct mplb_packet *packet)
{
	const struct sk_buff *skb = packet->skb;
	const struct udphdr *udp;
	struct udphdr buffer __uninitialized;

	udp = skb_header_pointer(skb, packet->transport, sizeof(buffer), &buffer);
	if (unlikely(!udp))
		return truncated(packet);
	mplb_set_ports(&packet->query.flow, udp);
	/* In a GSO packet, the length field describes none of the datagrams. */
	if (unlikely(ntohs(udp->len) < sizeof(*udp) ||
		     packet->transport + ntohs(udp->len) > skb->len) && !skb_is_gso(skb))
		return MPLB_PARSED_MALFORMED;
	return MPLB_PARSED_FLOW;
}

/* An INIT is alone in its packet. The chunks that close an association may not be. */
static enum mplb_parsed parse_sctp(struct mplb_packet *packet)
{
	u32 offset = packet->transport + sizeof(struct sctphdr);
	struct mplb_query *query = &packet->query;
	struct sctp_chunkhdr chunk;
	__be32 tag;

	if (skb_copy_bits(packet->skb, offset, &chunk, sizeof(chunk)) ||
	    ntohs(chunk.length) < sizeof(chunk))
		return truncated(packet);
	read_ports(packet->skb, packet->transport, &query->flow);
	switch (chunk.type) {
	case SCTP_CID_INIT:
		if (skb_copy_bits(packet->skb, offset + sizeof(chunk), &tag, sizeof(tag)))
			return MPLB_PARSED_MALFORMED;
		query->step = MPLB_STEP_OPEN;
		query->opening_number = ntohl(tag);
		break;
	case SCTP_CID_ABORT:
	case SCTP_CID_SHUTDOWN:
	case SCTP_CID_SHUTDOWN_ACK:
	case SCTP_CID_SHUTDOWN_COMPLETE:
		query->step = MPLB_STEP_CLOSE;
		break;
	}
	return MPLB_PARSED_FLOW;
}

static bool is_error(u8 type, bool ipv6)
{
	if (ipv6)
		return icmpv6_is_err(type);
	return type == ICMP_DEST_UNREACH || type == ICMP_TIME_EXCEEDED ||
	       type == ICMP_PARAMETERPROB;
}

static enum mplb_parsed parse_icmp(struct mplb_packet *packet)
{
	u32 offset = packet->transport + sizeof(struct icmphdr);
	struct mplb_flow *flow = &packet->query.flow, quoted;
	enum network network;
	u8 type;

	/* An error could be about any of the services of this address. */
	flow->protocol = 0;
	if (skb_copy_bits(packet->skb, packet->transport, &type, sizeof(type)))
		return MPLB_PARSED_UNREADABLE;
	if (!is_error(type, flow->ipv6))
		return MPLB_PARSED_OTHER;
	/* A guest's virtual card can claim this, but nothing can segment an error. */
	if (skb_is_gso(packet->skb))
		return MPLB_PARSED_UNREADABLE;

	network = read_network(packet->skb, &offset, &quoted, flow->ipv6);
	if (network == NETWORK_ABSENT || network == NETWORK_BROKEN)
		return MPLB_PARSED_UNREADABLE;
	if (network == NETWORK_LATER_FRAGMENT ||
	    !mplb_addr_equal(&quoted.source, &flow->destination))
		return MPLB_PARSED_OTHER;
	flow->protocol = quoted.protocol;
	if (has_ports(&quoted) && !read_ports(packet->skb, offset, &quoted))
		return MPLB_PARSED_UNREADABLE;

	flow->source = quoted.destination;
	flow->source_port = quoted.destination_port;
	flow->destination_port = quoted.source_port;
	packet->query.step = MPLB_STEP_ERROR;
	packet->quoted_transport = offset;
	return MPLB_PARSED_ERROR;
}

static noinline enum mplb_parsed parse_unusual(struct mplb_packet *packet, enum network network)
{
	const struct mplb_flow *flow = &packet->query.flow;
	/* 0 is IPv6's hop-by-hop header, so there it means that the protocol is unknown. */
	bool may_match = has_ports(flow) || (flow->ipv6 && !flow->protocol);

	switch (network) {
	case NETWORK_WHOLE:
		if (flow->protocol == IPPROTO_SCTP)
			return parse_sctp(packet);
		if (flow->protocol == (flow->ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP))
			return parse_icmp(packet);
		return MPLB_PARSED_OTHER;
	case NETWORK_FIRST_FRAGMENT:
	case NETWORK_LATER_FRAGMENT:
		return may_match ? MPLB_PARSED_FRAGMENT : MPLB_PARSED_OTHER;
	case NETWORK_BROKEN:
		return may_match ? MPLB_PARSED_UNREADABLE : MPLB_PARSED_OTHER;
	default:
		return MPLB_PARSED_OTHER;
	}
}

static __always_inline enum mplb_parsed parse(struct mplb_packet *packet, bool ipv6)
{
	struct mplb_query *query = &packet->query;
	const struct sk_buff *skb = packet->skb;
	enum network network;
	u32 offset = 0;

	network = read_network(skb, &offset, &query->flow, ipv6);
	packet->transport = offset;
	query->step = MPLB_STEP_MIDDLE;
	query->opening_number = 0;
	if (likely(network == NETWORK_WHOLE)) {
		if (likely(query->flow.protocol == IPPROTO_TCP))
			return parse_tcp(packet, skb, offset);
		if (query->flow.protocol == IPPROTO_UDP)
			return parse_udp(packet);
	}
	return parse_unusual(packet, network);
}

enum mplb_parsed mplb_parse_ipv4(struct mplb_packet *packet)
{
	return parse(packet, false);
}

enum mplb_parsed mplb_parse_ipv6(struct mplb_packet *packet)
{
	return parse(packet, true);
}

/* Whether the packet is of a flow. A first fragment will do, though its step is not read. */
bool mplb_parse_ports(struct mplb_packet *packet, bool ipv6)
{
	enum mplb_parsed parsed = mplb_parse(packet, ipv6);
	struct mplb_flow *flow = &packet->query.flow;
	u32 offset = 0;

	if (parsed != MPLB_PARSED_FRAGMENT)
		return parsed == MPLB_PARSED_FLOW;
	return read_network(packet->skb, &offset, flow, ipv6) == NETWORK_FIRST_FRAGMENT &&
	       has_ports(flow) && read_ports(packet->skb, offset, flow);
}
