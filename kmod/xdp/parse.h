/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reads the flow of a frame that is plain TCP or UDP, and makes the checks that IP's
 * input would have made. It trusts no length, and changes nothing in the buffer.
 *
 * Unless it returns MPLB_PASS_NO_SERVICE, the flow has its addresses and protocol.
 * Only with MPLB_GO_ON does it have its ports, and the frame its length.
 */
#ifndef MPLB_XDP_PARSE_H
#define MPLB_XDP_PARSE_H

#include <net/ip.h>

#include "frame.h"
#include "packet/parse.h"

static __always_inline u32 mplb_frame_room(const struct mplb_frame *frame)
{
	return frame->xdp->data_end - frame->ip;
}

/* A packet that is longer than its buffer either goes on in another, or has been cut short. */
static __always_inline enum mplb_pass mplb_frame_overrun(const struct mplb_frame *frame)
{
	return xdp_buff_has_frags(frame->xdp) ? MPLB_PASS_BUFFER : MPLB_PASS_MALFORMED;
}

static __always_inline enum mplb_pass mplb_frame_parse_transport(const struct mplb_frame *frame,
								 struct mplb_query *query,
								 u8 protocol, u32 offset)
{
	const struct tcphdr *tcp = frame->ip + offset;
	const struct udphdr *udp = frame->ip + offset;

	if (unlikely(frame->len > mplb_frame_room(frame)))
		return mplb_frame_overrun(frame);
	query->step = MPLB_STEP_MIDDLE;
	query->opening_number = 0;
	if (likely(protocol == IPPROTO_TCP)) {
		if (unlikely(frame->len < offset + sizeof(*tcp) || tcp->doff < sizeof(*tcp) / 4 ||
			     offset + tcp->doff * 4 > frame->len))
			return MPLB_PASS_MALFORMED;
		mplb_read_tcp_step(query, tcp);
	} else if (protocol == IPPROTO_UDP) {
		if (unlikely(frame->len < offset + sizeof(*udp) || ntohs(udp->len) < sizeof(*udp) ||
			     offset + ntohs(udp->len) > frame->len))
			return MPLB_PASS_MALFORMED;
	} else {
		return MPLB_PASS_PROTOCOL;
	}
	mplb_set_ports(&query->flow, frame->ip + offset);
	return MPLB_GO_ON;
}

/* For a header without options, this takes half the instructions of ip_fast_csum(). */
static __always_inline bool mplb_ipv4_checksum_is_good(const struct iphdr *ip)
{
	const u32 *words = (const u32 *)ip;
	u64 sum = (u64)words[0] + words[1] + words[2] + words[3] + words[4];

	return !csum_fold(csum_add((__force __wsum)(u32)sum, (__force __wsum)(u32)(sum >> 32)));
}

static __always_inline enum mplb_pass mplb_frame_parse_ipv4(struct mplb_frame *frame,
							    struct mplb_query *query)
{
	const struct iphdr *ip = frame->ip;

	if (unlikely(mplb_frame_room(frame) < sizeof(*ip)))
		return MPLB_PASS_NO_SERVICE;
	mplb_addr_set_ipv4(&query->flow.source, ip->saddr);
	mplb_addr_set_ipv4(&query->flow.destination, ip->daddr);
	query->flow.protocol = ip->protocol;
	query->flow.ipv6 = false;
	if (unlikely(*(const u8 *)ip != 0x45))
		return ip->version == 4 && ip->ihl > 5 ? MPLB_PASS_PROTOCOL : MPLB_PASS_MALFORMED;
	if (unlikely(!mplb_ipv4_checksum_is_good(ip)))
		return MPLB_PASS_MALFORMED;
	if (unlikely(ip_is_fragment(ip)))
		return MPLB_PASS_FRAGMENT;
	frame->len = ntohs(ip->tot_len);
	return mplb_frame_parse_transport(frame, query, ip->protocol, sizeof(*ip));
}

static __always_inline enum mplb_pass mplb_frame_parse_ipv6(struct mplb_frame *frame,
							    struct mplb_query *query)
{
	const struct ipv6hdr *ip = frame->ip;

	if (unlikely(mplb_frame_room(frame) < sizeof(*ip)))
		return MPLB_PASS_NO_SERVICE;
	query->flow.source.in6 = ip->saddr;
	query->flow.destination.in6 = ip->daddr;
	query->flow.protocol = ip->nexthdr;
	query->flow.ipv6 = true;
	/* A service's prefix can cover destinations that IPv6 refuses from a link. */
	if (unlikely(ip->version != 6 || ip->daddr.s6_addr[0] == 0xff ||
		     (!ip->daddr.s6_addr32[0] && ipv6_addr_loopback(&ip->daddr))))
		return MPLB_PASS_MALFORMED;
	if (unlikely(ip->nexthdr == NEXTHDR_FRAGMENT))
		return MPLB_PASS_FRAGMENT;
	frame->len = sizeof(*ip) + ntohs(ip->payload_len);
	return mplb_frame_parse_transport(frame, query, ip->nexthdr, sizeof(*ip));
}

static __always_inline enum mplb_pass mplb_frame_parse(struct mplb_frame *frame,
						       struct mplb_query *query)
{
	return frame->ipv6 ? mplb_frame_parse_ipv6(frame, query) :
			     mplb_frame_parse_ipv4(frame, query);
}

#endif /* MPLB_XDP_PARSE_H */
