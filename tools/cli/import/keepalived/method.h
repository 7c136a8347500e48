/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_IMPORT_KEEPALIVED_METHOD_H
#define MPLB_IMPORT_KEEPALIVED_METHOD_H

#include "import/keepalived/parser.h"

/* Reads the value of lvs_method and its like into @method, which has what held before. */
void ka_read_method(struct parser *parser, struct method *method);

#endif /* MPLB_IMPORT_KEEPALIVED_METHOD_H */
