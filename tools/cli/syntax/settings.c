// SPDX-License-Identifier: GPL-2.0
/* Reads settings from words. syntax/print.c does the reverse. */
#include "model/validate.h"
#include "syntax/deny.h"
#include "syntax/health.h"
#include "syntax/parse.h"
#include "syntax/settings.h"
#include "syntax/texts.h"

static int take_mark(struct words *words, struct mplb_match *match)
{
	const char *word = words_take(words, "a mark");
	u32 mark;

	if (!word || parse_mark(word, &mark))
		return -1;
	*match = mplb_match_of_mark(mark, words_accept(words, "ipv6"));
	return 0;
}

static int take_match(struct words *words, struct mplb_match *match)
{
	const char *address;
	int protocol;

	if (words_accept(words, "fwmark"))
		return take_mark(words, match);
	protocol = words_take_name(words, "a protocol", &protocol_names);
	if (protocol < 0)
		return -1;
	*match = (struct mplb_match){ .protocol = protocol };
	address = words_take(words, "ADDRESS:PORT");
	return address ? parse_match(address, match) : -1;
}

int service_take(struct words *words, struct service *service)
{
	const char *name = words_take(words, "a name");
	struct mplb_match match;

	if (!name || parse_service_name(name) || take_match(words, &match))
		return -1;
	*service = service_defaults(name, &match);
	return 0;
}

struct names settings_keywords(const struct setting *table, const char *keywords[MAX_SETTINGS])
{
	size_t count = 0;

	for_each_row(row, table) {
		bool second_family = row->type == SETTING_ADDRESSES &&
				     row->size == sizeof(struct in6_addr);

		keywords[count++] = row->is_argument || second_family ||
				    row->type == SETTING_SOURCES ? NULL : row->keyword;
	}
	return (struct names){ keywords, count };
}

static int take_number(struct words *words, const struct setting *row, void *owner,
		       const struct mplb_match *match)
{
	u32 max = row->max_for ? row->max_for(match) : row->max, value;

	if (row->type == SETTING_TIME ? words_take_time(words, &value) :
					words_take_number(words, row->what, row->min, max, &value))
		return -1;
	setting_set(row, owner, value);
	return 0;
}

static int take_choice(struct words *words, const struct setting *setting, void *owner,
		       const struct mplb_match *match)
{
	int choice = words_take_name(words, setting->what, setting->choices), variant;
	const char *second;

	if (choice < 0)
		return -1;
	variant = setting_variant(setting, choice, &second);
	if (variant >= 0 && words_accept(words, second))
		choice = variant;
	setting_choose(setting, owner, match, choice);
	for_each_argument(row, setting) {
		if (!setting_applies(row, owner))
			continue;
		if (row->type == SETTING_FLAG)
			setting_set(row, owner, words_accept(words, row->keyword));
		else if (words_have_number(words) && take_number(words, row, owner, match))
			return -1;
	}
	return 0;
}

/* An address sets the row of its family, and "auto" clears both rows. */
static u64 take_address(struct words *words, const struct setting *ipv4, void *owner)
{
	const struct setting *ipv6 = ipv4 + 1;
	union mplb_addr address;
	const char *word, *error;

	if (words_accept(words, "auto")) {
		memset(setting_member(ipv4, owner), 0, ipv4->size);
		memset(setting_member(ipv6, owner), 0, ipv6->size);
		return FIELD(ipv4->attribute) | FIELD(ipv6->attribute);
	}
	word = words_take(words, "an address");
	if (!word || parse_address(word, &address))
		return 0;
	error = mplb_host_error(&address);
	if (error) {
		failure_set("'%s': %s", word, error);
		return 0;
	}
	if (mplb_addr_is_ipv4(&address)) {
		memcpy(setting_member(ipv4, owner), &address.words[3], ipv4->size);
		return FIELD(ipv4->attribute);
	}
	memcpy(setting_member(ipv6, owner), &address, ipv6->size);
	return FIELD(ipv6->attribute);
}

u64 setting_take(struct words *words, const struct setting *setting, void *owner,
		 const struct mplb_match *match)
{
	int err = 0;

	switch (setting->type) {
	case SETTING_FLAG:
		setting_set(setting, owner, true);
		break;
	case SETTING_NUMBER:
	case SETTING_TIME:
		err = take_number(words, setting, owner, match);
		break;
	case SETTING_CHOICE:
		err = take_choice(words, setting, owner, match);
		break;
	case SETTING_ADDRESSES:
		return take_address(words, setting, owner);
	case SETTING_CHECK:
		err = text_take_check(words, match, setting_member(setting, owner), false);
		break;
	case SETTING_COMMAND:
		err = text_take_command(words, setting_member(setting, owner));
		break;
	case SETTING_WORD:
	case SETTING_SOURCES:
		err = text_take_word(words, setting, setting_member(setting, owner));
		break;
	case SETTING_PREFIXES:
		err = deny_take(words, match, setting_prefixes(setting, owner));
		break;
	}
	return err ? 0 : FIELD(setting->attribute);
}

/* NULL after fail(). */
static const struct setting *take_keyword(struct words *words, const struct setting *table,
					  const char *what)
{
	const char *keywords[MAX_SETTINGS];
	struct names names = settings_keywords(table, keywords);
	int row = words_take_name(words, what, &names);

	return row < 0 ? NULL : &table[row];
}

int service_take_setting(struct words *words, struct service *service, u64 *given)
{
	const struct setting *setting = take_keyword(words, service_settings, "a setting");
	u64 fields;

	if (setting && setting->type == SETTING_CHECK && (*given & FIELD(setting->attribute)))
		return text_take_check(words, &service->match, &service->health, true);
	fields = setting ? setting_take(words, setting, service, &service->match) : 0;
	if (!fields)
		return -1;
	if (*given & fields & ~FIELD_DENIED)
		return fail("'%s' is given twice for service '%s'", setting->keyword,
			    service->name);
	*given |= fields;
	return 0;
}

int service_take_settings(struct words *words, struct service *service)
{
	struct deny_edit edit = {};
	u64 given = 0;
	int result = 0;

	while (result >= 0 && words_peek(words))
		result = deny_edit_take(&edit, words, &service->match) ?:
			 service_take_setting(words, service, &given);
	if (result >= 0)
		result = deny_edit_apply(&edit, service) ?: validate_service(service);
	deny_edit_free(&edit);
	return result;
}

/* Takes the word that clears a flag, if that is next. */
static const struct setting *take_opposite(struct words *words, const struct setting *table)
{
	for_each_row(row, table)
		if (row->opposite && words_accept(words, row->opposite))
			return row;
	return NULL;
}

static int take_backend_setting(struct words *words, struct backend *backend, u64 *given)
{
	const struct setting *cleared = take_opposite(words, backend_settings);
	const struct setting *setting =
		cleared ?: take_keyword(words, backend_settings, "a backend's setting");
	bool again;

	if (!setting)
		return -1;
	again = *given & FIELD(setting->attribute);
	*given |= FIELD(setting->attribute);
	if (again && setting->type == SETTING_CHECK)
		return text_take_check(words, NULL, &backend->health_check, true);
	if (again)
		return fail("'%s' is given twice", setting->keyword);
	if (!cleared)
		return setting_take(words, setting, backend, NULL) ? 0 : -1;
	setting_set(setting, backend, false);
	return 0;
}

int backend_take_settings(struct words *words, struct backend *backend)
{
	for (u64 given = 0; words_peek(words);)
		if (take_backend_setting(words, backend, &given))
			return -1;
	return 0;
}

int backend_check(const struct service *service, const struct backend *backend)
{
	if (validate_backend(service, backend))
		return -1;
	if (backend->health_check &&
	    health_check_backend(backend->health_check, &service->match, backend))
		return fail_within("backend '%s'", format_backend(backend).s);
	return 0;
}
