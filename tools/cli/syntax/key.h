/* SPDX-License-Identifier: GPL-2.0 */
/* Reads and prints keys, and warns where others could read them. */
#ifndef MPLB_SYNTAX_KEY_H
#define MPLB_SYNTAX_KEY_H

#include "model/config.h"
#include "syntax/lines.h"

#define KEY_DIGITS (2 * MPLB_KEY_LEN)

/* Stores @word in @key. If others can read @source, the file that it is in, @config notes that. */
int key_parse(const char *word, const struct lines *source, u8 key[MPLB_KEY_LEN],
	      struct config *config);
/* Likewise from the file at @path. A relative path starts in @source's folder. */
int key_read_file(const char *path, const struct lines *source, u8 key[MPLB_KEY_LEN],
		  struct config *config);
/* Each warns if standard output is a file that anyone can read. */
void key_print(const u8 key[MPLB_KEY_LEN]);
const char *key_to_hex(const u8 key[MPLB_KEY_LEN], char hex[KEY_DIGITS + 1]);
void key_warn_if_exposed(const struct config *config);

#endif /* MPLB_SYNTAX_KEY_H */
