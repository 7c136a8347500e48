/* SPDX-License-Identifier: GPL-2.0 */
/* The configuration file. */
#ifndef MPLB_SYNTAX_FILE_H
#define MPLB_SYNTAX_FILE_H

#include "model/config.h"

#define DEFAULT_CONFIG_PATH "/etc/mplb/mplb.conf"

/* Fills an empty @config, in the file's order. A failure leaves it empty. */
int config_read(const char *path, struct config *config);
/* Prints it as a file. */
void config_print(const struct config *config);

#endif /* MPLB_SYNTAX_FILE_H */
