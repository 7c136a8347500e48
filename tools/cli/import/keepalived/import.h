/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_IMPORT_KEEPALIVED_IMPORT_H
#define MPLB_IMPORT_KEEPALIVED_IMPORT_H

#include "model/config.h"

/*
 * Fills an empty @config from a keepalived.conf, and prints warnings. A failure leaves it empty.
 * @config_id is what @ID lines are compared with, or NULL for this host's name.
 */
int import_keepalived(const char *path, const char *config_id, struct config *config);

#endif /* MPLB_IMPORT_KEEPALIVED_IMPORT_H */
