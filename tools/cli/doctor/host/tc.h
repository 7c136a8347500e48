/* SPDX-License-Identifier: GPL-2.0 */
/* What traffic control does to the packets of each device. */
#ifndef MPLB_DOCTOR_HOST_TC_H
#define MPLB_DOCTOR_HOST_TC_H

#include "netlink/query.h"

struct qdisc {
	u32 ifindex;
	u32 handle;
	char kind[16];
};

struct qdiscs {
	struct qdisc *list;	/* the caller frees it */
	size_t count;
};

/* Empty if they cannot be read. */
struct qdiscs qdiscs_read(struct query *query);
/* Whether it limits, delays or shares out a rate, and does not merely queue. */
bool qdisc_shapes(const struct qdisc *qdisc);
bool qdisc_has_filters(struct query *query, const struct qdisc *qdisc, bool ingress);

#endif /* MPLB_DOCTOR_HOST_TC_H */
