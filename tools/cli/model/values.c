// SPDX-License-Identifier: GPL-2.0
/* Reads, writes and compares the values that a table of settings describes. */
#include <stdlib.h>

#include "base/memory.h"
#include "model/prefixes.h"
#include "model/settings.h"

u32 setting_get(const struct setting *row, const void *owner)
{
	const void *member = setting_member(row, owner);

	switch (row->size) {
	case sizeof(u8):
		return *(const u8 *)member;
	case sizeof(u16):
		return *(const u16 *)member;
	default:
		return *(const u32 *)member;
	}
}

void setting_set(const struct setting *row, void *owner, u32 value)
{
	void *member = setting_member(row, owner);

	switch (row->size) {
	case sizeof(u8):
		*(u8 *)member = row->type == SETTING_FLAG ? value != 0 : value;
		break;
	case sizeof(u16):
		*(u16 *)member = value;
		break;
	default:
		*(u32 *)member = value;
	}
}

u32 setting_initial(const struct setting *row, const struct mplb_match *match)
{
	return row->initial_for ? row->initial_for(match) : row->initial;
}

bool setting_is_text(const struct setting *row)
{
	return row->type >= SETTING_CHECK && row->type <= SETTING_SOURCES;
}

const char *setting_text(const struct setting *row, const void *owner)
{
	return *(char **)setting_member(row, owner);
}

struct prefixes *setting_prefixes(const struct setting *row, const void *owner)
{
	return setting_member(row, owner);
}

bool setting_is_zero(const struct setting *row, const void *owner)
{
	static const union mplb_addr largest_member;

	return !memcmp(setting_member(row, owner), &largest_member, row->size);
}

/* The row itself, or for an argument the choice that it belongs to. */
static const struct setting *setting_of(const struct setting *row)
{
	while (row->is_argument)
		row--;
	return row;
}

bool setting_applies(const struct setting *row, const void *owner)
{
	return !row->is_argument || setting_get(setting_of(row), owner) == row->of_choice;
}

int setting_variant(const struct setting *setting, u32 choice, const char **word)
{
	const char *first = name_of(setting->choices, choice);

	for (size_t i = 0; i < setting->choices->count; i++) {
		const char *words = name_of(setting->choices, i);

		if (!strncmp(words, first, strlen(first)) && words[strlen(first)] == ' ') {
			*word = words + strlen(first) + 1;
			return (int)i;
		}
	}
	return -1;
}

void setting_choose(const struct setting *setting, void *owner, const struct mplb_match *match,
		    u32 choice)
{
	setting_set(setting, owner, choice);
	for_each_argument(row, setting)
		setting_set(row, owner, row->of_choice == choice ? setting_initial(row, match) : 0);
}

void settings_init(const struct setting *table, void *owner, const struct mplb_match *match)
{
	for_each_row(row, table)
		if ((row->initial || row->initial_for) && setting_applies(row, owner))
			setting_set(row, owner, setting_initial(row, match));
}

void settings_unshare(const struct setting *table, void *owner)
{
	for_each_row(row, table)
		if (setting_is_text(row) && setting_text(row, owner))
			*(char **)setting_member(row, owner) = xstrdup(setting_text(row, owner));
		else if (row->type == SETTING_PREFIXES)
			prefixes_unshare(setting_prefixes(row, owner));
}

void settings_free(const struct setting *table, void *owner)
{
	for_each_row(row, table)
		if (setting_is_text(row))
			free(*(char **)setting_member(row, owner));
		else if (row->type == SETTING_PREFIXES)
			prefixes_free(setting_prefixes(row, owner));
}

static bool row_differs(const struct setting *row, const void *a, const void *b)
{
	if (setting_is_text(row))
		return strcmp(setting_text(row, a) ?: "", setting_text(row, b) ?: "") != 0;
	if (row->type == SETTING_PREFIXES)
		return !prefixes_equal(setting_prefixes(row, a), setting_prefixes(row, b));
	return memcmp(setting_member(row, a), setting_member(row, b), row->size) != 0;
}

u64 settings_differences(const struct setting *table, const void *a, const void *b)
{
	u64 fields = 0;

	for_each_row(row, table)
		if (row_differs(row, a, b))
			fields |= FIELD(setting_of(row)->attribute);
	return fields;
}

/*
 * A module refuses an attribute that it does not know, but its message cannot name
 * the setting. An argument that is 0 is not sent to such a module, so it needs nothing.
 */
static u32 features_needed(const struct setting *setting, const void *owner)
{
	u32 needed = setting->feature;

	if (setting->choice_features && setting_get(setting, owner) < setting->choices->count)
		needed |= setting->choice_features[setting_get(setting, owner)];
	if (setting->type == SETTING_CHECK && strchr(setting_text(setting, owner) ?: "", '\n'))
		needed |= MPLB_FEATURE_TEXTS;
	for_each_argument(row, setting)
		if (!setting_is_zero(row, owner))
			needed |= row->feature;
	return needed;
}

int settings_check_features(const struct setting *table, const void *owner, u64 fields,
			    u32 features)
{
	for_each_setting(setting, table, fields) {
		if (!(features_needed(setting, owner) & ~features))
			continue;
		if (setting->choice_features)
			return fail("'%s %s'" NEEDS_NEWER_MODULE, setting->keyword,
				    name_of(setting->choices, setting_get(setting, owner)));
		return fail("this '%s'" NEEDS_NEWER_MODULE, setting->keyword);
	}
	return 0;
}
