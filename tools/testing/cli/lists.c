// SPDX-License-Identifier: GPL-2.0
/* The lists of denied prefixes and of devices, in commands and in netlink messages. */
#include "../ring/report.h"
#include "base/memory.h"
#include "model/prefixes.h"
#include "netlink/attributes.h"
#include "netlink/edits.h"
#include "syntax/settings.h"

/* Each edits a service that denies 10.0.0.0/8 and 10.0.0.1. */
static const struct edit_case {
	const char *name;
	const char *command;
	const char *list;	/* afterwards, or NULL if the command is refused */
	const char *refusal;
} edit_cases[] = {
	{ "edit.other", "grace 5", " 10.0.0.0/8 10.0.0.1", NULL },
	{ "edit.add", "deny 9.0.0.1 grace 5 deny 10.0.0.1", " 9.0.0.1 10.0.0.0/8 10.0.0.1", NULL },
	{ "edit.remove", "undeny 10.0.0.0/8 undeny 10.0.0.0/8", " 10.0.0.1", NULL },
	{ "edit.empty", "deny none", "", NULL },
	{ "edit.replace", "deny 9.0.0.1 deny NONE deny 9.0.0.2", " 9.0.0.1 9.0.0.2", NULL },
	{ "edit.missing", "undeny 9.0.0.1", NULL, "has no 'deny 9.0.0.1'" },
	{ "edit.inside", "undeny 10.0.0.2", NULL, "did you mean '10.0.0.0/8'?" },
	{ "edit.both", "deny 10.0.0.1 undeny 10.0.0.1", NULL, "both 'deny' and 'undeny'" },
	{ "edit.bad_setting", "deny none probes 0", NULL, "a number of probes" },
};

static int take_line(const char *line, struct service *service, bool is_new)
{
	struct text text = format("%s", line);
	char *list[MAX_WORDS];
	struct words words;

	if (words_split(text.s, list, &words) || (is_new && service_take(&words, service)))
		return -1;
	return service_take_settings(&words, service);
}

static const char *check_edit(const struct edit_case *test)
{
	struct service service = {};
	static struct text list;
	int err = take_line("web tcp 192.0.2.10:80 deny 10.0.0.1 deny 10.0.0.0/8", &service, true);

	err = err ?: take_line(test->command, &service, false);
	list = (struct text){};
	for (size_t i = 0; i < service.denied.count; i++)
		list = format("%s %s", list.s, format_denied(&service.denied.list[i]).s);
	service_free(&service);
	if (err)
		return test->refusal && strstr(failure(), test->refusal) ? NULL : failure();
	return test->list && !strcmp(list.s, test->list) ? NULL : list.s;
}

/* Returns how many parts the list was sent in, or 0 if another list arrived. */
static size_t transmit(const struct service *service)
{
	struct prefixes received = {};
	struct edits edits = {};
	size_t parts = 0;

	edit_denied(&edits, service);
	for (size_t at = 0; at < edits.length; parts++) {
		const struct nlattr *part = (struct nlattr *)(edits.attributes + at);

		decode_prefixes(part, &received);
		at += MNL_ALIGN(part->nla_len);
	}
	if (!prefixes_equal(&received, &service->denied))
		parts = 0;
	prefixes_free(&received);
	edits_free(&edits);
	return parts;
}

/* Every length of list up to several parts, so that each way to end a part occurs. */
static const char *check_parts(bool ipv6)
{
	struct service service = {};
	size_t parts = 1;

	memset(service.name, 'n', MPLB_MAX_NAME_LEN);
	for (u32 n = 0; parts && n < 600; n++) {
		struct mplb_prefix prefix = { .len = mplb_addr_bits(ipv6) - n % 2 };

		parts = transmit(&service);
		mplb_addr_set_ipv4(&prefix.address, htonl(0x0a000000 + 2 * n));
		prefix.address.bytes[0] = ipv6 ? 0x20 : 0;
		prefixes_append(&service.denied, &prefix);
	}
	service_free(&service);
	return parts > 2 ? NULL : "the list changed on its way, or came in too few parts";
}

static void put_device(struct nlmsghdr *message, const char *name, size_t counters)
{
	struct nlattr *nest = mnl_attr_nest_start(message, MPLB_XDP_A_DEVICE);
	u64 passed[2 * __MPLB_PASS_COUNT];

	for (size_t i = 0; i < ARRAY_SIZE(passed); i++)
		passed[i] = i + 1;
	mnl_attr_put_strz(message, MPLB_DEVICE_A_NAME, name);
	mnl_attr_put(message, MPLB_DEVICE_A_PASSED, counters * sizeof(u64), passed);
	mnl_attr_put_u32(message, MPLB_DEVICE_A_MAX + 1, 7);
	mnl_attr_nest_end(message, nest);
}

/* Other versions of the module know fewer reasons, or more. */
static const char *check_counters(void)
{
	_Alignas(u64) char buffer[2048];
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
	struct nlattr *nest = mnl_attr_nest_start(message, MPLB_A_XDP);
	const struct nlattr *table[MPLB_A_MAX + 1] = { [MPLB_A_XDP] = nest };
	struct config config = {};
	const struct xdp_device *found = config.xdp.list;

	put_device(message, "short", 2);
	put_device(message, "long", 2UL * __MPLB_PASS_COUNT);
	mnl_attr_nest_end(message, nest);
	decode_info(table, &config);
	if (config.xdp.count != 2 || strcmp(found[0].name, "long") != 0 ||
	    strcmp(found[1].name, "short") != 0)
		return "wrong devices";
	for (size_t i = 0; i < __MPLB_PASS_COUNT; i++) {
		if (found[0].passed[i] != i + 1 || found[1].passed[i] != (i < 2 ? i + 1 : 0))
			return "wrong counters";
		if (!strcmp(name_of(&pass_names, i), "unknown"))
			return "a reason has no name";
	}
	return NULL;
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	for (size_t i = 0; i < ARRAY_SIZE(edit_cases); i++)
		if (report_wants(edit_cases[i].name))
			report_result(edit_cases[i].name, check_edit(&edit_cases[i]));
	if (report_wants("parts.ipv4"))
		report_result("parts.ipv4", check_parts(false));
	if (report_wants("parts.ipv6"))
		report_result("parts.ipv6", check_parts(true));
	if (report_wants("counters"))
		report_result("counters", check_counters());
	return report_end();
}
