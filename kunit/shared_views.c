// SPDX-License-Identifier: GPL-2.0
/* What the module does with views that belong to a fleet. The tests play the daemon. */
#include "fixture.h"

#define MOST_BACKENDS 5

/* Three backends, in use and with peers. */
static struct fixture *start(struct kunit *test)
{
	struct fixture *f = test->priv;

	fixture_add_service(f, 80, 3, 1000);
	fixture_talk(f, 0);
	fixture_set_peers(f, true);
	return f;
}

static struct mplb_view_state views_of(struct fixture *f)
{
	struct mplb_view_state state;

	guard(mutex)(&f->balancer.lock);
	KUNIT_EXPECT_EQ(f->test, mplb_views_get(f->service, &state, false), 0);
	return state;
}

static int set_state(struct fixture *f, const struct mplb_view_state *state)
{
	const char *error = NULL;
	int err;

	guard(mutex)(&f->balancer.lock);
	err = mplb_views_set(f->service, state, &error);
	KUNIT_EXPECT_EQ(f->test, !!error, !!err);
	return err;
}

/* Each string has a digit for each backend, which is its weight in that view. */
static int set_views(struct fixture *f, const char *settled, const char *next, u32 flags)
{
	struct mplb_weights weights[MOST_BACKENDS];
	struct mplb_view_state state = views_of(f);

	state.flags = flags;
	state.weights = weights;
	for (state.count = 0; settled[state.count]; state.count++)
		weights[state.count] = (struct mplb_weights){
			.address = fixture_address(state.count),
			.of = { settled[state.count] - '0', next[state.count] - '0' },
		};
	return set_state(f, &state);
}

static bool is_ripe(struct fixture *f)
{
	return views_of(f).flags & MPLB_VIEWS_RIPE;
}

static void only_the_daemon_ends_a_round(struct kunit *test)
{
	struct fixture *f = start(test);

	fixture_add(f, 3);
	fixture_wait(f, 3 * GRACE, false);
	EXPECT_WEIGHTS(f, 3, 0, 0, 1);

	fixture_talk(f, 0);
	KUNIT_ASSERT_EQ(test, set_views(f, "1110", "1111", 0), 0);
	fixture_wait(f, GRACE - 2 * HZ, true);
	KUNIT_EXPECT_FALSE(test, is_ripe(f));
	KUNIT_EXPECT_EQ(test, set_views(f, "1111", "1111", MPLB_VIEWS_ENDS_ROUND), -EBUSY);
	fixture_wait(f, GRACE, true);
	KUNIT_EXPECT_TRUE(test, is_ripe(f));
	EXPECT_WEIGHTS(f, 3, 0, 1, 1);
	KUNIT_EXPECT_EQ(test, set_views(f, "1111", "1111", MPLB_VIEWS_ENDS_ROUND), 0);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static void an_idle_member_holds_no_round_up(struct kunit *test)
{
	struct fixture *f = start(test);

	fixture_wait(f, 2 * GRACE, false);
	KUNIT_ASSERT_EQ(test, set_views(f, "111", "011", 0), 0);
	KUNIT_EXPECT_TRUE(test, is_ripe(f));
}

static void a_round_takes_the_longest_grace_of_the_fleet(struct kunit *test)
{
	struct fixture *f = start(test);
	struct mplb_view_state state = views_of(f);

	/* This also empties the two views, which the next call fills. */
	state.fleet_grace = jiffies_to_msecs(3 * GRACE);
	KUNIT_ASSERT_EQ(test, set_state(f, &state), 0);
	KUNIT_ASSERT_EQ(test, set_views(f, "111", "011", 0), 0);
	fixture_wait(f, 3 * GRACE - 2 * HZ, true);
	KUNIT_EXPECT_FALSE(test, is_ripe(f));
	fixture_wait(f, 4 * HZ, true);
	KUNIT_EXPECT_TRUE(test, is_ripe(f));
}

static void a_refused_pin_holds_the_round_up(struct kunit *test)
{
	struct fixture *f = start(test);
	u64 serial;

	fixture_set_max_pins(f, 0);
	fixture_drain(f, 0);
	KUNIT_ASSERT_EQ(test, set_views(f, "111", "011", 0), 0);
	fixture_wait(f, 2 * GRACE, true);
	KUNIT_EXPECT_TRUE(test, is_ripe(f));
	serial = views_of(f).serial;

	KUNIT_EXPECT_EQ(test, fixture_talk(f, fixture_client(f, 0, 0, 1)), 0);
	KUNIT_EXPECT_EQ(test, set_views(f, "011", "011", MPLB_VIEWS_ENDS_ROUND), -EBUSY);
	fixture_wait(f, HZ, true);
	KUNIT_EXPECT_GT(test, views_of(f).serial, serial);
	KUNIT_EXPECT_TRUE(test, views_of(f).flags & MPLB_VIEWS_DELAYED);
}

static void a_mask_pins_the_flows_that_it_moves(struct kunit *test, struct edit edit)
{
	struct fixture *f = start(test);
	u32 client;

	fixture_edit(f, 0, edit);
	EXPECT_WEIGHTS(f, 0, 1, 1, 0);
	client = fixture_client(f, 0, 0, 2);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 2);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, fixture_client(f, 0, 1, 1)), 1);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 1);

	/* It was a false alarm, which must not move the flow a second time. */
	if (edit.action == MPLB_ACTION_DEL)
		fixture_add(f, 0);
	else
		fixture_edit(f, 0, (struct edit){ .settings.weight = 1 });
	EXPECT_WEIGHTS(f, 0, 1, 1, 1);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 2);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, fixture_client(f, client, 0, 0)), 0);
}

static void down_is_a_mask(struct kunit *test)
{
	a_mask_pins_the_flows_that_it_moves(test, (struct edit){ .settings = { 1, .down = 1 } });
}

static void del_is_a_mask(struct kunit *test)
{
	a_mask_pins_the_flows_that_it_moves(test, (struct edit){ MPLB_ACTION_DEL });
}

static void a_foreign_backend_gets_no_new_connection(struct kunit *test)
{
	struct fixture *f = start(test);
	u32 client;

	KUNIT_ASSERT_EQ(test, set_views(f, "1111", "1111", 0), 0);
	KUNIT_EXPECT_EQ(test, f->service->backend_count, 3);
	client = fixture_client(f, 0, 3, 0);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 3);
	KUNIT_EXPECT_EQ(test, fixture_open(f, fixture_client(f, client, 3, 0), 1), 0);

	fixture_add(f, 3);
	EXPECT_WEIGHTS(f, 3, 1, 1, 1);
	KUNIT_EXPECT_EQ(test, f->balancer.foreign_backends, 0);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 3);
}

static void a_foreign_backend_stays_while_something_names_it(struct kunit *test)
{
	struct fixture *f = start(test);
	u32 client;

	KUNIT_ASSERT_EQ(test, set_views(f, "1111", "1110", 0), 0);
	client = fixture_client(f, 0, 3, 0);
	fixture_talk(f, client);
	KUNIT_ASSERT_EQ(test, set_views(f, "111", "111", 0), 0);
	fixture_wait(f, GRACE, true);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 3);
	fixture_wait(f, 2 * GRACE, true);
	KUNIT_EXPECT_NULL(test, fixture_backend(f, 3));
	KUNIT_EXPECT_TRUE(test, list_empty(&f->balancer.busy));
}

static void foreign_backends_count_towards_the_limit(struct kunit *test)
{
	struct fixture *f = start(test);

	mplb_limits.backends = 4;
	KUNIT_EXPECT_EQ(test, set_views(f, "01111", "01111", 0), -ENOSPC);
	EXPECT_WEIGHTS(f, 0, 1, 1, 1);
	fixture_wait(f, GRACE, true);
	KUNIT_EXPECT_EQ(test, f->balancer.foreign_backends, 0);
}

static void deleted_backends_free_no_room_while_the_views_have_them(struct kunit *test)
{
	struct edit add = { MPLB_ACTION_ADD, { .weight = 1 } };
	struct fixture *f = start(test);
	struct mplb_change change;

	mplb_limits.backends = 3;
	fixture_edit(f, 2, (struct edit){ MPLB_ACTION_DEL });
	fixture_begin(f, &change);
	KUNIT_EXPECT_EQ(test, fixture_commit(f, &change, fixture_draft(f, &change, 3, add)),
			-ENOSPC);
	KUNIT_ASSERT_EQ(test, set_views(f, "11", "11", 0), 0);
	fixture_wait(f, GRACE, true);
	fixture_add(f, 3);
}

static void without_peers_the_module_ends_the_rounds_again(struct kunit *test)
{
	struct fixture *f = start(test);
	u32 client;

	fixture_drain(f, 0);
	KUNIT_ASSERT_EQ(test, set_views(f, "1111", "1111", 0), 0);
	client = fixture_client(f, 0, 3, 1);
	fixture_set_peers(f, false);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, client), 3);
	fixture_wait(f, 3 * GRACE, true);
	EXPECT_STATE(f, 0, MPLB_STATE_DRAINED);
	KUNIT_EXPECT_NULL(test, fixture_backend(f, 3));
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(only_the_daemon_ends_a_round),
	KUNIT_CASE(an_idle_member_holds_no_round_up),
	KUNIT_CASE(a_round_takes_the_longest_grace_of_the_fleet),
	KUNIT_CASE(a_refused_pin_holds_the_round_up),
	KUNIT_CASE(down_is_a_mask),
	KUNIT_CASE(del_is_a_mask),
	KUNIT_CASE(a_foreign_backend_gets_no_new_connection),
	KUNIT_CASE(a_foreign_backend_stays_while_something_names_it),
	KUNIT_CASE(foreign_backends_count_towards_the_limit),
	KUNIT_CASE(deleted_backends_free_no_room_while_the_views_have_them),
	KUNIT_CASE(without_peers_the_module_ends_the_rounds_again),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_shared_views", cases);
kunit_test_suite(suite);
