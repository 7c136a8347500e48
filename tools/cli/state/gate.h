/* SPDX-License-Identifier: GPL-2.0 */
/* Drops the packets of services, for as long as the module could not steer them rightly. */
#ifndef MPLB_STATE_GATE_H
#define MPLB_STATE_GATE_H

#include "model/config.h"

struct gate;

/* Drops the packets of @config's services from now on. NULL after fail(). */
struct gate *gate_close(const struct config *config);
/* Likewise for more services. */
int gate_extend(struct gate *gate, const struct config *config);
/* Frees @gate, which may be NULL. The end of the process opens it too. */
void gate_open(struct gate *gate);

#endif /* MPLB_STATE_GATE_H */
