/* SPDX-License-Identifier: GPL-2.0 */
/* UTF-8, and the blanks and look-alike characters that editors put into files. */
#ifndef MPLB_BASE_UNICODE_H
#define MPLB_BASE_UNICODE_H

#include <mplb/env.h>

#define HEX_DIGITS "0123456789abcdefABCDEF"

/* Returns the length of the character at @text, or 0 if that is not UTF-8. */
size_t utf8_decode(const char *text, u32 *code);
bool utf8_valid(const char *text);
/* Whether @text is valid UTF-8, and has no character with a deceptive_name(). */
bool utf8_plain(const char *text);
/* The length of the blank at @text, or 0. No-break spaces and their like are blanks too. */
size_t blank_length(const char *text);
char *skip_blanks(const char *text);
/* The name of a character that is invisible or passes for ASCII, or NULL. */
const char *deceptive_name(u32 code);

#endif /* MPLB_BASE_UNICODE_H */
