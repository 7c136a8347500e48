// SPDX-License-Identifier: GPL-2.0
/* The rules of docs/changes.md for pins, one at a time. */
#include "fixture.h"

#define OLD 0
#define NEW 1

/* Every flow is moving from OLD to NEW. */
static struct fixture *start_at(struct kunit *test, u16 port, u32 max_pins)
{
	struct fixture *f = test->priv;
	struct mplb_change change;
	int err;

	fixture_add_service(f, port, 1, max_pins);
	fixture_talk(f, 0);
	fixture_begin(f, &change);
	err = fixture_draft(f, &change, OLD, (struct edit){ .settings.weight = 0 }) ?:
	      fixture_draft(f, &change, NEW, (struct edit){ MPLB_ACTION_ADD, { .weight = 1 } });
	KUNIT_ASSERT_EQ(test, fixture_commit(f, &change, err), 0);
	return f;
}

static struct fixture *start(struct kunit *test, u32 max_pins)
{
	return start_at(test, 80, max_pins);
}

static int open(struct fixture *f, u32 client, u32 number)
{
	return fixture_send(f, client, MPLB_STEP_OPEN, number);
}

static void only_moving_flows_get_one(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client, moving = 0;

	fixture_add_service(f, 80, 10, 1000);
	fixture_talk(f, 0);
	fixture_add(f, 10);
	for (client = 0; client < 1100; client++) {
		KUNIT_ASSERT_EQ(test, fixture_talk(f, client),
				fixture_winner(f, client, MPLB_VIEW_SETTLED));
		moving += fixture_winner(f, client, MPLB_VIEW_CURRENT) == 10;
	}
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, moving);
	KUNIT_EXPECT_GT(test, moving, 70);
	KUNIT_EXPECT_LT(test, moving, 130);
}

static void a_syn_replaces_one_only_on_a_reused_port(struct kunit *test)
{
	struct fixture *f = start(test, 10);

	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, open(f, 1, 5), OLD);
	KUNIT_EXPECT_EQ(test, fixture_send(f, 1, MPLB_STEP_CLOSE, 0), OLD);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, open(f, 1, 5), NEW);

	fixture_drain(f, NEW);
	fixture_add(f, 2);
	KUNIT_EXPECT_EQ(test, open(f, 1, 5), NEW);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_PIN);
	KUNIT_EXPECT_EQ(test, open(f, 1, 6), 2);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_CURRENT);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 1);
}

static void each_kind_has_its_lifetime(struct kunit *test)
{
	struct fixture *f = start(test, 10);

	open(f, 1, 5);
	fixture_send(f, 2, MPLB_STEP_CLOSE, 0);
	fixture_talk(f, 3);
	fixture_wait(f, 60 * HZ, true);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 3);
	fixture_wait(f, 1, true);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 1);
	fixture_wait(f, GRACE - 60 * HZ - 1, true);
	KUNIT_EXPECT_EQ(test, atomic_read(&fixture_backend(f, OLD)->pins), 1);
	fixture_wait(f, 1, true);
	KUNIT_EXPECT_EQ(test, mplb_pins_total(&f->balancer), 0);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static void a_half_closed_connection_keeps_its_own(struct kunit *test)
{
	struct fixture *f = start(test, 10);
	int minute;

	fixture_send(f, 1, MPLB_STEP_CLOSE, 0);
	for (minute = 0; minute < 5; minute++) {
		fixture_wait(f, 60 * HZ, true);
		KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	}
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_PINNED);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 2), NEW);
}

static void an_error_follows_one_but_makes_and_renews_none(struct kunit *test)
{
	struct fixture *f = start(test, 10);

	open(f, 1, 5);
	fixture_wait(f, 40 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_send(f, 1, MPLB_STEP_ERROR, 0), NEW);
	KUNIT_EXPECT_EQ(test, fixture_send(f, 2, MPLB_STEP_ERROR, 0), OLD);
	fixture_wait(f, 21 * HZ, true);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 0);
}

static void the_longest_silent_half_open_one_gives_encap(struct kunit *test)
{
	struct fixture *f = start(test, 3);

	open(f, 1, 5);
	open(f, 2, 5);
	open(f, 3, 5);
	fixture_talk(f, 1);
	open(f, 2, 5);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 4), OLD);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), NEW);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 2), NEW);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).refused, 0);

	KUNIT_EXPECT_EQ(test, open(f, 3, 5), OLD);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_NO_ROOM);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).refused, 1);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 3);
}

static void a_purge_keeps_the_order_of_eviction(struct kunit *test)
{
	struct fixture *f = start(test, 100);
	u32 client;

	fixture_add(f, 2);
	client = fixture_client(f, 1000, OLD, 2);
	for (; mplb_pins_status(f->service).count < 50; client = fixture_client(f, client, OLD, 2)) {
		open(f, client, 5);
		fixture_wait(f, HZ, true);
	}
	open(f, fixture_client(f, 0, OLD, NEW), 5);
	fixture_edit(f, NEW, (struct edit){ MPLB_ACTION_DEL });
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 50);
	fixture_wait(f, 20 * HZ, true);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 40);
}

static void the_namespaces_limit_evicts_across_services(struct kunit *test)
{
	struct fixture *f = start_at(test, 80, 10);
	struct mplb_service *flooded = f->service;

	mplb_limits.pins = 2;
	open(f, 1, 5);
	fixture_talk(f, 2);
	start_at(test, 81, 10);
	fixture_talk(f, 1);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_SETTLED);
	fixture_talk(f, 2);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_NO_ROOM);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(flooded).count, 1);
	KUNIT_EXPECT_EQ(test, mplb_pins_total(&f->balancer), 2);
}

static void a_refusal_restarts_the_round(struct kunit *test)
{
	struct fixture *f = start(test, 0);
	int i;

	for (i = 0; i < 3; i++) {
		fixture_wait(f, GRACE - HZ, true);
		KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	}
	KUNIT_EXPECT_TRUE(test, f->service->views.delayed);
	fixture_wait(f, GRACE + 1, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), NEW);
}

static void a_large_set_is_purged_and_expires(struct kunit *test)
{
	struct fixture *f = start(test, 20000);
	u32 client;

	for (client = 0; client < 12000; client++) {
		if (client % 3)
			fixture_talk(f, client);
		else
			open(f, client, 5);
		cond_resched();
	}
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count + mplb_pins_status(f->service).refused, 12000);
	KUNIT_EXPECT_GT(test, atomic_read(&fixture_backend(f, NEW)->pins), 3000);
	fixture_edit(f, NEW, (struct edit){ MPLB_ACTION_DEL });
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, atomic_read(&fixture_backend(f, OLD)->pins));
	KUNIT_EXPECT_GT(test, mplb_pins_status(f->service).count, 6000);
	fixture_wait(f, GRACE + 3 * HZ, true);
	KUNIT_EXPECT_EQ(test, mplb_pins_status(f->service).count, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(only_moving_flows_get_one),
	KUNIT_CASE(a_syn_replaces_one_only_on_a_reused_port),
	KUNIT_CASE(each_kind_has_its_lifetime),
	KUNIT_CASE(a_half_closed_connection_keeps_its_own),
	KUNIT_CASE(an_error_follows_one_but_makes_and_renews_none),
	KUNIT_CASE(the_longest_silent_half_open_one_gives_encap),
	KUNIT_CASE(a_purge_keeps_the_order_of_eviction),
	KUNIT_CASE(the_namespaces_limit_evicts_across_services),
	KUNIT_CASE(a_refusal_restarts_the_round),
	KUNIT_CASE(a_large_set_is_purged_and_expires),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_pins", cases);
kunit_test_suite(suite);
