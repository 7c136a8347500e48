/* SPDX-License-Identifier: GPL-2.0 */
/* Whether a new service can keep the connections that IPVS has for its addresses and ports. */
#ifndef MPLB_RECONCILE_TAKEOVER_H
#define MPLB_RECONCILE_TAKEOVER_H

#include "reconcile/ipvs.h"

/* Fails with the reason if some would break. @service must be sorted. */
int takeover_check(const struct ipvs_services *ipvs, const struct service *service);

#endif /* MPLB_RECONCILE_TAKEOVER_H */
