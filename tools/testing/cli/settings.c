// SPDX-License-Identifier: GPL-2.0
/*
 * A made-up table of settings, with rows of kinds that the real tables do not have.
 * Each line goes through the parser, a netlink message, the printer and JSON.
 */
#include <stdlib.h>

#include "../ring/report.h"
#include "base/memory.h"
#include "netlink/attributes.h"
#include "output/describe.h"
#include "syntax/settings.h"

enum { A_STYLE = 1, A_LINGER, A_BARE, A_STICKY, A_SPARE, A_QUORUM, A_MAX = A_QUORUM };
enum { STYLE_PLAIN, STYLE_SLOW, STYLE_NEW };
enum { HAS_NEW_STYLE = 1 << 0, HAS_BARE = 1 << 1, HAS_STICKY = 1 << 2 };

struct thing {
	u8 style;
	u32 linger;
	bool bare;
	u32 sticky;
	bool spare;
	u16 quorum;
};

static const char *const styles[] = { "plain", "slow", "new" };
static const u32 style_features[ARRAY_SIZE(styles)] = { [STYLE_NEW] = HAS_NEW_STYLE };
static const struct names style_names = NAMES(styles);

static const struct setting table[] = {
	{ "style", SETTING_CHOICE, A_STYLE, MEMBER(thing, style), .what = "a style",
	  .choices = &style_names, .choice_features = style_features },
	{ NULL, SETTING_TIME, A_LINGER, MEMBER(thing, linger), ARGUMENT_OF(STYLE_SLOW),
	  .initial = 5000 },
	{ "bare", SETTING_FLAG, A_BARE, MEMBER(thing, bare), ARGUMENT_OF(STYLE_PLAIN),
	  .feature = HAS_BARE },
	{ "sticky", SETTING_TIME, A_STICKY, MEMBER(thing, sticky), .zero_is_null = true,
	  .feature = HAS_STICKY },
	{ "spare", SETTING_FLAG, A_SPARE, MEMBER(thing, spare) },
	{ "quorum", SETTING_NUMBER, A_QUORUM, MEMBER(thing, quorum), .what = "a quorum", .max = 999,
	  .initial = 1 },
	{}
};

static const struct line_case {
	const char *name;
	const char *line;
	const char *json;	/* the values, in the order of the table */
	u32 features;		/* those that it needs */
	int attributes;		/* how many it sends */
} cases[] = {
	{ "choice", "style plain", "\"plain\" null false null false 1", 0, 1 },
	{ "default_argument", "style slow", "\"slow\" 5 false null false 1", 0, 2 },
	{ "time_argument", "style slow 2m", "\"slow\" 120 false null false 1", 0, 2 },
	{ "zero_argument", "style slow 0", "\"slow\" 0 false null false 1", 0, 2 },
	{ "new_argument", "style plain bare", "\"plain\" null true null false 1", HAS_BARE, 2 },
	{ "new_choice", "style new", "\"new\" null false null false 1", HAS_NEW_STYLE, 1 },
	{ "new_setting", "sticky 1500ms", "\"plain\" null false 1.5 false 1", HAS_STICKY, 1 },
	{ "flag", "spare", "\"plain\" null false null true 1", 0, 1 },
	{ "number", "quorum 300", "\"plain\" null false null false 300", 0, 1 },
};

/* Returns NULL if the line is refused, or if a word is left. */
static const struct setting *parse(const char *line, struct thing *thing)
{
	const char *keywords[MAX_SETTINGS];
	struct names names = settings_keywords(table, keywords);
	struct text text = format("%s", line);
	char *list[MAX_WORDS];
	struct words words;
	int row;

	row = words_split(text.s, list, &words) ?: words_take_name(&words, "a setting", &names);
	if (row < 0 || !setting_take(&words, &table[row], thing, NULL) || words_end(&words))
		return NULL;
	return &table[row];
}

/* Returns the number of attributes in the message. */
static int transmit(const struct thing *sent, u64 fields, struct thing *received)
{
	_Alignas(u64) char buffer[256];
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
	const struct nlattr *attributes[A_MAX + 1];
	int count = 0;

	encode_settings(message, table, sent, fields);
	attributes_index(mnl_nlmsg_get_payload(message), mnl_nlmsg_get_payload_len(message),
			 attributes, A_MAX);
	decode_settings(attributes, table, received);
	for (int i = 0; i <= A_MAX; i++)
		count += attributes[i] != NULL;
	return count;
}

static struct text printed(const struct setting *setting, const struct thing *thing)
{
	struct text text = {};
	FILE *out = must(fmemopen(text.s, sizeof(text.s), "w"));

	setting_print(out, setting, thing, NULL);
	fclose(out);
	return text;
}

static struct text described(const struct thing *thing)
{
	json_t *object = must(json_object());
	struct text text = {};

	describe_settings(object, table, thing);
	for_each_row(row, table) {
		char *value = must(json_dumps(json_object_get(object, row->member),
					      JSON_ENCODE_ANY));

		text = format("%s%s%s", text.s, *text.s ? " " : "", value);
		free(value);
	}
	json_decref(object);
	return text;
}

static const char *check_line(const struct line_case *test)
{
	struct thing sent = {}, received;
	const struct setting *setting;
	u64 fields;

	settings_init(table, &sent, NULL);
	received = sent;
	setting = parse(test->line, &sent);
	if (!setting)
		return failure();
	fields = FIELD(setting->attribute);
	if (settings_differences(table, &sent, &received) & ~fields)
		return "another setting changed";
	if (transmit(&sent, fields, &received) != test->attributes)
		return "wrong number of attributes";
	if (strcmp(printed(setting, &received).s, test->line) != 0)
		return "printed differently";
	if (strcmp(described(&received).s, test->json) != 0)
		return "wrong JSON";
	if (settings_check_features(table, &sent, fields, test->features))
		return "refused for a module that has the feature";
	if (test->features && !settings_check_features(table, &sent, fields, ~test->features))
		return "accepted for a module that lacks the feature";
	return NULL;
}

static const char *check_usage(void)
{
	const char *expected = "style plain [bare]|slow [TIME]|new";

	return strcmp(format_setting_usage(table).s, expected) ? "wrong usage" : NULL;
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if (report_wants(cases[i].name))
			report_result(cases[i].name, check_line(&cases[i]));
	if (report_wants("usage"))
		report_result("usage", check_usage());
	return report_end();
}
