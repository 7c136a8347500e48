// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>

#include "base/memory.h"
#include "import/keepalived/groups.h"
#include "import/keepalived/values.h"

static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct ka_group *)a)->name, ((const struct ka_group *)b)->name);
}

const struct ka_group *ka_find_group(const struct site *site, const char *name)
{
	struct ka_group **found = tfind(&(struct ka_group){ .name = name }, &site->groups,
					compare_names);

	return found ? *found : NULL;
}

static void finish_group(struct parser *parser)
{
	struct ka_group *group = parser->group;
	const char *fault = NULL;

	if (!group->entries)
		fault = "is empty";
	else if (group->has_ipv4 && group->has_ipv6 && group->has_bare_mark)
		fault = "has both address families, and a mark that names neither";
	else if (ka_find_group(parser->site, group->name))
		fault = "is defined a second time";
	if (fault)
		ka_warn(parser, "the group '%s' %s, so keepalived ignores this block", group->name,
			fault);
	else
		must(tsearch(group, &parser->site->groups, compare_names));
}

void ka_read_group(struct parser *parser)
{
	struct ka_group *group = ka_alloc(parser->site, sizeof(*group));

	group->name = ka_strdup(parser->site, ka_value(parser));
	group->last_entry = &group->entries;
	parser->group = group;
	ka_open_block(parser, IN_GROUP, NULL, finish_group);
}

u8 ka_read_family(struct parser *parser, const char *word)
{
	if (!strcmp(word, "inet"))
		return AF_INET;
	if (!strcmp(word, "inet6"))
		return AF_INET6;
	ka_reject(parser, word, "inet or inet6");
	return AF_UNSPEC;
}

bool ka_read_mark(struct parser *parser, int index, struct ka_entry *entry)
{
	int64_t mark;

	if (!ka_number(parser, parser->words.list[index + 1] ?: "", 1, UINT32_MAX, &mark))
		return false;
	entry->mark = mark;
	return true;
}

static bool read_prefix(const char *length_text, struct ka_entry *entry)
{
	bool ipv6 = entry->family == AF_INET6;
	union mplb_addr mask, network;
	char *end;
	unsigned long length = strtoul(length_text, &end, 10);

	if (*end || !length || length > mplb_addr_bits(ipv6))
		return false;
	mask = mplb_addr_mask(ipv6, length);
	network = mplb_addr_and(&entry->first, &mask);
	for (size_t i = 0; i < sizeof(mask.bytes); i++)
		entry->last.bytes[i] |= (u8)~mask.bytes[i];
	entry->prefix_len = length;
	return mplb_addr_equal(&network, &entry->first);
}

/* The end is a whole address, or else the last byte of IPv4 or the last group of IPv6. */
static bool read_range(const char *end_text, struct ka_entry *entry)
{
	bool ipv6 = entry->family == AF_INET6;
	unsigned long number;
	char *end;

	if (strchr(end_text, ipv6 ? ':' : '.'))
		return ka_address(end_text, &entry->last) &&
		       ka_family(&entry->last) == entry->family &&
		       memcmp(entry->first.bytes, entry->last.bytes, sizeof(entry->last)) <= 0;
	number = strtoul(end_text, &end, ipv6 ? 16 : 10);
	if (*end || number > (ipv6 ? UINT16_MAX : UINT8_MAX))
		return false;
	if (ipv6)
		entry->last.bytes[14] = number >> 8;
	entry->last.bytes[15] = (u8)number;
	return memcmp(entry->first.bytes, entry->last.bytes, sizeof(entry->last)) < 0;
}

static bool read_addresses(struct parser *parser, struct ka_entry *entry)
{
	const char *word = parser->words.list[0];
	const char *slash = strchr(word, '/'), *dash = strchr(word, '-');

	if (!ka_endpoint(parser, 0, &entry->first, &entry->port))
		return false;
	entry->family = ka_family(&entry->first);
	entry->last = entry->first;
	if (slash)
		return read_prefix(slash + 1, entry) || ka_reject(parser, word, "a prefix");
	return !dash || read_range(dash + 1, entry) || ka_reject(parser, word, "a rising range");
}

static bool read_marked(struct parser *parser, struct ka_entry *entry)
{
	if (!ka_read_mark(parser, 0, entry))
		return false;
	if (parser->words.count < 3)
		return true;
	entry->family = ka_read_family(parser, parser->words.list[2]);
	return entry->family != AF_UNSPEC;
}

void ka_read_group_entry(struct parser *parser)
{
	struct ka_entry entry = { .place = parser->place };
	struct ka_group *group = parser->group;
	bool marked = !strcmp(parser->words.list[0], "fwmark");

	if (!(marked ? read_marked(parser, &entry) : read_addresses(parser, &entry)))
		return;
	group->has_ipv4 |= entry.family == AF_INET;
	group->has_ipv6 |= entry.family == AF_INET6;
	group->has_bare_mark |= entry.family == AF_UNSPEC;
	*group->last_entry = ka_own(parser->site, xmemdup(&entry, sizeof(entry)));
	group->last_entry = &(*group->last_entry)->next;
}
