/* SPDX-License-Identifier: GPL-2.0 */
/* Metrics, in Prometheus's text format. */
#ifndef MPLB_OPS_METRICS_H
#define MPLB_OPS_METRICS_H

#include <stdio.h>

struct kernel;
struct reviewer;

/* The kernel's metrics, and the daemon's own. Writes nothing if it fails. */
int metrics_write(FILE *out, struct kernel *kernel, const struct reviewer *reviewer);

#endif /* MPLB_OPS_METRICS_H */
