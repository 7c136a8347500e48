/* SPDX-License-Identifier: GPL-2.0 */
/* The virtual services of IPVS in this namespace, whose packets a new service may take. */
#ifndef MPLB_RECONCILE_IPVS_H
#define MPLB_RECONCILE_IPVS_H

#include "model/format.h"

struct ipvs_services {
	struct mplb_match *matches;	/* the caller frees it */
	size_t count;
};

/* The list is empty if IPVS is not loaded. */
struct ipvs_services ipvs_read(void);
/* An IPVS service whose packets @match would take, or NULL. A mark meets only that mark. */
const struct mplb_match *ipvs_find_overlap(const struct ipvs_services *ipvs,
					   const struct mplb_match *match);
/* The next such service after @previous. */
const struct mplb_match *ipvs_next_overlap(const struct ipvs_services *ipvs,
					   const struct mplb_match *match,
					   const struct mplb_match *previous);

/* Whether @match takes all packets of an IPVS service that it overlaps. */
bool ipvs_is_replaced(const struct mplb_match *theirs, const struct mplb_match *match);
/* The command that deletes an IPVS service. */
struct text format_ipvs_deletion(const struct mplb_match *theirs);

#define for_each_ipvs_overlap(theirs, ipvs, match) \
	for (const struct mplb_match *(theirs) = ipvs_find_overlap(ipvs, match); (theirs); \
	     (theirs) = ipvs_next_overlap(ipvs, match, theirs))

#endif /* MPLB_RECONCILE_IPVS_H */
