/* SPDX-License-Identifier: GPL-2.0 */
/* Ends rounds, drains and pins when their time has come. It runs only while there are some. */
#ifndef MPLB_TIMER_H
#define MPLB_TIMER_H

#include "namespace.h"

void mplb_timer_init(struct mplb_namespace *ns);
void mplb_timer_arm(struct mplb_namespace *ns);

#endif /* MPLB_TIMER_H */
