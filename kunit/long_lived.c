// SPDX-License-Identifier: GPL-2.0
/* Connections that outlive a change by many graces, which no test on a real clock can wait for. */
#include "fixture.h"

#define CLIENTS 330

/* Returns how many of the clients' packets missed their first backend. */
static int keep_talking(struct fixture *f, const int *backends, unsigned long pause, int times)
{
	int client, moved = 0;

	while (times--) {
		for (client = 0; client < CLIENTS; client++)
			moved += fixture_talk(f, client) != backends[client];
		fixture_wait(f, pause, true);
	}
	return moved;
}

/* Returns each client's backend. */
static int *connect_all(struct fixture *f, int backend_count)
{
	int *backends = kunit_kcalloc(f->test, CLIENTS, sizeof(*backends), GFP_KERNEL);
	int client;

	KUNIT_ASSERT_NOT_NULL(f->test, backends);
	fixture_add_service(f, 80, backend_count, 10 * CLIENTS);
	for (client = 0; client < CLIENTS; client++)
		backends[client] = fixture_open(f, client, client);
	return backends;
}

static void a_shorter_grace_hastens_the_round_and_moves_nothing(struct kunit *test)
{
	struct fixture *f = test->priv;
	int *backends = connect_all(f, 10);
	int client, pinned = 0;

	fixture_add(f, 10);
	for (client = 0; client < CLIENTS; client++)
		pinned += fixture_winner(f, client, MPLB_VIEW_CURRENT) == 10;
	KUNIT_ASSERT_GT(test, pinned, 0);
	KUNIT_EXPECT_EQ(test, keep_talking(f, backends, HZ, 1), 0);

	fixture_set_grace(f, 4 * HZ);
	KUNIT_EXPECT_EQ(test, keep_talking(f, backends, 2 * HZ, 4), 0);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_PINNED);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, pinned);

	for (client = 0; client < CLIENTS; client++)
		fixture_close(f, client);
	fixture_wait(f, 62 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 0);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static void streams_hold_a_drain_until_its_deadline(struct kunit *test)
{
	struct edit drain = { .settings = { .weight = 1, .drain = 1 }, .deadline = 10 * GRACE };
	struct fixture *f = test->priv;
	int *backends = connect_all(f, 2);
	int client;

	fixture_edit(f, 0, drain);
	KUNIT_EXPECT_EQ(test, keep_talking(f, backends, GRACE / 2, 19), 0);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_PINNED);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINING);

	KUNIT_EXPECT_EQ(test, keep_talking(f, backends, GRACE / 2 + HZ, 1), 0);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINED);
	for (client = 0; client < CLIENTS; client++)
		KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 1);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_shorter_grace_hastens_the_round_and_moves_nothing),
	KUNIT_CASE(streams_hold_a_drain_until_its_deadline),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_long_lived", cases);
kunit_test_suite(suite);
