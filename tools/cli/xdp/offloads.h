/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A device's offloads. One that takes the VLAN tag out of a frame hides it from XDP, so the
 * module passes all frames on while that is on.
 */
#ifndef MPLB_XDP_OFFLOADS_H
#define MPLB_XDP_OFFLOADS_H

#include "model/format.h"

enum offload {
	OFFLOAD_CTAG = 1 << 0,
	OFFLOAD_STAG = 1 << 1,
};

/* Sets of enum offload. */
struct offloads {
	u32 on;
	u32 fixed;
};

/* Both return 0, or -1 after fail(). */
int offloads_read(const char *device, struct offloads *offloads);
/* Fails unless all of @set then are as wanted. */
int offloads_switch(const char *device, u32 set, bool on);
/* As 'ethtool -k' names them, joined by "and". */
struct text format_offloads(u32 set);

#endif /* MPLB_XDP_OFFLOADS_H */
