/* SPDX-License-Identifier: GPL-2.0 */
/* The key, as text. */
#ifndef MPLB_SYNTAX_KEY_H
#define MPLB_SYNTAX_KEY_H

#include "output/json.h"
#include "syntax/lines.h"

/* Gives @config the key in @word, which stands in @source. */
int key_parse(const char *word, const struct lines *source, struct config *config);
/* Likewise, from the file at @path. A relative one starts where @source is. */
int key_read_file(const char *path, const struct lines *source, struct config *config);
/* Each warns if standard output is a file that anyone can read. */
void key_print(const u8 key[MPLB_KEY_LEN]);
json_t *key_json(const u8 key[MPLB_KEY_LEN]);
void key_warn_if_exposed(const struct config *config);

#endif /* MPLB_SYNTAX_KEY_H */
