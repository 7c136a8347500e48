/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_IMPORT_KEEPALIVED_SOURCE_H
#define MPLB_IMPORT_KEEPALIVED_SOURCE_H

#include "import/keepalived/parser.h"

/* Hands @parser the lines of the file, and of those that it includes. @config_id may be NULL. */
int ka_source_read(struct parser *parser, const char *path, const char *config_id);

#endif /* MPLB_IMPORT_KEEPALIVED_SOURCE_H */
