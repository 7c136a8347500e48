// SPDX-License-Identifier: GPL-2.0
/* The rules of docs/changes.md for pins, one at a time. */
#include "fixture.h"
#include "steering/pin_set.h"
#include "steering/rounds.h"

#define OLD 0
#define NEW 1
#define PROTECTED (3 * HZ)

/* Every flow is moving from OLD to NEW. */
static struct fixture *start_at(struct kunit *test, u16 port, u32 max_pins)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, port, 1, max_pins);
	fixture_talk(f, 0);
	fixture_replace(f, OLD, NEW);
	return f;
}

static struct fixture *start(struct kunit *test, u32 max_pins)
{
	return start_at(test, 80, max_pins);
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
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, moving);
	KUNIT_EXPECT_GT(test, moving, 70);
	KUNIT_EXPECT_LT(test, moving, 130);
}

static void a_syn_replaces_one_only_on_a_reused_port(struct kunit *test)
{
	struct fixture *f = start(test, 10);

	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 1, 5), OLD);
	KUNIT_EXPECT_EQ(test, fixture_close(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 1, 5), NEW);

	fixture_drain(f, NEW);
	fixture_add(f, 2);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 1, 5), NEW);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_PIN);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 1, 6), 2);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_CURRENT);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 1);
}

static void each_kind_has_its_lifetime(struct kunit *test)
{
	struct fixture *f = start(test, 10);

	fixture_open(f, 1, 5);
	fixture_close(f, 2);
	fixture_talk(f, 3);
	fixture_wait(f, 60 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 3);
	fixture_wait(f, 1, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 1);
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

	fixture_close(f, 1);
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

	fixture_open(f, 1, 5);
	fixture_wait(f, 40 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_send(f, 1, MPLB_STEP_ERROR, 0), NEW);
	KUNIT_EXPECT_EQ(test, fixture_send(f, 2, MPLB_STEP_ERROR, 0), OLD);
	fixture_wait(f, 21 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 0);
}

static void closed_ones_give_way_first_and_longest_silent_first(struct kunit *test)
{
	struct fixture *f = start(test, 4);
	u32 client;

	fixture_open(f, 1, 5);
	for (client = 2; client <= 4; client++) {
		fixture_open(f, client, 5);
		fixture_close(f, client);
		fixture_wait(f, HZ, true);
	}
	fixture_talk(f, 2);
	fixture_wait(f, PROTECTED + 1, true);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 5, 5), NEW);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).evicted, 1);
	/* An ICMP error shows where a connection goes, and changes nothing. */
	for (client = 1; client <= 5; client++)
		KUNIT_EXPECT_EQ_MSG(test, fixture_send(f, client, MPLB_STEP_ERROR, 0),
				    client == 3 ? OLD : NEW, "client %u", client);
	KUNIT_EXPECT_FALSE(test, f->service->views.delayed);
}

static void a_young_handshake_or_close_never_gives_way(struct kunit *test)
{
	struct fixture *f = start(test, 2);

	fixture_open(f, 1, 5);
	fixture_open(f, 2, 5);
	fixture_close(f, 2);
	fixture_wait(f, PROTECTED, true);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 3, 5), OLD);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_NO_ROOM);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), NEW);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 2), NEW);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).refused, 1);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).evicted, 0);
}

static void old_half_open_ones_give_way_before_redundant_ones(struct kunit *test)
{
	struct fixture *f = start(test, 3);

	fixture_talk(f, 1);
	fixture_open(f, 2, 5);
	fixture_open(f, 3, 5);
	fixture_wait(f, HZ, true);
	fixture_open(f, 2, 5);
	fixture_wait(f, PROTECTED + 1, true);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 4, 5), NEW);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 2), NEW);
	KUNIT_EXPECT_EQ(test, atomic_read(&fixture_backend(f, OLD)->pins), 1);
	KUNIT_EXPECT_FALSE(test, f->service->views.delayed);
}

static void a_redundant_one_gives_way_for_a_new_round(struct kunit *test)
{
	struct fixture *f = start(test, 1);

	fixture_wait(f, GRACE - HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 2, 5), NEW);
	KUNIT_EXPECT_TRUE(test, f->service->views.delayed);
	KUNIT_EXPECT_GT(test, fixture_pins(f).needed, 1);
	fixture_wait(f, GRACE, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
}

/* When a round ends, the pins that were redundant become essential, and the reverse. */
static void only_what_is_redundant_now_gives_way(struct kunit *test)
{
	struct fixture *f = start(test, 2);

	fixture_wait(f, GRACE - HZ, true);
	fixture_talk(f, 1);
	fixture_open(f, 2, 5);
	fixture_talk(f, 2);
	fixture_replace(f, NEW, 2);
	fixture_wait(f, 2 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 3, 5), 2);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 4, 5), NEW);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_NO_ROOM);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 2), NEW);
}

/* No sweep runs between the change of the settled view and the SYN. */
static void one_that_has_just_become_essential_stays(struct kunit *test)
{
	struct fixture *f = start(test, 1);

	fixture_talk(f, 1);
	fixture_edit(f, NEW, (struct edit){ .settings.weight = 60000, .at_once = true });
	KUNIT_ASSERT_EQ(test, fixture_winner(f, 1, MPLB_VIEW_SETTLED), NEW);
	fixture_replace(f, NEW, 2);
	fixture_open(f, fixture_client(f, 1, NEW, 2), 5);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_NO_ROOM);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
}

static void none_gives_way_while_its_round_is_ending(struct kunit *test)
{
	struct fixture *f = start(test, 1);

	fixture_talk(f, 1);
	mplb_round_lock(&f->service->views);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 2, 5), NEW);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_NO_ROOM);
	mplb_round_unlock(&f->service->views);
	KUNIT_EXPECT_EQ(test, atomic_read(&fixture_backend(f, OLD)->pins), 1);
}

static void those_made_in_mid_connection_leave_a_quarter(struct kunit *test)
{
	struct fixture *f = start(test, 100);
	u32 client;

	for (client = 0; client < 200; client++)
		fixture_talk(f, client);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 75);
	fixture_close(f, 0);
	fixture_talk(f, 200);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_SETTLED);

	f->protocol = IPPROTO_UDP;
	start_at(test, 53, 100);
	for (client = 0; client < 200; client++)
		fixture_talk(f, client);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 100);
}

static void the_advised_limit_is_enough(struct kunit *test)
{
	static const u32 crowds[] = { 60, 1000, 10000 };
	u32 i, client, needed;
	struct fixture *f;

	for (i = 0; i < ARRAY_SIZE(crowds); i++) {
		f = start_at(test, 80 + i, 50);
		KUNIT_EXPECT_EQ(test, fixture_pins(f).needed, 0);
		/* It counts connections, however many packets they send. */
		for (client = 0; client < 3 * crowds[i]; client++) {
			fixture_talk(f, client % crowds[i]);
			cond_resched();
		}
		needed = fixture_pins(f).needed;
		KUNIT_EXPECT_LT(test, needed, 4 * crowds[i]);

		fixture_set_max_pins(f, needed);
		KUNIT_EXPECT_EQ(test, fixture_pins(f).needed, 0);
		for (client = 0; client < crowds[i]; client++) {
			fixture_talk(f, client);
			fixture_run_workers(f);
		}
		KUNIT_EXPECT_EQ(test, fixture_pins(f).count, crowds[i]);
	}
}

static void a_shortage_ends_with_its_connections(struct kunit *test)
{
	struct fixture *f = start(test, 0);

	fixture_open(f, 1, 5);
	fixture_talk(f, 1);
	fixture_wait(f, 10 * HZ, true);
	KUNIT_EXPECT_GT(test, fixture_pins(f).needed, 0);
	fixture_close(f, 1);
	fixture_talk(f, 1);
	fixture_wait(f, PROTECTED + 1, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).needed, 0);
}

static void a_purge_keeps_the_order_of_expiry(struct kunit *test)
{
	struct fixture *f = start(test, 100);
	u32 client;

	fixture_add(f, 2);
	client = fixture_client(f, 1000, OLD, 2);
	for (; fixture_pins(f).count < 50; client = fixture_client(f, client, OLD, 2)) {
		fixture_open(f, client, 5);
		fixture_wait(f, HZ, true);
	}
	fixture_open(f, fixture_client(f, 0, OLD, NEW), 5);
	fixture_edit(f, NEW, (struct edit){ MPLB_ACTION_DEL });
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 50);
	fixture_wait(f, 20 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 40);
}

static void the_namespaces_limit_evicts_across_services(struct kunit *test)
{
	struct fixture *f = start_at(test, 80, 10);
	struct mplb_service *flooded = f->service;

	mplb_limits.pins = 2;
	fixture_open(f, 1, 5);
	fixture_talk(f, 2);
	start_at(test, 81, 10);
	fixture_talk(f, 1);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_NO_ROOM);
	/* A need within the service's own limit tells the tool which limit is in the way. */
	KUNIT_EXPECT_GT(test, fixture_pins(f).needed, 0);
	KUNIT_EXPECT_LE(test, fixture_pins(f).needed, 10);

	fixture_wait(f, PROTECTED + 1, true);
	fixture_talk(f, 1);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_SETTLED);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).needed, 0);
	KUNIT_EXPECT_EQ(test, mplb_pins_total(&f->balancer), 2);
	f->service = flooded;
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 1);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).evicted, 1);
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
			fixture_open(f, client, 5);
		fixture_run_workers(f);
	}
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 12000);
	KUNIT_EXPECT_GT(test, atomic_read(&fixture_backend(f, NEW)->pins), 3000);
	fixture_edit(f, NEW, (struct edit){ MPLB_ACTION_DEL });
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, atomic_read(&fixture_backend(f, OLD)->pins));
	KUNIT_EXPECT_GT(test, fixture_pins(f).count, 6000);
	fixture_wait(f, GRACE + 16 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 0);
}

static void the_filter_passes_all_pinned_flows_and_few_others(struct kunit *test)
{
	struct fixture *f = start(test, 1000);
	u32 client, pinned = 0, others = 0;
	struct mplb_flow flow;

	/* A random one would now and then be poor for clients that are numbered in a row. */
	f->service->pins->filter.multiplier = GOLDEN_RATIO_64;
	for (client = 0; client < 100; client++)
		fixture_talk(f, client);
	for (client = 0; client < 1100; client++) {
		flow = fixture_flow(f, client);
		*(client < 100 ? &pinned : &others) += mplb_pin_may_exist(f->service, &flow);
	}
	KUNIT_EXPECT_EQ(test, pinned, 100);
	KUNIT_EXPECT_EQ(test, fixture_filtered_pins(f), 100);
	KUNIT_EXPECT_LT(test, others, 20);

	fixture_wait(f, 3 * GRACE, true);
	KUNIT_EXPECT_EQ(test, fixture_filtered_pins(f), 0);
}

static void one_is_found_after_another_has_left_its_slot(struct kunit *test)
{
	struct fixture *f = start(test, 10);

	/* Every flow then has the first slot. */
	f->service->pins->filter.multiplier = 0;
	fixture_open(f, 1, 5);
	fixture_talk(f, 2);
	fixture_wait(f, 61 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 1);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 2), OLD);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_PIN);
}

static void one_is_found_under_a_new_key(struct kunit *test)
{
	struct fixture *f = start(test, 10);

	fixture_talk(f, 1);
	fixture_set_key(f, 7, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), OLD);
	KUNIT_EXPECT_EQ(test, f->cause, MPLB_CAUSE_PIN);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_filter_passes_all_pinned_flows_and_few_others),
	KUNIT_CASE(one_is_found_after_another_has_left_its_slot),
	KUNIT_CASE(one_is_found_under_a_new_key),
	KUNIT_CASE(only_moving_flows_get_one),
	KUNIT_CASE(a_syn_replaces_one_only_on_a_reused_port),
	KUNIT_CASE(each_kind_has_its_lifetime),
	KUNIT_CASE(a_half_closed_connection_keeps_its_own),
	KUNIT_CASE(an_error_follows_one_but_makes_and_renews_none),
	KUNIT_CASE(closed_ones_give_way_first_and_longest_silent_first),
	KUNIT_CASE(a_young_handshake_or_close_never_gives_way),
	KUNIT_CASE(old_half_open_ones_give_way_before_redundant_ones),
	KUNIT_CASE(a_redundant_one_gives_way_for_a_new_round),
	KUNIT_CASE(only_what_is_redundant_now_gives_way),
	KUNIT_CASE(one_that_has_just_become_essential_stays),
	KUNIT_CASE(none_gives_way_while_its_round_is_ending),
	KUNIT_CASE(those_made_in_mid_connection_leave_a_quarter),
	KUNIT_CASE(the_advised_limit_is_enough),
	KUNIT_CASE(a_shortage_ends_with_its_connections),
	KUNIT_CASE(a_purge_keeps_the_order_of_expiry),
	KUNIT_CASE(the_namespaces_limit_evicts_across_services),
	KUNIT_CASE(a_refusal_restarts_the_round),
	KUNIT_CASE(a_large_set_is_purged_and_expires),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_pins", cases);
kunit_test_suite(suite);
