/* SPDX-License-Identifier: GPL-2.0 */
/* From the table of IPVS to a configuration. */
#ifndef MPLB_IMPORT_IPVSADM_CONVERT_H
#define MPLB_IMPORT_IPVSADM_CONVERT_H

#include "import/ipvsadm/table.h"

/* Fills an empty @config, and warns of what will behave differently. @lines is for places. */
int convert(struct ipvs_table *table, const struct lines *lines, struct config *config);

#endif /* MPLB_IMPORT_IPVSADM_CONVERT_H */
