/* SPDX-License-Identifier: GPL-2.0 */
/*
 * keepalived matches a reply against a pattern, and mplb looks for a fixed text. These find the
 * longest text that each match must contain, so that no sound backend fails the imported check.
 */
#ifndef MPLB_IMPORT_KEEPALIVED_PATTERNS_H
#define MPLB_IMPORT_KEEPALIVED_PATTERNS_H

#include "import/keepalived/site.h"

/* Returns whether @text, which may be empty, is all that the PCRE @regex asks for. */
bool ka_regex_text(struct site *site, const char *regex, struct bytes *text);
/* Reads words of hex digits. With @wildcards an x stands for any digit. False if it cannot. */
bool ka_hex_bytes(struct site *site, char *const *words, bool wildcards, struct bytes *bytes);

#endif /* MPLB_IMPORT_KEEPALIVED_PATTERNS_H */
