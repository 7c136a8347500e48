/* SPDX-License-Identifier: GPL-2.0 */
/* The table of ARP, or of IPv6 neighbour discovery. All network namespaces share it. */
#ifndef MPLB_DOCTOR_HOST_NEIGHBOURS_H
#define MPLB_DOCTOR_HOST_NEIGHBOURS_H

#include <linux/neighbour.h>

#include "doctor/host/network.h"

struct neighbour {
	union mplb_addr address;
	u32 ifindex;
	u16 state;			/* NUD_* */
	bool exempt;			/* it is static, so the limit does not count it */
};

struct neighbours {
	u32 limit;			/* gc_thresh3; 0 without such a table */
	u32 used;			/* by all namespaces, less this one's exempt entries */
	struct neighbour *entries;	/* of this namespace; the caller frees it */
	size_t count;
};

struct neighbours neighbours_read(const struct network *network, bool ipv6);
/* The entry for a backend's own address on its device, or NULL. */
const struct neighbour *neighbours_find(const struct neighbours *neighbours,
					const struct backend *backend);

#endif /* MPLB_DOCTOR_HOST_NEIGHBOURS_H */
