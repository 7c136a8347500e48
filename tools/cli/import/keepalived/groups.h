/* SPDX-License-Identifier: GPL-2.0 */
/* virtual_server_group: addresses, ranges and marks that share the real servers. */
#ifndef MPLB_IMPORT_KEEPALIVED_GROUPS_H
#define MPLB_IMPORT_KEEPALIVED_GROUPS_H

#include "import/keepalived/parser.h"

void ka_read_group(struct parser *parser);
void ka_read_group_entry(struct parser *parser);
/* Reads the words from @index on as "fwmark N". */
bool ka_read_mark(struct parser *parser, int index, struct ka_entry *entry);
/* AF_INET for "inet", AF_INET6 for "inet6", or else AF_UNSPEC and a warning. */
u8 ka_read_family(struct parser *parser, const char *word);
/* NULL if there is none of this name. */
const struct ka_group *ka_find_group(const struct site *site, const char *name);

#endif /* MPLB_IMPORT_KEEPALIVED_GROUPS_H */
