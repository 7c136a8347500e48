/* SPDX-License-Identifier: GPL-2.0 */
/* Path MTU discovery for the tunnels. */
#ifndef MPLB_PMTU_H
#define MPLB_PMTU_H

#include "packet.h"

void mplb_pmtu_learn(const struct mplb_packet *error);

#endif /* MPLB_PMTU_H */
