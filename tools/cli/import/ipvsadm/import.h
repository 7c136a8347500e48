/* SPDX-License-Identifier: GPL-2.0 */
/* Reading what ipvsadm saves or lists, or a script of its commands. */
#ifndef MPLB_IMPORT_IPVSADM_IMPORT_H
#define MPLB_IMPORT_IPVSADM_IMPORT_H

#include "model/config.h"

/* Fills an empty @config; a failure leaves it empty. With @numeric, no host name is looked up. */
int import_ipvsadm(const char *path, bool numeric, struct config *config);

#endif /* MPLB_IMPORT_IPVSADM_IMPORT_H */
