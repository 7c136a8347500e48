/* SPDX-License-Identifier: GPL-2.0 */
/* The settings of services and backends, as files and commands spell them. */
#ifndef MPLB_SYNTAX_SETTINGS_H
#define MPLB_SYNTAX_SETTINGS_H

#include "model/settings.h"
#include "syntax/words.h"

/* A table has at most one row for each bit in a set of fields. */
#define MAX_SETTINGS 64

#define INDENT "    "

/* Takes NAME PROTOCOL ADDRESS:PORT or NAME fwmark N [ipv6], and gives @service its defaults. */
int service_take(struct words *words, struct service *service);
/* Takes one setting. @given is the set of fields so far, so that a repetition is refused. */
int service_take_setting(struct words *words, struct service *service, u64 *given);
/* Takes all the words that are left of a command, which may also edit the denied prefixes. */
int service_take_settings(struct words *words, struct service *service);
/* Takes all the words that are left, which are those after a backend's address. */
int backend_take_settings(struct words *words, struct backend *backend);
/* Fails unless @service can have @backend, with the checks of its own. */
int backend_check(const struct service *service, const struct backend *backend);

/* Each prints a line of a file, without its first indentation and last newline. */
void service_print(const struct service *service);
void service_print_setting(const struct service *service, const struct setting *setting);
void backend_print(const struct backend *backend);
/* What follows the address on that line, with a space before each setting. */
void backend_print_settings(FILE *out, const struct backend *backend);
/* The setting itself prints only as a count, which is for people. */
void denied_print(const struct mplb_prefix *prefix);

/* The rest works on any table. @match is that of the service, or NULL for a backend. */

/* Fills @keywords with the keyword of each row, or NULL if the row starts no setting. */
struct names settings_keywords(const struct setting *table, const char *keywords[MAX_SETTINGS]);
/* Takes what follows the keyword of @setting. Returns the fields that it set, or 0 after fail(). */
u64 setting_take(struct words *words, const struct setting *setting, void *owner,
		 const struct mplb_match *match);
void setting_print(FILE *out, const struct setting *setting, const void *owner,
		   const struct mplb_match *match);
/* The address in one row of SETTING_ADDRESSES, or "auto". */
struct text format_setting_address(const struct setting *row, const void *owner);
/* For the help: "hash flow|source [BITS]". */
struct text format_setting_usage(const struct setting *setting);

#endif
