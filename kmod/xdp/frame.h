/* SPDX-License-Identifier: GPL-2.0 */
/* A frame on its way through XDP. All of this runs under the RCU read lock. */
#ifndef MPLB_XDP_FRAME_H
#define MPLB_XDP_FRAME_H

#include <linux/bpf.h>
#include <linux/if_vlan.h>
#include <net/xdp.h>

#include "ports.h"

/* What the steps return in place of an enum mplb_pass, while nothing is in the frame's way. */
#define MPLB_GO_ON __MPLB_PASS_COUNT

/**
 * struct mplb_frame - what is known about a frame so far
 * @xdp: its buffer
 * @port: the one that it came in by
 * @ip: its IP header
 * @len: of the IP packet, without Ethernet's padding
 * @ipv6: its family
 */
struct mplb_frame {
	struct xdp_buff *xdp;
	const struct mplb_port *port;
	void *ip;
	u32 len;
	bool ipv6;
};

static inline const struct ethhdr *mplb_frame_header(const struct xdp_buff *xdp)
{
	return xdp->data;
}

#endif /* MPLB_XDP_FRAME_H */
