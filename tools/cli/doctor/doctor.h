/* SPDX-License-Identifier: GPL-2.0 */
/* Finds what keeps this host from balancing well. docs/troubleshooting.md lists the findings. */
#ifndef MPLB_DOCTOR_DOCTOR_H
#define MPLB_DOCTOR_DOCTOR_H

#include <jansson.h>

#include "model/config.h"

/*
 * Runs every examination, and appends what they find to the array @report. Only with @probe
 * does it send packets to the backends.
 */
int doctor_examine(json_t *report, bool probe);
/* Prints, as warnings, the findings that a file shows by itself. It needs no module or rights. */
void doctor_warn_of_file(const struct config *config);

#endif /* MPLB_DOCTOR_DOCTOR_H */
