/* SPDX-License-Identifier: GPL-2.0 */
/* What IPVS serves in this namespace. */
#ifndef MPLB_RECONCILE_IPVS_H
#define MPLB_RECONCILE_IPVS_H

#include "model/config.h"

struct ipvs_services {
	struct mplb_match *matches;	/* the caller frees it */
	size_t count;
};

/* None, if IPVS is not loaded. */
struct ipvs_services ipvs_read(void);
/* One of them whose packets @match would take, or NULL. */
const struct mplb_match *ipvs_find_overlap(const struct ipvs_services *ipvs,
					   const struct mplb_match *match);

#endif /* MPLB_RECONCILE_IPVS_H */
