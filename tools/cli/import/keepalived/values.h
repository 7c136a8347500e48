/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The values of keywords. Where keepalived ignores one, these warn, return false and leave the
 * result alone. Most take a number as far as it goes, so that "3x" is 3 and "x" is 0.
 */
#ifndef MPLB_IMPORT_KEEPALIVED_VALUES_H
#define MPLB_IMPORT_KEEPALIVED_VALUES_H

#include "import/keepalived/parser.h"

/* Warns that keepalived ignores @word, which is not @what. Returns false. */
bool ka_reject(struct parser *parser, const char *word, const char *what);

bool ka_number(struct parser *parser, const char *word, u32 min, u32 max, int64_t *number);
/* For the few keywords whose number must be the whole word. */
bool ka_whole_number(struct parser *parser, const char *word, u32 min, u32 max, int64_t *number);
/* Reads the keyword's value, in seconds with a fraction, as microseconds. */
bool ka_time(struct parser *parser, int64_t min, int64_t *time);
/* Reads the keyword's value, which is true if it is left out. */
bool ka_truth(struct parser *parser, int64_t *truth);
/* Reads the words from @index on as ADDRESS [PORT], ignoring any -END or /LENGTH. */
bool ka_endpoint(struct parser *parser, int index, union mplb_addr *address, u16 *port);
/* The same for the address alone, and without a warning. */
bool ka_address(const char *word, union mplb_addr *address);
/* Reads the keyword's value as a program and its arguments. NULL if keepalived ignores it. */
char **ka_command(struct parser *parser);

#endif /* MPLB_IMPORT_KEEPALIVED_VALUES_H */
