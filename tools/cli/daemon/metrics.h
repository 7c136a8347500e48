/* SPDX-License-Identifier: GPL-2.0 */
/* Metrics, in Prometheus's text format or as JSON. */
#ifndef MPLB_DAEMON_METRICS_H
#define MPLB_DAEMON_METRICS_H

#include <stdbool.h>
#include <stdio.h>

struct config;
struct kernel;
struct mirror;

/* Reads into an empty @config what the module's metrics need. A failure leaves it empty. */
int metrics_dump(struct kernel *kernel, struct config *config);
/* Adds to @config the errors of checks, where the module is too old to store them. */
void metrics_add_errors(struct config *config, const struct mirror *mirror);

/* With @out NULL, this prints JSON to standard output. With peer lines, it asks the daemon. */
void metrics_write_module(FILE *out, const struct config *config);
/* The metrics that only the daemon knows. */
void metrics_write_daemon(FILE *out, const struct mirror *mirror, unsigned int routes);

#endif /* MPLB_DAEMON_METRICS_H */
