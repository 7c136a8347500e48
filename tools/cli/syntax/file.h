/* SPDX-License-Identifier: GPL-2.0 */
/* Reads and prints the configuration file. */
#ifndef MPLB_SYNTAX_FILE_H
#define MPLB_SYNTAX_FILE_H

#include "model/config.h"
#include "syntax/lines.h"

#define DEFAULT_CONFIG_PATH "/etc/mplb/mplb.conf"

/* Fills an empty @config, in the file's order. A failure leaves it empty. */
int config_read(const char *path, struct config *config);
/* The same from the rest of an open file, which mplb has written. It may include no other. */
int config_read_lines(struct lines *lines, struct config *config);
/* The same for a saved file whose keys may have been cut out, so that its peers lack them. */
int config_read_keyless(const char *path, struct config *config);
/*
 * Reads a list of backends, each line as it follows "backend" in a file, into @list, which has
 * any port. The caller frees @list in either case.
 */
int backends_read(struct lines *lines, struct service *list);
/* Prints @config as a file that config_read() reads back. */
void config_print(const struct config *config);

#endif /* MPLB_SYNTAX_FILE_H */
