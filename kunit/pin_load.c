// SPDX-License-Identifier: GPL-2.0
/*
 * Pins at their default limits, under the rates that docs/changes.md names.
 *
 * A service's only backend, OLD, is being replaced by NEW, so the change moves
 * every flow. Time passes in steps of 20 ms. A short connection sends its SYN,
 * its ACK a round trip later, and its FIN after another. Long connections, half
 * of them older than the change, speak every two seconds or once per grace.
 *
 * The grace is short, so that a round fits into a test. It is still long enough
 * for every load to reach the limit, since no pin expires within it.
 */
#include "fixture.h"

#define OLD 0
#define NEW 1

/* Sanitizers slow a packet tenfold, so there rates and limits shrink together. */
#define SCALE		(IS_ENABLED(CONFIG_KASAN) ? 25 : 1)
#define STEPS_A_SECOND	50
#define STEPS_A_TICK	(STEPS_A_SECOND / 5)
#define STEPS_A_TRIP	(STEPS_A_SECOND / 10)
#define LONG_LIVED	400
#define MOST_A_STEP	(50000 / STEPS_A_SECOND)

/* Clients' numbers. */
#define FIRST_SHORT	1000
#define FIRST_FORGED	100000000

enum flood {
	FLOOD_SYNS,
	FLOOD_ACKS,
	FLOOD_HANDSHAKES,
};

struct load {
	struct fixture *f;
	unsigned long grace;
	u32 connections;	/* short ones, a second */
	u32 forgeries;		/* a second */
	enum flood flood;

	u32 step;
	u32 next_forged;
	/* Where the SYNs of the last steps went. */
	s8 opened[2 * STEPS_A_TRIP + 1][MOST_A_STEP];

	u32 long_lived_moved;
	u32 failed_handshakes;
	u32 short_moved;
	u32 sent_to_draining;
	bool reached_limit;
};

static struct load *start(struct kunit *test, unsigned long grace)
{
	struct load *load = kunit_kzalloc(test, sizeof(*load), GFP_KERNEL);
	struct fixture *f = test->priv;
	u32 client;

	KUNIT_ASSERT_NOT_NULL(test, load);
	load->f = f;
	load->grace = grace;
	load->next_forged = FIRST_FORGED;
	mplb_limits.pins = MPLB_DEFAULT_MAX_PINS / SCALE;
	fixture_add_service(f, 80, 1, MPLB_DEFAULT_SERVICE_PINS / SCALE);
	fixture_set_grace(f, grace);
	for (client = 0; client < LONG_LIVED; client += 2)
		KUNIT_ASSERT_EQ(test, fixture_open(f, client, 1), OLD);
	fixture_replace(f, OLD, NEW);
	for (client = 1; client < LONG_LIVED; client += 2) {
		KUNIT_ASSERT_EQ(test, fixture_open(f, client, 1), NEW);
		fixture_talk(f, client);
	}
	return load;
}

static void speak(struct load *load, u32 client)
{
	load->long_lived_moved += fixture_talk(load->f, client) != (client % 2 ? NEW : OLD);
}

static void send_long_lived(struct load *load)
{
	u32 steps_a_grace = load->grace / HZ * STEPS_A_SECOND, client;

	for (client = 0; client < LONG_LIVED; client++) {
		u32 period = client < LONG_LIVED / 2 ? 2 * STEPS_A_SECOND : steps_a_grace;

		if (load->step % period == client * 7 % period)
			speak(load, client);
	}
}

/* Sends the packet that is due from each connection which opened @trips round trips ago. */
static void send_short(struct load *load, u32 trips)
{
	u32 count = load->connections / SCALE / STEPS_A_SECOND, i;
	u32 step = load->step - trips * STEPS_A_TRIP;
	s8 *opened = load->opened[step % ARRAY_SIZE(load->opened)];

	if (load->step < trips * STEPS_A_TRIP)
		return;
	for (i = 0; i < count; i++) {
		u32 client = FIRST_SHORT + step * count + i;

		if (trips == 0) {
			opened[i] = fixture_open(load->f, client, client);
			load->sent_to_draining += opened[i] != NEW;
		} else if (trips == 1) {
			load->failed_handshakes += fixture_talk(load->f, client) != opened[i];
		} else {
			load->short_moved += fixture_close(load->f, client) != opened[i];
		}
	}
}

static void send_flood(struct load *load)
{
	u32 i;

	for (i = 0; i < load->forgeries / SCALE / STEPS_A_SECOND; i++) {
		u32 client = load->next_forged++;

		if (load->flood != FLOOD_ACKS)
			fixture_open(load->f, client, client);
		if (load->flood != FLOOD_SYNS)
			fixture_talk(load->f, client);
	}
}

static void run(struct load *load, u32 steps)
{
	struct fixture *f = load->f;

	for (; steps; steps--, load->step++) {
		struct mplb_pin_status pins;

		send_flood(load);
		send_long_lived(load);
		send_short(load, 2);
		send_short(load, 1);
		send_short(load, 0);

		pins = fixture_pins(f);
		KUNIT_ASSERT_LE(f->test, pins.count, MPLB_DEFAULT_SERVICE_PINS / SCALE);
		load->reached_limit |= pins.evicted || pins.refused;
		mplb_simulated_jiffies += HZ / STEPS_A_SECOND;
		if (load->step % STEPS_A_TICK == STEPS_A_TICK - 1)
			fixture_wait(f, 0, false);
		fixture_run_workers(f);
	}
}

static bool has_settled(const struct load *load)
{
	return mplb_views_are_equal(&load->f->service->views);
}

/* Runs to the timer's first tick after the round's time is up. */
static void expect_settling_on_time(struct load *load)
{
	run(load, load->grace / HZ * STEPS_A_SECOND - load->step);
	KUNIT_EXPECT_FALSE(load->f->test, has_settled(load));
	KUNIT_EXPECT_EQ(load->f->test, fixture_pins(load->f).needed, 0);
	run(load, STEPS_A_TICK);
	KUNIT_EXPECT_TRUE(load->f->test, has_settled(load));
}

/* The flood's pins expire, and the connections that it kept from theirs get a round. */
static void expect_settling_after_flood(struct load *load)
{
	load->forgeries = 0;
	load->connections = 0;
	run(load, (2 * load->grace / HZ + 5) * STEPS_A_SECOND);
	KUNIT_EXPECT_TRUE(load->f->test, has_settled(load));
}

static void expect_no_connection_moved(struct load *load)
{
	u32 client;

	for (client = 0; client < LONG_LIVED; client++)
		speak(load, client);
	KUNIT_EXPECT_TRUE(load->f->test, load->reached_limit);
	KUNIT_EXPECT_EQ(load->f->test, load->long_lived_moved, 0);
	KUNIT_EXPECT_EQ(load->f->test, load->short_moved, 0);
}

static void expect_no_harm(struct load *load)
{
	expect_no_connection_moved(load);
	KUNIT_EXPECT_EQ(load->f->test, load->failed_handshakes, 0);
	KUNIT_EXPECT_EQ(load->f->test, load->sent_to_draining, 0);
}

static void short_connections_settle_on_time(struct kunit *test)
{
	struct load *load = start(test, 14 * HZ);

	load->connections = 50000;
	expect_settling_on_time(load);
	run(load, 2 * STEPS_A_TRIP);
	expect_no_harm(load);
	KUNIT_EXPECT_EQ(test, fixture_pins(load->f).refused, 0);
}

static void a_syn_flood_does_no_harm(struct kunit *test)
{
	struct load *load = start(test, 9 * HZ);

	load->connections = 2500;
	load->forgeries = 100000;
	load->flood = FLOOD_SYNS;
	expect_settling_on_time(load);
	expect_no_harm(load);
}

/* The honest clients are enough to need more than the quarter that the flood leaves them. */
static void an_ack_flood_only_delays_the_change(struct kunit *test)
{
	struct load *load = start(test, 8 * HZ);

	load->connections = 50000;
	load->forgeries = 100000;
	load->flood = FLOOD_ACKS;
	run(load, 6 * STEPS_A_SECOND);
	KUNIT_EXPECT_TRUE(test, load->f->service->views.delayed);
	KUNIT_EXPECT_GT(test, fixture_pins(load->f).needed, MPLB_DEFAULT_SERVICE_PINS / SCALE);
	expect_settling_after_flood(load);
	expect_no_harm(load);
}

static void flood_beyond_the_limit(struct kunit *test, enum flood flood, u32 rate, u32 seconds)
{
	struct load *load = start(test, 8 * HZ);

	load->connections = 2500;
	load->forgeries = rate;
	load->flood = flood;
	run(load, seconds * STEPS_A_SECOND);
	KUNIT_EXPECT_GT(test, fixture_pins(load->f).refused, 0);
	expect_settling_after_flood(load);
	expect_no_connection_moved(load);
}

static void a_faster_syn_flood_moves_no_connection(struct kunit *test)
{
	flood_beyond_the_limit(test, FLOOD_SYNS, 200000, 4);
}

static void forged_handshakes_move_no_connection(struct kunit *test)
{
	flood_beyond_the_limit(test, FLOOD_HANDSHAKES, 100000, 6);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_SLOW(short_connections_settle_on_time),
	KUNIT_CASE_SLOW(a_syn_flood_does_no_harm),
	KUNIT_CASE_SLOW(an_ack_flood_only_delays_the_change),
	KUNIT_CASE_SLOW(a_faster_syn_flood_moves_no_connection),
	KUNIT_CASE_SLOW(forged_handshakes_move_no_connection),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_pin_load", cases);
kunit_test_suite(suite);
