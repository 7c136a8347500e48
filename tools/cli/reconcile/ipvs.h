/* SPDX-License-Identifier: GPL-2.0 */
/* The virtual services of IPVS in this namespace, which a new service must not take over. */
#ifndef MPLB_RECONCILE_IPVS_H
#define MPLB_RECONCILE_IPVS_H

#include "model/config.h"

struct ipvs_services {
	struct mplb_match *matches;	/* the caller frees it */
	size_t count;
};

/* The list is empty if IPVS is not loaded. */
struct ipvs_services ipvs_read(void);
/* An IPVS service whose packets @match would take, or NULL. */
const struct mplb_match *ipvs_find_overlap(const struct ipvs_services *ipvs,
					   const struct mplb_match *match);

#endif /* MPLB_RECONCILE_IPVS_H */
