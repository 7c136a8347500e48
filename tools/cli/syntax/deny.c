// SPDX-License-Identifier: GPL-2.0
#include <strings.h>

#include "model/prefixes.h"
#include "syntax/deny.h"
#include "syntax/parse.h"

int deny_finish(struct prefixes *prefixes)
{
	prefixes_sort(prefixes);
	if (prefixes->count > MPLB_MAX_SERVICE_DENIED)
		return fail("a service denies at most %d prefixes", MPLB_MAX_SERVICE_DENIED);
	return 0;
}

int deny_take(struct words *words, const struct mplb_match *match, struct prefixes *prefixes)
{
	const char *word = words_take(words, "an address or a prefix");
	struct mplb_prefix prefix;

	if (!word)
		return -1;
	if (!strcasecmp(word, "none"))
		return fail("'%s': expected an address or a prefix; %s", word,
			    "only a command takes 'deny none'");
	if (parse_denied(word, match, &prefix))
		return -1;
	prefixes_append(prefixes, &prefix);
	/* Repeated prefixes do not count, but they must not fill the memory either. */
	return prefixes->count < 2UL * MPLB_MAX_SERVICE_DENIED ? 0 : deny_finish(prefixes);
}

bool deny_is_mentioned(const struct words *words)
{
	for (int i = words->next; i < words->count; i++)
		if (!strcasecmp(words->list[i], "deny") || !strcasecmp(words->list[i], "undeny"))
			return true;
	return false;
}

int deny_edit_take(struct deny_edit *edit, struct words *words, const struct mplb_match *match)
{
	if (words_accept(words, "undeny"))
		return deny_take(words, match, &edit->removed) ?: 1;
	if (!words_accept(words, "deny"))
		return 0;
	if (!words_accept(words, "none"))
		return deny_take(words, match, &edit->added) ?: 1;
	edit->empties = true;
	return 1;
}

/* To pass over a prefix that is not in the list would let the user think its clients are in. */
static int check_removal(const struct deny_edit *edit, const struct service *service,
			 const struct mplb_prefix *prefix)
{
	const struct mplb_prefix *wider;

	if (prefixes_find(&edit->added, prefix))
		return fail("'%s' is given to both 'deny' and 'undeny'", format_denied(prefix).s);
	if (prefixes_find(&service->denied, prefix))
		return 0;
	failure_set("service '%s' has no 'deny %s'", service->name, format_denied(prefix).s);
	wider = prefixes_match(&service->denied, &prefix->address);
	if (wider)
		failure_append("; did you mean '%s'?", format_denied(wider).s);
	return -1;
}

int deny_edit_apply(struct deny_edit *edit, struct service *service)
{
	struct prefixes list = {};

	if (!edit->empties && !edit->added.count && !edit->removed.count)
		return 0;
	prefixes_sort(&edit->added);
	prefixes_sort(&edit->removed);
	for (size_t i = 0; i < edit->removed.count; i++)
		if (check_removal(edit, service, &edit->removed.list[i]))
			return -1;
	if (!edit->empties)
		list = prefixes_without(&service->denied, &edit->removed);
	for (size_t i = 0; i < edit->added.count; i++)
		prefixes_append(&list, &edit->added.list[i]);
	prefixes_free(&service->denied);
	service->denied = list;
	return deny_finish(&service->denied);
}

void deny_edit_free(struct deny_edit *edit)
{
	prefixes_free(&edit->added);
	prefixes_free(&edit->removed);
}
