// SPDX-License-Identifier: GPL-2.0
/* The rules of docs/changes.md for views, rounds and drains, one at a time. */
#include "fixture.h"

/* Three backends, in use. */
static struct fixture *start(struct kunit *test)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 3, 1000);
	fixture_talk(f, 0);
	return f;
}

static unsigned long time_left(struct fixture *f)
{
	guard(mutex)(&f->balancer.lock);
	return mplb_views_time_left(f->service);
}

static void a_change_during_a_round_takes_another(struct kunit *test)
{
	struct fixture *f = start(test);

	fixture_drain(f, 0);
	EXPECT_WEIGHTS(f, 0, 1, 0, 0);
	KUNIT_EXPECT_EQ(test, time_left(f), GRACE);
	fixture_wait(f, 10 * HZ, true);
	fixture_add(f, 3);
	EXPECT_WEIGHTS(f, 3, 0, 0, 1);
	KUNIT_EXPECT_EQ(test, time_left(f), 2 * GRACE - 10 * HZ);

	fixture_wait(f, GRACE - 10 * HZ, true);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINING);
	fixture_wait(f, 1, true);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINED);
	EXPECT_WEIGHTS(f, 3, 0, 1, 1);
	fixture_wait(f, GRACE, true);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_CHANGING);
	fixture_wait(f, 1, true);
	EXPECT_WEIGHTS(f, 3, 1, 1, 1);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
	KUNIT_EXPECT_TRUE(test, list_empty(&f->balancer.busy));
}

static void an_unused_service_settles_at_once(struct kunit *test)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 3, 1000);
	fixture_add(f, 3);
	EXPECT_WEIGHTS(f, 3, 1, 1, 1);

	fixture_talk(f, 0);
	fixture_wait(f, GRACE - HZ, false);
	fixture_add(f, 4);
	fixture_add(f, 5);
	EXPECT_WEIGHTS(f, 5, 0, 0, 1);
	fixture_wait(f, 2 * HZ, false);
	EXPECT_WEIGHTS(f, 5, 1, 1, 1);
}

static void no_grace_settles_what_is_pending(struct kunit *test)
{
	struct fixture *f = start(test);

	fixture_add(f, 3);
	fixture_set_grace(f, 0);
	EXPECT_WEIGHTS(f, 3, 1, 1, 1);
	fixture_drain(f, 0);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINED);
}

static void now_hastens_only_its_own_edit(struct kunit *test)
{
	struct fixture *f = start(test);
	u32 client;

	fixture_drain(f, 0);
	client = fixture_client(f, 0, 0, 1);
	fixture_talk(f, client);
	fixture_edit(f, 1, (struct edit){ .settings.weight = 1000, .at_once = true });
	EXPECT_WEIGHTS(f, 1, 1000, 1000, 1000);
	EXPECT_WEIGHTS(f, 0, 1, 0, 0);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 0);
}

static void down_voids_pins_and_up_takes_a_round(struct kunit *test)
{
	struct fixture *f = start(test);
	u32 client;

	fixture_add(f, 3);
	client = fixture_client(f, 0, 0, 3);
	fixture_talk(f, client);
	fixture_edit(f, 0, (struct edit){ .settings = { .weight = 1, .down = 1 } });
	EXPECT_WEIGHTS(f, 0, 0, 0, 0);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 0);
	KUNIT_EXPECT_NE(test, fixture_talk(f, client), 0);

	fixture_edit(f, 0, (struct edit){ .settings.weight = 1 });
	EXPECT_WEIGHTS(f, 0, 0, 0, 1);
	client = fixture_client(f, client, 1, 0);
	fixture_send(f, client, MPLB_STEP_OPEN, 1);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 0);
}

static void an_empty_settled_view_does_not_wait(struct kunit *test)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 1, 1000);
	fixture_talk(f, 0);
	fixture_add(f, 1);
	fixture_edit(f, 0, (struct edit){ MPLB_ACTION_DEL });
	EXPECT_WEIGHTS(f, 1, 1, 1, 1);

	/* That was no outage. */
	fixture_add(f, 2);
	EXPECT_WEIGHTS(f, 2, 0, 1, 1);
}

/* All three backends go down for a long time, and the first comes back. */
static struct fixture *start_with_outage(struct kunit *test, u8 protocol)
{
	struct fixture *f = test->priv;
	int i;

	f->protocol = protocol;
	start(test);
	for (i = 0; i < 3; i++)
		fixture_edit(f, i, (struct edit){ .settings = { 1, .health = MPLB_HEALTH_DOWN } });
	fixture_wait(f, 3 * GRACE, false);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 0), NO_BACKEND);
	fixture_edit(f, 0, (struct edit){ .settings.weight = 1 });
	return f;
}

static void udp_backends_return_at_once_after_an_outage(struct kunit *test)
{
	struct fixture *f = start_with_outage(test, IPPROTO_UDP);
	struct edit up = { .settings.weight = 1 };

	fixture_wait(f, 29 * HZ, true);
	fixture_edit(f, 1, up);
	EXPECT_WEIGHTS(f, 1, 1, 1, 1);
	fixture_wait(f, 2 * HZ, true);
	fixture_edit(f, 2, up);
	EXPECT_WEIGHTS(f, 2, 0, 1, 1);
}

static void connections_survive_the_end_of_an_outage(struct kunit *test, u8 protocol)
{
	struct fixture *f = start_with_outage(test, protocol);
	u32 client;

	for (client = 0; client < 60; client++)
		KUNIT_ASSERT_EQ(test, fixture_open(f, client, 5), 0);
	fixture_wait(f, 20 * HZ, true);
	fixture_edit(f, 1, (struct edit){ .settings.weight = 1 });
	for (client = 0; client < 60; client++)
		KUNIT_ASSERT_EQ(test, fixture_talk(f, client), 0);
	KUNIT_EXPECT_EQ(test, fixture_open(f, fixture_client(f, 60, 0, 1), 5), 1);
}

static void tcp_survives_the_end_of_an_outage(struct kunit *test)
{
	connections_survive_the_end_of_an_outage(test, IPPROTO_TCP);
}

static void sctp_survives_the_end_of_an_outage(struct kunit *test)
{
	connections_survive_the_end_of_an_outage(test, IPPROTO_SCTP);
}

static void draining_all_refuses_only_new_connections(struct kunit *test)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 1, 1000);
	fixture_talk(f, 1);
	fixture_drain(f, 0);
	KUNIT_EXPECT_EQ(test, fixture_send(f, 2, MPLB_STEP_OPEN, 1), NO_BACKEND);
	fixture_wait(f, GRACE / 2, false);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), 0);
	fixture_wait(f, GRACE - HZ, false);
	EXPECT_WEIGHTS(f, 0, 0, 0, 0);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, 1), 0);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINING);
}

static void a_deadline_ends_a_drain(struct kunit *test)
{
	struct edit drain = { .settings = { .weight = 1, .drain = 1 }, .deadline = 5 * HZ };
	struct fixture *f = start(test);
	u32 client;

	fixture_edit(f, 0, drain);
	fixture_edit(f, 1, drain);
	fixture_edit(f, 1, (struct edit){ .settings.weight = 1 });
	client = fixture_client(f, 0, 0, 2);
	fixture_wait(f, 4 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 0);
	fixture_wait(f, HZ, true);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINED);
	EXPECT_STATE(f, 1, MPLB_STATE_UP);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 2);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_change_during_a_round_takes_another),
	KUNIT_CASE(an_unused_service_settles_at_once),
	KUNIT_CASE(no_grace_settles_what_is_pending),
	KUNIT_CASE(now_hastens_only_its_own_edit),
	KUNIT_CASE(down_voids_pins_and_up_takes_a_round),
	KUNIT_CASE(an_empty_settled_view_does_not_wait),
	KUNIT_CASE(udp_backends_return_at_once_after_an_outage),
	KUNIT_CASE(tcp_survives_the_end_of_an_outage),
	KUNIT_CASE(sctp_survives_the_end_of_an_outage),
	KUNIT_CASE(draining_all_refuses_only_new_connections),
	KUNIT_CASE(a_deadline_ends_a_drain),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_views", cases);
kunit_test_suite(suite);
