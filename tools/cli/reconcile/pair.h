/* SPDX-License-Identifier: GPL-2.0 */
/* Tells which running service becomes which wanted one. */
#ifndef MPLB_RECONCILE_PAIR_H
#define MPLB_RECONCILE_PAIR_H

#include "model/config.h"

/*
 * For each service of @wanted, in its order, the one of @running that it continues, or NULL.
 * Both must be sorted. The caller frees the array.
 */
const struct service **pair_services(const struct config *running, const struct config *wanted);
/* Whether each port of @inner is one of @outer's too. */
bool ports_contain(const struct mplb_match *outer, const struct mplb_match *inner);

#endif /* MPLB_RECONCILE_PAIR_H */
