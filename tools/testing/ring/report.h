/* SPDX-License-Identifier: GPL-2.0 */
/* Chooses tests by the names on the command line, and prints a line for each. */
#ifndef MPLB_RING_REPORT_H
#define MPLB_RING_REPORT_H

#include <stdbool.h>

void report_start(int argc, char **argv);
bool report_wants(const char *name);
/* @fault is NULL for a pass. */
void report_result(const char *name, const char *fault);
int report_end(void);

#endif /* MPLB_RING_REPORT_H */
