// SPDX-License-Identifier: GPL-2.0
/* Prints settings so that syntax/settings.c reads the same values back. */
#include "syntax/health.h"
#include "syntax/settings.h"

struct text format_setting_address(const struct setting *row, const void *owner)
{
	const void *member = setting_member(row, owner);
	union mplb_addr address;

	if (setting_is_zero(row, owner))
		return format("auto");
	if (row->size == sizeof(struct in_addr))
		mplb_addr_set_ipv4(&address, ((const struct in_addr *)member)->s_addr);
	else
		address.in6 = *(const struct in6_addr *)member;
	return format_address(&address);
}

/* Each line after the first gets @separator and the keyword again. */
static void print_lines(FILE *out, const struct setting *row, const char *text,
			const char *separator)
{
	for (; strchr(text, '\n'); text = strchr(text, '\n') + 1)
		fprintf(out, " %.*s%s%s", (int)strcspn(text, "\n"), text, separator, row->keyword);
	fprintf(out, " %s", text);
}

/* What a text that is not set is called. For a backend, "health none" is a text of its own. */
static const char *absent_text(const struct setting *row)
{
	return row->attribute == MPLB_BACKEND_A_CHECK && row->type == SETTING_CHECK ? "default" :
										      "none";
}

/* Prints a space and the value, or nothing for a flag, whose keyword says it all. */
static void print_value(FILE *out, const struct setting *row, const void *owner)
{
	switch (row->type) {
	case SETTING_FLAG:
		break;
	case SETTING_NUMBER:
		fprintf(out, " %u", setting_get(row, owner));
		break;
	case SETTING_TIME:
		fprintf(out, " %s", format_time(setting_get(row, owner)).s);
		break;
	case SETTING_CHOICE:
		fprintf(out, " %s", name_of(row->choices, setting_get(row, owner)));
		break;
	case SETTING_ADDRESSES:
		fprintf(out, " %s", format_setting_address(row, owner).s);
		break;
	case SETTING_CHECK:
	case SETTING_COMMAND:
	case SETTING_SOURCES:
		print_lines(out, row, setting_text(row, owner) ?: absent_text(row), " ");
		break;
	case SETTING_WORD:
		fputc(' ', out);
		word_print(out, setting_text(row, owner) ?: "");
		break;
	case SETTING_PREFIXES:
		fprintf(out, " %s", format_prefix_count(setting_prefixes(row, owner)->count).s);
		break;
	}
}

void setting_print(FILE *out, const struct setting *setting, const void *owner,
		   const struct mplb_match *match)
{
	bool cleared = setting->opposite && !setting_get(setting, owner);

	fputs(cleared ? setting->opposite : setting->keyword, out);
	print_value(out, setting, owner);
	for_each_argument(row, setting) {
		bool is_default = setting_get(row, owner) == setting_initial(row, match);

		if (!setting_applies(row, owner) || (is_default && !row->always_printed))
			continue;
		if (row->keyword)
			fprintf(out, " %s", row->keyword);
		print_value(out, row, owner);
	}
}

void service_print(const struct service *service)
{
	printf("service %s %s", service->name, format_match(&service->match).s);
}

void service_print_setting(const struct service *service, const struct setting *setting)
{
	if (!setting_is_text(setting) || !setting_text(setting, service)) {
		setting_print(stdout, setting, service, &service->match);
		return;
	}
	fputs(setting->keyword, stdout);
	print_lines(stdout, setting, setting_text(setting, service), "\n" INDENT);
}

void backend_print_settings(FILE *out, const struct backend *backend)
{
	u64 fields = backend_custom_fields(backend);

	for_each_setting(setting, backend_settings, fields) {
		fputc(' ', out);
		setting_print(out, setting, backend, NULL);
	}
}

void backend_print(const struct backend *backend)
{
	fputs("backend ", stdout);
	fputs(format_backend(backend).s, stdout);
	backend_print_settings(stdout, backend);
}

void denied_print(const struct mplb_prefix *prefix)
{
	printf("deny %s", format_denied(prefix).s);
}

/* What stands for the value of a flag, a number or a time in the help. */
static const char *symbol(const struct setting *row)
{
	if (row->type == SETTING_FLAG)
		return row->keyword;
	return row->symbol ?: row->type == SETTING_TIME ? "TIME" : "N";
}

static struct text format_choices(const struct setting *setting)
{
	const struct names *choices = setting->choices;
	/* A choice that only undoes the others goes last. */
	size_t first = !strcmp(name_of(choices, 0), "default");
	struct text text = {};

	for (size_t i = 0; i < choices->count; i++) {
		size_t choice = (first + i) % choices->count;
		const char *second;

		if (!choices->words[choice] || strchr(choices->words[choice], ' '))
			continue;
		text = format("%s%s%s", text.s, *text.s ? "|" : "", choices->words[choice]);
		if (setting_variant(setting, choice, &second) >= 0)
			text = format("%s [%s]", text.s, second);
		for_each_argument(row, setting)
			if (row->of_choice == choice)
				text = format("%s [%s]", text.s, symbol(row));
	}
	return text;
}

struct text format_setting_usage(const struct setting *setting)
{
	switch (setting->type) {
	case SETTING_FLAG:
		return format(setting->opposite ? "%s|%s" : "%s", setting->keyword,
			      setting->opposite);
	case SETTING_COMMAND:
		return format("%s COMMAND [ARGUMENT...]|none", setting->keyword);
	case SETTING_CHOICE:
		return format("%s %s", setting->keyword, format_choices(setting).s);
	case SETTING_ADDRESSES:
		return format("%s ADDRESS|auto", setting->keyword);
	case SETTING_CHECK:
		return format("%s %s", setting->keyword, HEALTH_USAGE);
	case SETTING_PREFIXES:
		return format("%s PREFIX|none", setting->keyword);
	default:
		return format("%s %s", setting->keyword, symbol(setting));
	}
}
