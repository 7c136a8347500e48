// SPDX-License-Identifier: GPL-2.0
/*
 * Seeded random changes and connections, held to the promise: a connection
 * that talks once per grace keeps its backend, unless that is deleted or down.
 * Changes and other clients' packets come between a SYN and its ACK, too.
 */
#include <linux/prandom.h>

#include "fixture.h"
#include "seed.h"

#define BACKENDS	8
#define CONNECTIONS	200
#define RUNS		2
#define STEPS		600
#define LONGEST_STEP	(GRACE / 10)
#define LONGEST_TRIP	(2 * HZ)

struct scenario {
	const char *name;
	u32 max_pins;
	u32 change_percent;	/* of steps */
	u32 flood;		/* strays a step */
	u32 outage_percent;	/* of steps */
	bool no_grace;
};

struct connection {
	u32 client;
	int backend;		/* NO_BACKEND if there is no connection */
	unsigned long last_packet;
	bool half_closed;
	bool opening;		/* its ACK is still on the way */
};

struct simulation {
	struct fixture *f;
	const struct scenario *scenario;
	struct rnd_state random;
	struct connection connections[CONNECTIONS];
	u32 next_client;
	u32 broken;
	u32 outages;
	u32 saved;		/* packets that the settled view would have sent elsewhere */
};

static u32 below(struct simulation *s, u32 limit)
{
	return prandom_u32_state(&s->random) % limit;
}

static void lose_connections(struct simulation *s, int backend)
{
	int i;

	for (i = 0; i < CONNECTIONS; i++)
		if (s->connections[i].backend == backend)
			s->connections[i].backend = NO_BACKEND;
}

static void change_something(struct simulation *s)
{
	int number = below(s, BACKENDS), choice = below(s, 10);
	const struct mplb_backend *backend = fixture_backend(s->f, number);
	struct edit edit = { .settings.weight = 1 + below(s, 4) };

	if (!backend)
		edit.action = MPLB_ACTION_ADD;
	else if (choice == 4)
		edit.action = MPLB_ACTION_DEL;
	else if (choice == 5)
		edit.settings.down = 1;
	else if (choice == 6)
		edit.settings.health = MPLB_HEALTH_FAILING;
	else if (choice == 7)
		edit.settings.weight = 0;
	else if (choice > 7)
		edit.settings.drain = 1;
	fixture_edit(s->f, number, edit);
	if (edit.action == MPLB_ACTION_DEL || edit.settings.down)
		lose_connections(s, number);
}

static void take_all_down(struct simulation *s)
{
	int number;

	for (number = 0; number < BACKENDS; number++) {
		if (fixture_backend(s->f, number))
			fixture_edit(s->f, number, (struct edit){ .settings.down = 1 });
		lose_connections(s, number);
	}
	s->outages++;
}

/* The promise's one exception at a limit. */
static bool may_have_given_way(struct simulation *s, const struct connection *connection)
{
	return connection->half_closed && fixture_pins(s->f).evicted &&
	       mplb_since(connection->last_packet) > MPLB_PIN_PROTECTED_TIME;
}

static void talk(struct simulation *s, struct connection *connection, enum mplb_step step)
{
	int settled = fixture_winner(s->f, connection->client, MPLB_VIEW_SETTLED);
	bool excused = may_have_given_way(s, connection);

	connection->last_packet = mplb_now();
	connection->opening = false;
	connection->half_closed |= step == MPLB_STEP_CLOSE;
	if (fixture_send(s->f, connection->client, step, 0) == connection->backend) {
		s->saved += settled != connection->backend;
		return;
	}
	s->broken += !excused;
	connection->backend = NO_BACKEND;
}

static void connect(struct simulation *s, struct connection *connection)
{
	struct fixture *f = s->f;
	enum mplb_view view;

	/* A client may reset its connection and use the port again. */
	if (connection->half_closed && below(s, 2))
		fixture_send(f, connection->client, MPLB_STEP_CLOSE, 0);
	else
		connection->client = s->next_client++;
	connection->half_closed = false;
	connection->backend = fixture_send(f, connection->client, MPLB_STEP_OPEN,
					   prandom_u32_state(&s->random));
	view = f->cause == MPLB_CAUSE_NO_ROOM ? MPLB_VIEW_SETTLED : MPLB_VIEW_CURRENT;
	KUNIT_ASSERT_EQ(f->test, connection->backend, fixture_winner(f, connection->client, view));
	connection->opening = true;
}

/* Many talk as rarely as the promise allows. */
static void live(struct simulation *s, struct connection *connection)
{
	unsigned long longest_silence = connection->half_closed ? 60 * HZ : GRACE;
	u32 choice = below(s, 100);

	if (connection->backend == NO_BACKEND || (connection->half_closed && choice < 20))
		connect(s, connection);
	else if (choice == 20)
		talk(s, connection, MPLB_STEP_CLOSE);
	else if (choice > 95 ||
		 mplb_since(connection->last_packet) + LONGEST_STEP > longest_silence)
		talk(s, connection, MPLB_STEP_MIDDLE);
}

static void step(struct simulation *s)
{
	const struct scenario *scenario = s->scenario;
	u32 i;

	for (i = 0; i < CONNECTIONS; i++)
		live(s, &s->connections[i]);
	for (i = 0; i < scenario->flood; i++)
		fixture_send(s->f, s->next_client++,
			     below(s, 8) ? MPLB_STEP_OPEN : MPLB_STEP_MIDDLE, 1);
	KUNIT_ASSERT_LE(s->f->test, fixture_pins(s->f).count, scenario->max_pins);
	if (below(s, 100) < scenario->change_percent)
		change_something(s);
	if (below(s, 100) < scenario->outage_percent)
		take_all_down(s);

	fixture_wait(s->f, 1 + below(s, LONGEST_TRIP), false);
	for (i = 0; i < CONNECTIONS; i++)
		if (s->connections[i].opening && s->connections[i].backend != NO_BACKEND)
			talk(s, &s->connections[i], MPLB_STEP_MIDDLE);
	fixture_wait(s->f, below(s, LONGEST_STEP - LONGEST_TRIP), false);
	cond_resched();
}

static void simulate(struct simulation *s, int run)
{
	u64 seed = (u64)mplb_test_seed * RUNS + run;
	struct fixture *f = s->f;
	int i;

	prandom_seed_state(&s->random, seed);
	fixture_add_service(f, 80 + run, BACKENDS / 2, s->scenario->max_pins);
	if (s->scenario->no_grace)
		fixture_set_grace(f, 0);
	for (i = 0; i < CONNECTIONS; i++)
		s->connections[i] = (struct connection){ .backend = NO_BACKEND };
	for (i = 0; i < STEPS; i++)
		step(s);

	fixture_wait(f, 2 * GRACE + 2 * HZ, true);
	KUNIT_EXPECT_EQ_MSG(f->test, f->service->phase, MPLB_PHASE_STEADY, "seed %llu", seed);
}

static const struct scenario scenarios[] = {
	{ "occasional changes", 10000, 3 },
	{ "constant churn", 10000, 60 },
	{ "a tiny limit", 8, 20 },
	{ "a flood at the limit", 120, 10, 60 },
	{ "outages", 10000, 60, 0, 3 },
	{ "no grace, which must break some", 10000, 20, 0, 0, true },
};

KUNIT_ARRAY_PARAM_DESC(scenario, scenarios, name);

static void connections_keep_their_backends(struct kunit *test)
{
	struct simulation *s = kunit_kzalloc(test, sizeof(*s), GFP_KERNEL);
	int run;

	KUNIT_ASSERT_NOT_NULL(test, s);
	s->f = test->priv;
	s->scenario = test->param_value;
	for (run = 0; run < RUNS; run++)
		simulate(s, run);
	if (s->scenario->no_grace) {
		KUNIT_EXPECT_GT(test, s->broken, 100);
		return;
	}
	KUNIT_EXPECT_EQ(test, s->broken, 0);
	KUNIT_EXPECT_GT(test, s->saved, 100);
	KUNIT_EXPECT_EQ(test, s->outages > 0, s->scenario->outage_percent > 0);
	KUNIT_EXPECT_EQ(test, fixture_pins(s->f).refused > 0, s->scenario->max_pins < 1000);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(connections_keep_their_backends, scenario_gen_params),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_promise", cases);
kunit_test_suite(suite);
