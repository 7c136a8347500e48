/* SPDX-License-Identifier: GPL-2.0 */
/* Metrics, in Prometheus's text format. */
#ifndef MPLB_DAEMON_METRICS_H
#define MPLB_DAEMON_METRICS_H

#include <stdbool.h>
#include <stdio.h>

struct kernel;
struct reviewer;

/* The kernel's metrics, and the daemon's own. Writes nothing if it fails. */
int metrics_write(FILE *out, struct kernel *kernel, const struct reviewer *reviewer);
/* Prints only the kernel's metrics, to standard output. */
int metrics_print(struct kernel *kernel, bool json);

#endif /* MPLB_DAEMON_METRICS_H */
