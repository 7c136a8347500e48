// SPDX-License-Identifier: GPL-2.0
/* A new key, probes, points or hash goes through the views as a new weight does. */
#include "fixture.h"

#define BACKENDS 4
#define CLIENTS 200

enum part { KEY, PROBES, POINTS, HASH };

static const struct remapping {
	const char *name;
	enum part part;
} remappings[] = {
	{ "key", KEY }, { "probes", PROBES }, { "points", POINTS }, { "hash", HASH },
};

KUNIT_ARRAY_PARAM_DESC(remapping, remappings, name);

static void remap(struct fixture *f, enum part part)
{
	struct mplb_service_settings settings = fixture_settings(f);

	if (part == KEY) {
		fixture_set_key(f, 9, false);
		return;
	}
	if (part == PROBES)
		settings.probes = 3;
	if (part == POINTS)
		settings.points = 5;
	if (part == HASH) {
		settings.hash = MPLB_HASH_SOURCE;
		settings.hash_bits = 32;
	}
	fixture_configure(f, &settings);
}

/* Returns the backends of the clients' connections. */
static int *start(struct kunit *test)
{
	int *backends = kunit_kcalloc(test, CLIENTS, sizeof(*backends), GFP_KERNEL);
	struct fixture *f = test->priv;
	u32 client;

	KUNIT_ASSERT_NOT_NULL(test, backends);
	fixture_add_service(f, 80, BACKENDS, 1000);
	for (client = 0; client < CLIENTS; client++)
		backends[client] = fixture_talk(f, client);
	return backends;
}

/* Lets each client talk, and counts those that have lost their backend. */
static u32 broken(struct fixture *f, const int *backends)
{
	u32 client, count = 0;

	for (client = 0; client < CLIENTS; client++)
		count += fixture_talk(f, client) != backends[client];
	return count;
}

static u32 would_move(struct fixture *f, const int *backends)
{
	u32 client, count = 0;

	for (client = 0; client < CLIENTS; client++)
		count += fixture_winner(f, client, MPLB_VIEW_CURRENT) != backends[client];
	return count;
}

static void hold(struct fixture *f, const int *backends, int graces)
{
	int i;

	for (i = 0; i < 2 * graces; i++) {
		KUNIT_ASSERT_EQ(f->test, broken(f, backends), 0);
		fixture_wait(f, GRACE / 2, true);
	}
}

static void a_new_mapping_pins_what_it_would_move(struct kunit *test)
{
	const struct remapping *remapping = test->param_value;
	struct fixture *f = test->priv;
	int *backends = start(test);
	u32 client;

	remap(f, remapping->part);
	KUNIT_EXPECT_GT(test, would_move(f, backends), CLIENTS / 4);
	for (client = CLIENTS; client < 2 * CLIENTS; client++)
		KUNIT_ASSERT_EQ(test, fixture_open(f, client, 1),
				fixture_winner(f, client, MPLB_VIEW_CURRENT));

	hold(f, backends, 3);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_PINNED);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, would_move(f, backends));
	fixture_wait(f, 2 * GRACE, true);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
	KUNIT_EXPECT_EQ(test, broken(f, backends), would_move(f, backends));
}

static void three_mappings_and_new_weights_overlap(struct kunit *test)
{
	struct fixture *f = test->priv;
	int *backends = start(test);

	fixture_add(f, BACKENDS);
	fixture_wait(f, 10 * HZ, true);
	remap(f, KEY);
	EXPECT_WEIGHTS(f, BACKENDS, 0, 1, 1);
	hold(f, backends, 1);
	remap(f, POINTS);
	fixture_drain(f, 0);
	EXPECT_WEIGHTS(f, 0, 1, 1, 0);
	hold(f, backends, 3);
	EXPECT_WEIGHTS(f, 0, 0, 0, 0);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_PINNED);
}

static void going_back_to_the_old_key_breaks_no_connection(struct kunit *test)
{
	struct fixture *f = test->priv;
	int *backends = start(test);
	u32 client;

	fixture_set_key(f, 9, false);
	for (client = 0; client < CLIENTS; client++)
		backends[client] = fixture_open(f, client, 1);
	fixture_set_key(f, 7, false);
	KUNIT_EXPECT_GT(test, would_move(f, backends), CLIENTS / 4);
	hold(f, backends, 3);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_PINNED);
}

static void now_takes_no_round(struct kunit *test)
{
	struct fixture *f = test->priv;
	int *backends = start(test);

	fixture_set_key(f, 9, true);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
	KUNIT_EXPECT_GT(test, broken(f, backends), CLIENTS / 2);
}

static void down_acts_in_every_mapping(struct kunit *test)
{
	struct fixture *f = test->priv;
	int *backends = start(test);
	u32 client;

	remap(f, KEY);
	fixture_edit(f, 0, (struct edit){ .settings = { .weight = 1, .down = 1 } });
	for (client = 0; client < CLIENTS; client++) {
		int backend = fixture_talk(f, client);

		KUNIT_ASSERT_GT(test, backend, 0);
		if (backends[client])
			KUNIT_ASSERT_EQ(test, backend, backends[client]);
	}
}

static void an_earlier_mapping_keeps_to_the_limit_on_points(struct kunit *test)
{
	struct edit add = { MPLB_ACTION_ADD, { .weight = 1 } };
	struct mplb_service_settings settings;
	struct fixture *f = test->priv;
	struct mplb_change change;
	int backend, err = 0;

	fixture_add_service(f, 80, 1, 1000);
	settings = fixture_settings(f);
	settings.points = MPLB_MAX_POINTS;
	fixture_configure(f, &settings);
	fixture_talk(f, 0);
	settings.points = 1;
	fixture_configure(f, &settings);

	fixture_begin(f, &change);
	change.at_once = true;
	for (backend = 1; !err && backend <= MPLB_MAX_SERVICE_POINTS / MPLB_MAX_POINTS; backend++)
		err = fixture_draft(f, &change, backend, add);
	KUNIT_EXPECT_EQ(test, fixture_commit(f, &change, err), -ENOSPC);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(a_new_mapping_pins_what_it_would_move, remapping_gen_params),
	KUNIT_CASE(three_mappings_and_new_weights_overlap),
	KUNIT_CASE(going_back_to_the_old_key_breaks_no_connection),
	KUNIT_CASE(now_takes_no_round),
	KUNIT_CASE(down_acts_in_every_mapping),
	KUNIT_CASE(an_earlier_mapping_keeps_to_the_limit_on_points),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_mappings", cases);
kunit_test_suite(suite);
