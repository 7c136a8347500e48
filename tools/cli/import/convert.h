/* SPDX-License-Identifier: GPL-2.0 */
/* From the table of IPVS to a configuration. */
#ifndef MPLB_CLI_IMPORT_CONVERT_H
#define MPLB_CLI_IMPORT_CONVERT_H

#include "ledger.h"

/* Fills an empty @config, and warns of what will behave differently. @lines is for places. */
int convert(struct ledger *ledger, const struct lines *lines, struct config *config);

#endif /* MPLB_CLI_IMPORT_CONVERT_H */
