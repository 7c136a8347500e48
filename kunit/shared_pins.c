// SPDX-License-Identifier: GPL-2.0
/* Which pins peers hear of, and what becomes of theirs. The tests play the daemon. */
#include "fixture.h"
#include "steering/news.h"

#define OPENED MPLB_PIN_SAW_OPENING
#define CLOSED (MPLB_PIN_SAW_OPENING | MPLB_PIN_CLOSING)
#define ENDED (MPLB_PIN_SAW_OPENING | MPLB_PIN_ENDED)

/* What a peer says of a flow, @seconds after that happened. */
struct told {
	int backend;
	u8 flags;
	u32 opening_number;
	u32 seconds;
};

/* Three backends with peers, of which the first drains. Returns a client that moves to 1. */
static u32 start(struct kunit *test)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 3, 100000);
	fixture_talk(f, 0);
	fixture_set_peers(f, true);
	fixture_drain(f, 0);
	return fixture_client(f, 0, 0, 1);
}

/* Empties the queues, and returns how many news they held. */
static u32 take_news(struct fixture *f, struct mplb_pin_record *last, bool *lost)
{
	u32 count = 0;

	guard(mutex)(&f->balancer.lock);
	while (mplb_news_take(&f->balancer, true, last, 1, lost))
		count++;
	return count;
}

static u32 count_news(struct fixture *f)
{
	struct mplb_pin_record last;
	bool lost = false;

	return take_news(f, &last, &lost);
}

static void expect_news(struct fixture *f, int backend, u8 flags, u32 opening_number)
{
	union mplb_addr address = fixture_address(backend);
	struct mplb_pin_record news;
	bool lost = false;

	KUNIT_ASSERT_EQ(f->test, take_news(f, &news, &lost), 1);
	KUNIT_EXPECT_MEMEQ(f->test, &news.backend, &address, sizeof(address));
	KUNIT_EXPECT_EQ(f->test, news.flags, flags);
	KUNIT_EXPECT_EQ(f->test, news.opening_number, opening_number);
	KUNIT_EXPECT_FALSE(f->test, lost);
}

static bool merge(struct fixture *f, u32 client, struct told told)
{
	struct mplb_pin_record record = {
		.flow = fixture_flow(f, client),
		.backend = fixture_address(told.backend),
		.flags = told.flags,
		.opening_number = told.opening_number,
		.age = told.seconds * MSEC_PER_SEC,
	};

	guard(mutex)(&f->balancer.lock);
	return mplb_pins_merge(&f->balancer, &record);
}

static void a_pin_is_announced_from_its_handshake_to_its_end(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client = start(test);

	fixture_open(f, client, 5);
	KUNIT_EXPECT_EQ(test, count_news(f), 0);
	fixture_talk(f, client);
	expect_news(f, 1, OPENED, 5);

	fixture_wait(f, GRACE / 3, true);
	fixture_talk(f, client);
	KUNIT_EXPECT_EQ(test, count_news(f), 0);
	fixture_wait(f, HZ, true);
	fixture_talk(f, client);
	expect_news(f, 1, OPENED, 5);

	fixture_close(f, client);
	expect_news(f, 1, CLOSED, 5);
	fixture_open(f, client, 6);
	expect_news(f, 1, CLOSED | ENDED, 5);
}

static void flows_that_no_view_moves_make_no_news(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client;

	start(test);
	client = fixture_client(f, 0, 2, 2);
	fixture_open(f, client, 5);
	fixture_talk(f, client);
	fixture_close(f, client);
	KUNIT_EXPECT_EQ(test, count_news(f), 0);
}

static void a_pin_that_repeats_all_views_falls_silent_and_goes(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client = start(test);
	int i;

	fixture_talk(f, client);
	expect_news(f, 0, 0, 0);
	fixture_edit(f, 0, (struct edit){ .settings.weight = 1 });
	for (i = 0; i < 4; i++) {
		fixture_wait(f, GRACE / 2, true);
		KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 0);
	}
	KUNIT_EXPECT_EQ(test, count_news(f), 0);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static void full_queues_say_so_and_stop_no_packet(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct mplb_pin_record news = {};
	u32 client = start(test), i;
	bool lost = false;

	for (i = 0; i < 100000; i++) {
		mplb_news_add(&f->balancer, &news);
		cond_resched();
	}
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 0);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 1);
	KUNIT_EXPECT_LE(test, take_news(f, &news, &lost), 32768);
	KUNIT_EXPECT_TRUE(test, lost);
	fixture_close(f, client);
	expect_news(f, 0, MPLB_PIN_CLOSING, 0);
}

static void a_peers_pin_lasts_a_third_longer_than_the_grace(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client = start(test), other = fixture_client(f, client, 0, 1);

	merge(f, client, (struct told){ 2, OPENED, 5, 10 });
	merge(f, other, (struct told){ 2, OPENED, 5, 10 });
	KUNIT_EXPECT_EQ(test, count_news(f), 0);
	fixture_wait(f, GRACE + GRACE / 3 - 10 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 2);
	fixture_wait(f, HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, other), 0);
}

/* Without a pin, the flow goes to backend 0. */
static const struct rivalry {
	const char *name;
	struct told pins[2];
	int winner;
} rivalries[] = {
	{ "the later packet", { { 1, OPENED, 5, 20 }, { 2, OPENED, 6, 1 } }, 2 },
	{ "the pin that saw its SYN", { { 1, OPENED, 5, 20 }, { 2, 0, 0, 1 } }, 1 },
	{ "a new connection after a close", { { 1, CLOSED, 5, 1 }, { 2, OPENED, 6, 1 } }, 2 },
	{ "a close long after", { { 1, OPENED, 5, 20 }, { 2, CLOSED, 6, 1 } }, 2 },
	{ "the end of another connection", { { 1, OPENED, 5, 1 }, { 1, ENDED, 4, 1 } }, 1 },
	{ "an expired pin", { { 1, 0, 0, 1 }, { 2, OPENED, 6, 1000 } }, 1 },
};

KUNIT_ARRAY_PARAM_DESC(rivalry, rivalries, name);

static void the_same_pin_wins_in_either_order(struct kunit *test)
{
	const struct rivalry *rivalry = test->param_value;
	struct fixture *f = test->priv;
	u32 client = start(test), first, i;

	for (first = 0; first < 2; first++) {
		client = fixture_client(f, client, 0, 1);
		for (i = 0; i < 2; i++)
			KUNIT_EXPECT_TRUE(test, merge(f, client, rivalry->pins[first ^ i]));
		KUNIT_EXPECT_EQ_MSG(test, fixture_talk(f, client), rivalry->winner,
				    "with pin %u first", first);
	}
}

static void a_reused_port_ends_the_copy(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client = start(test);

	merge(f, client, (struct told){ 2, OPENED, 5, 1 });
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 1);
	merge(f, client, (struct told){ 2, ENDED, 5, 1 });
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 0);
}

static void a_pin_may_name_a_foreign_backend_but_no_masked_one(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client = start(test), other = fixture_client(f, client, 0, 1);

	merge(f, client, (struct told){ 7, OPENED, 5 });
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 7);
	fixture_edit(f, 2, (struct edit){ MPLB_ACTION_DEL });
	KUNIT_EXPECT_TRUE(test, merge(f, other, (struct told){ 2, OPENED, 5 }));
	KUNIT_EXPECT_EQ(test, fixture_talk(f, other), 0);
}

static void a_pin_without_room_is_refused_and_restarts_the_round(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client = start(test);

	fixture_set_max_pins(f, 0);
	fixture_wait(f, GRACE / 2, true);
	KUNIT_EXPECT_FALSE(test, merge(f, client, (struct told){ 2, OPENED, 5 }));
	KUNIT_EXPECT_EQ(test, fixture_pins(f).refused, 1);
	KUNIT_EXPECT_EQ(test, f->service->views.round_start, mplb_now());
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_pin_is_announced_from_its_handshake_to_its_end),
	KUNIT_CASE(flows_that_no_view_moves_make_no_news),
	KUNIT_CASE(a_pin_that_repeats_all_views_falls_silent_and_goes),
	KUNIT_CASE(full_queues_say_so_and_stop_no_packet),
	KUNIT_CASE(a_peers_pin_lasts_a_third_longer_than_the_grace),
	KUNIT_CASE_PARAM(the_same_pin_wins_in_either_order, rivalry_gen_params),
	KUNIT_CASE(a_reused_port_ends_the_copy),
	KUNIT_CASE(a_pin_may_name_a_foreign_backend_but_no_masked_one),
	KUNIT_CASE(a_pin_without_room_is_refused_and_restarts_the_round),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_shared_pins", cases);
kunit_test_suite(suite);
