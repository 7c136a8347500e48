/* SPDX-License-Identifier: GPL-2.0 */
/* What "show" prints for people. */
#ifndef MPLB_OUTPUT_OVERVIEW_H
#define MPLB_OUTPUT_OVERVIEW_H

#include "model/config.h"

/* With @seconds above 0, the counters of @config are of that time, and are shown as rates. */
void overview_print(const struct config *config, double seconds);

#endif /* MPLB_OUTPUT_OVERVIEW_H */
