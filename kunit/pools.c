// SPDX-License-Identifier: GPL-2.0
/* Backups, slow start and leaving backends. */
#include "fixture.h"

#define FLOWS		2000
#define SLOW_START	(10 * GRACE)

#define BACKUP(...) ((struct edit){ .settings = { .weight = 1, .backup = 1, __VA_ARGS__ } })
#define PLAIN(...) ((struct edit){ .settings = { .weight = 1, __VA_ARGS__ } })

static void add_backup(struct fixture *f, int number)
{
	struct edit edit = BACKUP();

	edit.action = MPLB_ACTION_ADD;
	fixture_edit(f, number, edit);
}

static bool is_current(struct fixture *f, int number)
{
	return mplb_backend_is_current(fixture_backend(f, number));
}

static void backups_serve_below_the_quorum(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct mplb_service_settings settings;
	u64 generation;

	fixture_add_service(f, 80, 3, 1000);
	add_backup(f, 3);
	add_backup(f, 4);
	settings = fixture_settings(f);
	settings.quorum = 2;
	fixture_configure(f, &settings);
	fixture_drain(f, 0);
	KUNIT_EXPECT_FALSE(test, is_current(f, 3));

	generation = f->balancer.generation;
	fixture_edit(f, 1, PLAIN(.health = MPLB_HEALTH_FAILING));
	KUNIT_EXPECT_TRUE(test, is_current(f, 2) && is_current(f, 3) && is_current(f, 4));
	KUNIT_EXPECT_EQ(test, f->balancer.generation, generation);
	fixture_edit(f, 3, BACKUP(.down = 1));
	KUNIT_EXPECT_TRUE(test, !is_current(f, 3) && is_current(f, 4));

	settings.quorum = 1;
	fixture_configure(f, &settings);
	KUNIT_EXPECT_FALSE(test, is_current(f, 4));
	fixture_edit(f, 2, (struct edit){ MPLB_ACTION_DEL });
	KUNIT_EXPECT_TRUE(test, is_current(f, 4));
	/* As an ordinary backend it makes the quorum itself. */
	fixture_edit(f, 4, PLAIN());
	fixture_edit(f, 3, BACKUP());
	KUNIT_EXPECT_TRUE(test, !is_current(f, 3) && is_current(f, 4));
}

static void the_way_to_a_backup_and_back_is_graceful(struct kunit *test)
{
	struct fixture *f = test->priv;
	int round;

	fixture_add_service(f, 80, 1, 1000);
	add_backup(f, 1);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 1, 1), 0);
	fixture_drain(f, 0);
	KUNIT_EXPECT_EQ(test, fixture_open(f, 2, 1), 1);
	for (round = 0; round < 12; round++) {
		if (round == 5)
			fixture_edit(f, 0, PLAIN());
		KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), 0);
		KUNIT_EXPECT_EQ(test, fixture_talk(f, 2), 1);
		fixture_wait(f, GRACE / 2, true);
	}
	KUNIT_EXPECT_EQ(test, fixture_open(f, 3, 1), 0);
	EXPECT_STATE(f, 1, MPLB_STATE_DRAINING);
}

/* Backend 1 joins backend 0, in a service that is in use. */
static void start_warming(struct fixture *f)
{
	struct mplb_service_settings settings;

	fixture_add_service(f, 80, 1, 100000);
	settings = fixture_settings(f);
	settings.slow_start_ms = jiffies_to_msecs(SLOW_START);
	fixture_configure(f, &settings);
	fixture_talk(f, 0);
	fixture_add(f, 1);
}

/* Starts FLOWS connections from @first on, and returns how many reach backend 1. */
static int start_flows(struct fixture *f, u32 first, u8 *backends)
{
	int i, count = 0;

	for (i = 0; i < FLOWS; i++) {
		backends[i] = f->protocol == IPPROTO_UDP ? fixture_talk(f, first + i) :
							   fixture_open(f, first + i, 1);
		KUNIT_ASSERT_EQ(f->test, fixture_talk(f, first + i), backends[i]);
		count += backends[i];
	}
	fixture_run_workers(f);
	return count;
}

/* Keeps the flows from @first on talking for a fifth of the slow start. */
static void keep_flows(struct fixture *f, u32 first, const u8 *backends)
{
	int step, i;

	for (step = 0; step < 4; step++) {
		fixture_wait(f, SLOW_START / 20, true);
		for (i = 0; i < FLOWS; i++)
			KUNIT_ASSERT_EQ(f->test, fixture_talk(f, first + i), backends[i]);
	}
}

static void expect_ramp(struct kunit *test)
{
	u8 *backends = kunit_kzalloc(test, FLOWS, GFP_KERNEL);
	struct fixture *f = test->priv;
	int fifths;

	KUNIT_ASSERT_NOT_NULL(test, backends);
	for (fifths = 0; fifths <= 6; fifths++) {
		u32 first = 1 + fifths * FLOWS;
		int due = FLOWS / 2 * min(fifths, 5) / 5;
		int got = start_flows(f, first, backends);

		KUNIT_EXPECT_LE_MSG(test, abs(got - due), 20 + due / 5, "%d, not %d", got, due);
		keep_flows(f, first, backends);
	}
	fixture_wait(f, 2 * GRACE, true);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static void a_new_backend_gets_its_share_gradually(struct kunit *test)
{
	start_warming(test->priv);
	expect_ramp(test);
}

static void for_udp_the_time_counts_from_the_end_of_the_round(struct kunit *test)
{
	struct fixture *f = test->priv;

	f->protocol = IPPROTO_UDP;
	start_warming(f);
	fixture_wait(f, GRACE + HZ, true);
	EXPECT_WEIGHTS(f, 1, 1, 1, 1);
	expect_ramp(test);
}

static void a_udp_backend_that_still_has_flows_does_not_start_slowly(struct kunit *test)
{
	struct fixture *f = test->priv;

	f->protocol = IPPROTO_UDP;
	start_warming(f);
	fixture_wait(f, SLOW_START + 2 * GRACE, true);
	fixture_drain(f, 1);
	fixture_edit(f, 1, PLAIN());
	KUNIT_EXPECT_EQ(test, fixture_backend(f, 1)->warm_start, 0);
}

static void a_connection_without_room_for_a_pin_is_not_turned_away(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client;

	start_warming(f);
	fixture_wait(f, GRACE + HZ, true);
	fixture_set_max_pins(f, 0);
	for (client = 1; client < 100; client++) {
		int backend = fixture_open(f, client, 1);

		KUNIT_EXPECT_EQ(test, fixture_talk(f, client), backend);
	}
}

static void the_first_backend_after_an_outage_is_used_at_once(struct kunit *test)
{
	struct fixture *f = test->priv;

	start_warming(f);
	fixture_edit(f, 0, PLAIN(.down = 1));
	/* The one that warms up is all that is left. */
	KUNIT_EXPECT_EQ(test, fixture_open(f, 1, 1), 1);
	fixture_edit(f, 1, PLAIN(.down = 1));
	fixture_edit(f, 0, PLAIN());
	KUNIT_EXPECT_EQ(test, fixture_backend(f, 0)->warm_start, 0);
}

static void a_leaving_backend_goes_when_its_connections_have(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client;
	int step;

	fixture_add_service(f, 80, 2, 1000);
	fixture_talk(f, 0);
	fixture_edit(f, 0, PLAIN(.leaving = 1));
	client = fixture_client(f, 0, 0, 1);
	for (step = 0; step < 6; step++) {
		KUNIT_ASSERT_EQ(test, fixture_talk(f, client), 0);
		fixture_wait(f, GRACE / 2, true);
	}
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINING);
	fixture_wait(f, GRACE, true);
	KUNIT_EXPECT_NULL(test, fixture_backend(f, 0));
	KUNIT_EXPECT_EQ(test, f->balancer.totals.backends, 1);
	KUNIT_EXPECT_TRUE(test, list_empty(&f->balancer.busy));
}

static void a_leaving_backend_goes_at_its_deadline_or_when_down(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct edit hurried = PLAIN(.leaving = 1);
	int number;

	fixture_add_service(f, 80, 4, 1000);
	fixture_talk(f, 0);
	hurried.deadline = 5 * HZ;
	fixture_edit(f, 0, hurried);
	fixture_edit(f, 1, PLAIN(.leaving = 1, .health = MPLB_HEALTH_DOWN));
	fixture_edit(f, 2, PLAIN(.leaving = 1));
	fixture_wait(f, 4 * HZ, true);
	for (number = 0; number < 3; number++)
		KUNIT_EXPECT_EQ(test, !fixture_backend(f, number), number == 1);
	fixture_edit(f, 2, PLAIN());
	fixture_wait(f, 2 * HZ, true);
	KUNIT_EXPECT_NULL(test, fixture_backend(f, 0));
	fixture_wait(f, 3 * GRACE, true);
	EXPECT_STATE(f, 2, MPLB_STATE_UP);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(backups_serve_below_the_quorum),
	KUNIT_CASE(the_way_to_a_backup_and_back_is_graceful),
	KUNIT_CASE(a_new_backend_gets_its_share_gradually),
	KUNIT_CASE(for_udp_the_time_counts_from_the_end_of_the_round),
	KUNIT_CASE(a_udp_backend_that_still_has_flows_does_not_start_slowly),
	KUNIT_CASE(a_connection_without_room_for_a_pin_is_not_turned_away),
	KUNIT_CASE(the_first_backend_after_an_outage_is_used_at_once),
	KUNIT_CASE(a_leaving_backend_goes_when_its_connections_have),
	KUNIT_CASE(a_leaving_backend_goes_at_its_deadline_or_when_down),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_pools", cases);

kunit_test_suite(suite);
