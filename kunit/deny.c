// SPDX-License-Identifier: GPL-2.0
/* Lists of denied clients, against a plain search of the prefixes that went in. */
#include <kunit/test.h>
#include <linux/prandom.h>
#include <linux/slab.h>

#include "seed.h"
#include "services/deny.h"

#define PREFIXES 40

/* Only a few bits vary, spread over all words, so that prefixes often nest and repeat. */
static union mplb_addr random_address(struct rnd_state *random, bool ipv6)
{
	union mplb_addr address;
	int word;

	for (word = 0; word < ARRAY_SIZE(address.words); word++)
		address.words[word] = htonl(prandom_u32_state(random) & 0x80000001);
	if (!ipv6)
		mplb_addr_set_ipv4(&address, htonl(prandom_u32_state(random) & 0x81818181));
	return address;
}

static bool any_covers(const struct mplb_prefix *prefixes, u32 count, bool ipv6,
		       const union mplb_addr *client)
{
	while (count--) {
		struct mplb_match match = {
			.address = prefixes[count].address,
			.prefix_len = prefixes[count].len,
			.ipv6 = ipv6,
		};

		if (mplb_match_covers(&match, client, 0))
			return true;
	}
	return false;
}

static void check_one_list(struct kunit *test, struct rnd_state *random,
			   struct mplb_prefix *prefixes, u32 count, bool ipv6)
{
	struct mplb_deny_list *list = NULL;
	u32 i;

	for (i = 0; i < count; i++) {
		u8 len = prandom_u32_state(random) % (mplb_addr_bits(ipv6) + 1);
		union mplb_addr address = random_address(random, ipv6);
		union mplb_addr mask = mplb_addr_mask(ipv6, len);

		prefixes[i] = (struct mplb_prefix){ mplb_addr_and(&address, &mask), len };
		KUNIT_EXPECT_EQ(test, mplb_deny_list_add(&list, &prefixes[i]), 0);
	}
	mplb_deny_list_seal(list);
	for (i = 1; i < mplb_deny_list_count(list); i++)
		KUNIT_EXPECT_LT(test, mplb_prefix_compare(&list->entries[i - 1].prefix,
							  &list->entries[i].prefix), 0);
	for (i = 0; i < 100; i++) {
		union mplb_addr client = random_address(random, ipv6);

		KUNIT_EXPECT_EQ_MSG(test, mplb_deny_list_covers(list, &client),
				    any_covers(prefixes, count, ipv6, &client), "%pI6c", &client);
	}
	kvfree(list);
}

static void a_list_covers_what_its_prefixes_cover(struct kunit *test)
{
	struct mplb_prefix *prefixes = kunit_kcalloc(test, PREFIXES, sizeof(*prefixes), GFP_KERNEL);
	struct rnd_state random;
	u32 round;

	KUNIT_ASSERT_NOT_NULL(test, prefixes);
	prandom_seed_state(&random, mplb_test_seed);
	for (round = 0; round < 10 * PREFIXES; round++)
		check_one_list(test, &random, prefixes, round / 10, round % 2);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_list_covers_what_its_prefixes_cover),
	{}
};

static struct kunit_suite suite = { .name = "mplb_deny", .test_cases = cases };
kunit_test_suite(suite);
