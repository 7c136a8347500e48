/* SPDX-License-Identifier: GPL-2.0 */
/* Printing a plan. */
#ifndef MPLB_OUTPUT_REPORT_H
#define MPLB_OUTPUT_REPORT_H

#include "reconcile/plan.h"

/* Prints the changed lines of a file, each after "+", "-" or a space. */
void report_text(const struct plan *plan);
void report_json(const struct plan *plan, bool dry_run);
/* Warns of each deletion that is likely to break connections. */
void report_busy_deletions(const struct plan *plan);
/* Likewise of each port that a service loses. */
void report_lost_ports(const struct plan *plan);
/* Warns if @wanted has xdp lines that the module of @running is too old for. */
void report_ignored_xdp(const struct config *running, const struct config *wanted);

#endif /* MPLB_OUTPUT_REPORT_H */
