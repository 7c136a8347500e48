// SPDX-License-Identifier: GPL-2.0
/* The decision about a packet, made from its flow alone. */
#include <linux/inet.h>

#include "fixture.h"
#include "packet/decide.h"

#define CLIENT 0xc6130001
#define NOT_OURS (-2)
#define DROPPED(reason) (100 + (reason))

/* Returns the backend's number, NOT_OURS or DROPPED(). */
static int decide(struct fixture *f, u32 source, u16 port, bool local)
{
	struct mplb_query query = {
		.flow = {
			.destination = f->service->match.address,
			.destination_port = htons(port),
			.protocol = IPPROTO_TCP,
		},
	};
	struct mplb_decision decision;

	mplb_addr_set_ipv4(&query.flow.source, htonl(source));
	guard(rcu)();
	if (!mplb_decide_service(&decision, rcu_dereference(f->balancer.table), &query.flow) ||
	    mplb_decide_conntrack(&decision))
		return NOT_OURS;
	if (!mplb_decide_backend(&decision, &query, false, local))
		return DROPPED(decision.reason);
	return decision.backend->member.address.bytes[15];
}

static void a_flow_gets_a_backend_or_a_reason(struct kunit *test)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 0, 10);
	KUNIT_EXPECT_EQ(test, decide(f, CLIENT, 80, false), DROPPED(MPLB_DROP_NO_BACKEND));
	fixture_add(f, 7);
	KUNIT_EXPECT_EQ(test, decide(f, CLIENT, 80, false), 7);
	KUNIT_EXPECT_EQ(test, decide(f, CLIENT, 81, false), NOT_OURS);
	KUNIT_EXPECT_EQ(test, decide(f, INADDR_LOOPBACK, 80, false), DROPPED(MPLB_DROP_MARTIAN));
	KUNIT_EXPECT_EQ(test, decide(f, INADDR_LOOPBACK, 80, true), 7);
}

static void only_impossible_sources_are_martians(struct kunit *test)
{
	static const struct { const char *source; bool martian; } cases[] = {
		{ "::ffff:0.0.0.0", true }, { "::ffff:1.0.0.0" }, { "::ffff:126.255.255.255" },
		{ "::ffff:127.0.0.1", true }, { "::ffff:128.0.0.0" }, { "::ffff:223.255.255.255" },
		{ "::ffff:224.0.0.0", true }, { "::ffff:239.255.255.255", true },
		{ "::ffff:240.0.0.1" }, { "::ffff:255.255.255.255", true },
		{ "::ffff:192.0.2.10", true }, { "::", true }, { "::1", true }, { "64:ff9b::1" },
		{ "2001:db8::10", true }, { "2001:db8:1::10" }, { "7f00::1" }, { "fd00::1" },
		{ "fe80::1", true }, { "febf::1", true }, { "fec0::1" }, { "ff02::1", true },
	};
	struct mplb_flow flow = {};
	int i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		KUNIT_ASSERT_TRUE(test, in6_pton(cases[i].source, -1, flow.source.bytes, -1, NULL));
		flow.ipv6 = !mplb_addr_is_ipv4(&flow.source);
		in6_pton(flow.ipv6 ? "2001:db8::10" : "::ffff:192.0.2.10", -1,
			 flow.destination.bytes, -1, NULL);
		KUNIT_EXPECT_EQ_MSG(test, mplb_is_martian(&flow, flow.ipv6), cases[i].martian, "%s",
				    cases[i].source);
	}
}

static void what_conntrack_holds_is_left_to_it(struct kunit *test)
{
	struct mplb_service_settings settings;
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 1, 10);
	settings = rcu_dereference_raw(f->service->snapshot)->settings;
	settings.mode = MPLB_MODE_NAT;
	fixture_configure(f, &settings);
	KUNIT_EXPECT_EQ(test, decide(f, CLIENT, 80, false), NOT_OURS);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_flow_gets_a_backend_or_a_reason),
	KUNIT_CASE(only_impossible_sources_are_martians),
	KUNIT_CASE(what_conntrack_holds_is_left_to_it),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_decide", cases);
kunit_test_suite(suite);
