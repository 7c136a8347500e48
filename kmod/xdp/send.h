/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the way out for a frame, and rewrites it for its next hop. */
#ifndef MPLB_XDP_SEND_H
#define MPLB_XDP_SEND_H

#include <net/dsfield.h>

#include "frame.h"
#include "packet/outer.h"
#include "packet/rewrite.h"

unsigned int mplb_find_exit_fully(const struct mplb_port *port, const struct net_device *wire);
void mplb_set_gue6_checksum(struct ipv6hdr *ip);

/* The program's result that sends a frame of @port out by @wire, or else XDP_PASS. */
static __always_inline unsigned int mplb_find_exit(const struct mplb_port *port,
						   const struct net_device *wire)
{
	if (likely(wire == port->link && !port->is_veth))
		return XDP_TX;
	return mplb_find_exit_fully(port, wire);
}

static __always_inline u32 mplb_link_header_len(const struct mplb_egress *egress)
{
	return unlikely(egress->vlan_protocol) ? VLAN_ETH_HLEN : ETH_HLEN;
}

/* Where the frame will start, or NULL if that leaves the driver no room for its xdp_frame. */
static __always_inline void *mplb_frame_new_start(const struct mplb_frame *frame,
						  const struct mplb_egress *egress)
{
	void *start = frame->ip - egress->overhead - mplb_link_header_len(egress);

	if (unlikely(start < frame->xdp->data_hard_start + sizeof(struct xdp_frame)))
		return NULL;
	return start;
}

static __always_inline void mplb_frame_encapsulate(const struct mplb_frame *frame,
						   const struct mplb_route *route,
						   const struct mplb_backend *backend, u64 hash)
{
	const u32 gue_len = sizeof(struct udphdr) + sizeof(struct guehdr);
	const struct iphdr *inner = frame->ip;
	const struct mplb_outer outer = {
		.route = route,
		.backend = &backend->member.address,
		.hash = hash,
		.inner_protocol = frame->ipv6 ? IPPROTO_IPV6 : IPPROTO_IPIP,
		.dsfield = frame->ipv6 ? ipv6_get_dsfield(frame->ip) : ipv4_get_dsfield(inner),
		.may_fragment = !frame->ipv6 && !(inner->frag_off & htons(IP_DF)),
	};
	bool gue = route->encap.mode == MPLB_MODE_GUE;
	u32 len = frame->len + route->egress.overhead;
	void *ip = frame->ip - route->egress.overhead;

	if (gue)
		mplb_write_gue(frame->ip - gue_len, &outer, frame->len + gue_len);
	else if (route->encap.mode == MPLB_MODE_GRE)
		mplb_write_gre(frame->ip - sizeof(struct gre_base_hdr), &outer);
	if (likely(!route->ipv6)) {
		mplb_write_ipv4(ip, &outer, len, frame->port->datapath->net, 1);
		return;
	}
	mplb_write_ipv6(ip, &outer, len);
	if (gue)
		mplb_set_gue6_checksum(ip);
}

static __always_inline void mplb_frame_take_hop(const struct mplb_frame *frame)
{
	if (frame->ipv6)
		((struct ipv6hdr *)frame->ip)->hop_limit--;
	else
		ip_decrease_ttl(frame->ip);
}

/* The parser has taken only TCP and UDP, without options or extension headers. */
static __always_inline void mplb_frame_translate(const struct mplb_frame *frame, u8 protocol,
						 struct mplb_rewrite to)
{
	void *transport = frame->ip + (frame->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr));

	mplb_adjust_checksum(transport, protocol,
			     csum_add(mplb_rewrite_address(frame->ip, frame->ipv6, to),
				      mplb_rewrite_port(transport, to)));
}

static __always_inline void mplb_write_link_header(void *start, const struct mplb_egress *egress)
{
	struct vlan_ethhdr *tagged = start;

	memcpy(start, &egress->header, ETH_HLEN);
	if (likely(!egress->vlan_protocol))
		return;
	tagged->h_vlan_proto = egress->vlan_protocol;
	tagged->h_vlan_TCI = egress->vlan_tci;
	tagged->h_vlan_encapsulated_proto = egress->header.h_proto;
}

static __always_inline bool mplb_exit_is_veth(const struct mplb_port *port,
					      const struct net_device *wire)
{
	if (unlikely(wire != port->link))
		port = mplb_port_find(wire);
	return port && port->is_veth;
}

/* Some drivers pad only skbs, and their cards discard what is too short for the wire. */
static __always_inline void mplb_frame_pad(const struct mplb_frame *frame,
					   const struct mplb_egress *egress)
{
	const size_t most = ETH_ZLEN - ETH_HLEN - sizeof(struct iphdr) - sizeof(struct udphdr);
	struct xdp_buff *xdp = frame->xdp;
	void *end = xdp->data + ETH_ZLEN;

	if (xdp->data_end >= end || mplb_exit_is_veth(frame->port, egress->wire))
		return;
	/* Every bare ACK comes here, and a constant length spares it a call. */
	if (likely(xdp->data_end + most <= xdp_data_hard_end(xdp)))
		memset(xdp->data_end, 0, most);
	else if (end <= xdp_data_hard_end(xdp))
		memset(xdp->data_end, 0, end - xdp->data_end);
	else
		return;
	xdp->data_end = end;
}

/*
 * Modules cannot call bpf_xdp_adjust_head(), so this moves the buffer's bounds itself.
 * They stay within its memory, and so does any pointer that a program has kept.
 */
static __always_inline void mplb_frame_finish(const struct mplb_frame *frame, void *start,
					      const struct mplb_egress *egress)
{
	struct xdp_buff *xdp = frame->xdp;

	mplb_write_link_header(start, egress);
	xdp->data_meta = start + xdp_data_meta_unsupported(xdp);
	xdp->data = start;
	xdp->data_end = frame->ip + frame->len;
	if (!frame->ipv6 && !egress->overhead)
		mplb_frame_pad(frame, egress);
}

#endif /* MPLB_XDP_SEND_H */
