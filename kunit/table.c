// SPDX-License-Identifier: GPL-2.0
/* The table of services, against a search of them all. */
#include <kunit/test.h>
#include <linux/prandom.h>

#include "services/service.h"
#include "seed.h"
#include "services/table.h"

#define SERVICES 60

struct sample {
	struct rnd_state random;
	struct mplb_service services[SERVICES];
	char names[SERVICES][12];
	int count;
};

static u32 below(struct sample *sample, u32 limit)
{
	return prandom_u32_state(&sample->random) % limit;
}

/* All choices are from few, so that they often meet. */
static u16 random_port(struct sample *sample)
{
	return below(sample, 8) ? 1 + below(sample, 12) : 65535 - below(sample, 2);
}

static struct mplb_flow random_flow(struct sample *sample)
{
	static const u8 protocols[] = { IPPROTO_TCP, IPPROTO_TCP, IPPROTO_UDP, IPPROTO_SCTP };
	struct mplb_flow flow = {
		.destination_port = htons(below(sample, 20) ? random_port(sample) : 0),
		.protocol = protocols[below(sample, ARRAY_SIZE(protocols))],
		.ipv6 = !below(sample, 3),
	};

	/* The families get the same bytes, which must not make them match each other. */
	mplb_addr_set_ipv4(&flow.destination, htonl(0xc0000200 + below(sample, 4)));
	return flow;
}

static struct mplb_match random_match(struct sample *sample)
{
	struct mplb_flow flow = random_flow(sample);
	u16 port = ntohs(flow.destination_port);
	u16 other = below(sample, 3) ? random_port(sample) : port;
	struct mplb_match match = {
		.port = min(port, other),
		.port_last = port ? max(port, other) : 65535,
		.prefix_len = below(sample, 16) ? mplb_addr_bits(flow.ipv6) - below(sample, 3) : 0,
		.protocol = flow.protocol,
		.ipv6 = flow.ipv6,
	};
	union mplb_addr mask = mplb_addr_mask(match.ipv6, match.prefix_len);

	match.address = mplb_addr_and(&flow.destination, &mask);
	return match;
}

/* Makes a quarter of the matches lists. */
static void add_ranges(struct sample *sample, struct mplb_match *match)
{
	u32 after = match->port_last;

	while (after < 12 && !below(sample, match->more_count ? 2 : 4)) {
		struct mplb_port_range *range = &match->more[match->more_count++];

		range->first = after + 1 + below(sample, 3);
		range->last = range->first + below(sample, 3);
		after = range->last;
	}
}

static bool ranges_clash(struct mplb_port_range old, struct mplb_port_range new)
{
	bool inside = old.first <= new.first && new.last <= old.last;
	bool around = new.first <= old.first && old.last <= new.last;

	return inside == around && old.first <= new.last && new.first <= old.last;
}

static bool matches_clash(const struct mplb_match *old, const struct mplb_match *new)
{
	unsigned int i, j;

	for (i = 0; i < mplb_match_range_count(old); i++)
		for (j = 0; j < mplb_match_range_count(new); j++)
			if (ranges_clash(mplb_match_range(old, i), mplb_match_range(new, j)))
				return !mplb_match_compare_prefix(old, new);
	return false;
}

static bool clashes(const struct sample *sample, const struct mplb_match *new)
{
	int i;

	for (i = 0; i < sample->count; i++)
		if (matches_clash(&sample->services[i].match, new))
			return true;
	return false;
}

static int build(struct kunit *test, struct sample *sample, int count, struct mplb_table **table)
{
	struct mplb_table_clash clash;
	int i;

	*table = mplb_table_alloc(count);
	KUNIT_ASSERT_NOT_NULL(test, *table);
	for (i = 0; i < count; i++)
		mplb_table_add(*table, sample->names[i], &sample->services[i],
			       &sample->services[i].match);
	return mplb_table_index(*table, &clash);
}

/* The match has that port. */
static u32 rank(const struct mplb_match *match, u16 port)
{
	struct mplb_port_range range;
	unsigned int i = 0;

	do
		range = mplb_match_range(match, i++);
	while (range.last < port);
	return match->prefix_len << 16 | (65535 - (range.last - range.first));
}

static void check_flow(struct kunit *test, struct sample *sample, const struct mplb_table *table)
{
	struct mplb_flow flow = random_flow(sample);
	u16 port = ntohs(flow.destination_port);
	bool has_address = false, has_protocol = false;
	struct mplb_service *best = NULL;
	int i;

	for (i = 0; i < sample->count; i++) {
		const struct mplb_match *match = &sample->services[i].match;

		if (match->mark || match->ipv6 != flow.ipv6 ||
		    !mplb_match_covers(match, &flow.destination, match->port))
			continue;
		has_address = true;
		if (match->protocol != flow.protocol)
			continue;
		has_protocol = true;
		if (mplb_match_covers(match, &flow.destination, port) &&
		    (!best || rank(match, port) > rank(&best->match, port)))
			best = &sample->services[i];
	}
	KUNIT_ASSERT_PTR_EQ(test, mplb_table_find(table, &flow), best);
	KUNIT_ASSERT_EQ(test, mplb_table_has_address(table, &flow), has_protocol);
	flow.protocol = 0;
	KUNIT_ASSERT_EQ(test, mplb_table_has_address(table, &flow), has_address);
}

/* Returns whether the new service clashed. */
static bool try_one_more(struct kunit *test, struct sample *sample)
{
	struct mplb_service *service = &sample->services[sample->count];
	char *name = sample->names[sample->count];
	struct mplb_table *table;
	bool clash;
	int i;

	service->match = random_match(sample);
	add_ranges(sample, &service->match);
	if (!below(sample, 8))
		service->match = mplb_match_of_mark(1 + below(sample, 6), below(sample, 2));
	snprintf(name, sizeof(sample->names[0]), "s%d", sample->count);
	clash = clashes(sample, &service->match);
	KUNIT_ASSERT_EQ(test, build(test, sample, sample->count + 1, &table), clash ? -EEXIST : 0);
	if (!clash) {
		sample->count++;
		KUNIT_ASSERT_PTR_EQ(test, mplb_table_find_name(table, name)->service, service);
		KUNIT_ASSERT_NULL(test, mplb_table_find_name(table, "s"));
		KUNIT_ASSERT_PTR_EQ(test, mplb_table_find_match(table, &service->match), service);
		KUNIT_ASSERT_PTR_EQ(test, mplb_table_find_mark(table, service->match.mark,
							       service->match.ipv6),
				    service->match.mark ? service : NULL);
		for (i = 0; i < 100; i++)
			check_flow(test, sample, table);
	}
	mplb_table_free(table);
	cond_resched();
	return clash;
}

static void the_longest_prefix_and_narrowest_range_win(struct kunit *test)
{
	struct sample *sample = kunit_kzalloc(test, sizeof(*sample), GFP_KERNEL);
	int run, refused = 0;

	KUNIT_ASSERT_NOT_NULL(test, sample);
	prandom_seed_state(&sample->random, mplb_test_seed);
	for (run = 0; run < 10; run++) {
		for (sample->count = 0; sample->count < SERVICES;)
			refused += try_one_more(test, sample);
	}
	KUNIT_EXPECT_GT(test, refused, 20);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_longest_prefix_and_narrowest_range_win),
	{}
};

static struct kunit_suite suite = { .name = "mplb_table", .test_cases = cases };
kunit_test_suite(suite);
