/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The tables of settings, one for services and one for backends.
 *
 * A setting appears in many places: in a file, on the command line, in JSON, in
 * netlink messages, in the comparison of two configurations and in the help. So
 * that these cannot disagree, each of them walks a table and knows only the few
 * types below. A row ties one member of struct service or struct backend to one
 * netlink attribute, and the member's name is also its name in JSON.
 *
 * A setting with an optional argument takes two rows. "mode gue 6080" has one
 * for the choice of mode, and one for the port, which applies only after "gue".
 * A choice of two words, as "nat stateless", is a variant of its first word.
 */
#ifndef MPLB_MODEL_SETTINGS_H
#define MPLB_MODEL_SETTINGS_H

#include "model/format.h"

enum setting_type {
	SETTING_FLAG,		/* a bool, set by the bare word */
	SETTING_NUMBER,
	SETTING_TIME,		/* in milliseconds */
	SETTING_CHOICE,		/* one of several words */
	SETTING_ADDRESSES,	/* two rows, for IPv4 and then IPv6; all zeros is "auto" */
	/* Each of the next four is an allocated string, or NULL. */
	SETTING_CHECK,		/* health checks, a line each */
	SETTING_COMMAND,	/* a program and its arguments, quoted as in a file */
	SETTING_WORD,
	SETTING_SOURCES,	/* lines that follow "backend"; syntax/file.c reads them */
	SETTING_PREFIXES,	/* a struct prefixes, of which these places see only the count */
};

struct setting {
	const char *keyword;	/* NULL for an argument that is a number or a time */
	enum setting_type type;
	u16 attribute;

	/* MEMBER() fills these in. */
	u16 offset;
	size_t size;
	const char *member;

	const char *what;	/* completes "expected ...", as in "a weight" */
	const char *symbol;	/* stands for a number in the help, if not "N" */
	const char *hint;	/* follows the setting in the help */
	const char *opposite;	/* the word that clears a flag, if there is one */
	const struct names *choices;
	/* The two functions replace @max and @initial where those depend on the service. */
	u32 (*max_for)(const struct mplb_match *match);
	u32 (*initial_for)(const struct mplb_match *match);
	u32 min;
	u32 max;
	u32 initial;

	/* An argument belongs to the choice in the rows above. It is 0 with other choices. */
	bool is_argument;
	u8 of_choice;
	bool always_printed;	/* an argument that a saved file has even at its default */

	bool always_shown;	/* "show" prints it even at its default */
	bool is_mark;		/* it has commands of its own, so the help leaves it out */
	bool zero_is_null;	/* in JSON, for a setting that 0 turns off */

	/* The enum mplb_features that a module needs for this row, and for each choice. */
	u32 feature;
	const u32 *choice_features;
};

#define MEMBER(owner, name) \
	.member = #name, .offset = offsetof(struct owner, name), \
	.size = sizeof(((struct owner *)NULL)->name)
#define ARGUMENT_OF(choice) .is_argument = true, .of_choice = (choice)

/* Each table ends with a zeroed row. Its order is that of a saved file. */
extern const struct setting service_settings[], backend_settings[];

#define for_each_row(row, table) \
	for (const struct setting *(row) = (table); (row)->member; (row)++)
/* The settings in a set of fields, without the rows of their arguments. */
#define for_each_setting(row, table, fields) \
	for_each_row(row, table) \
		if (!(row)->is_argument && ((fields) & FIELD((row)->attribute)))
#define for_each_argument(row, setting) \
	for (const struct setting *(row) = (setting) + 1; (row)->is_argument; (row)++)

/* Below, @owner is the service or backend that the table describes. */
#define setting_member(row, owner) ((void *)((char *)(owner) + (row)->offset))

/* For the types that are numbers: flags, numbers, times and choices. */
u32 setting_get(const struct setting *row, const void *owner);
void setting_set(const struct setting *row, void *owner, u32 value);
u32 setting_initial(const struct setting *row, const struct mplb_match *match);
/* Whether the member is a string, and that string. */
bool setting_is_text(const struct setting *row);
const char *setting_text(const struct setting *row, const void *owner);
struct prefixes *setting_prefixes(const struct setting *row, const void *owner);
/* Whether the member is all zeros. */
bool setting_is_zero(const struct setting *row, const void *owner);
/* False for an argument of another choice than the one that @owner has. */
bool setting_applies(const struct setting *row, const void *owner);
/* The variant of a choice, with its second word in *@word; or -1 if it has none. */
int setting_variant(const struct setting *setting, u32 choice, const char **word);
/* Makes a choice, and gives its arguments their defaults. */
void setting_choose(const struct setting *setting, void *owner, const struct mplb_match *match,
		    u32 choice);

/* Gives a zeroed @owner its defaults. */
void settings_init(const struct setting *table, void *owner, const struct mplb_match *match);
/* Gives a struct that was copied by assignment its own copies of the strings and lists. */
void settings_unshare(const struct setting *table, void *owner);
void settings_free(const struct setting *table, void *owner);
/* The set of fields in which two owners differ. An argument counts as its setting. */
u64 settings_differences(const struct setting *table, const void *a, const void *b);
/* Fails if a module with @features lacks something that @owner has among its @fields. */
int settings_check_features(const struct setting *table, const void *owner, u64 fields,
			    u32 features);

#endif
