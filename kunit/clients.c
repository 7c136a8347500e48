// SPDX-License-Identifier: GPL-2.0
/* Persistence: which clients get a pin, and seeded random changes held to its promise. */
#include <linux/prandom.h>

#include "fixture.h"
#include "seed.h"
#include "steering/news.h"

#define PERSIST		(2 * GRACE)
#define BACKENDS	6
#define CLIENTS		150
#define STEPS		800
#define LONGEST_STEP	(GRACE / 10)

/* The fixture's clients have an address in the upper half of their number, and a port below. */
#define FLOW(client, port) ((u32)(client) << 16 | (u16)(port))

struct visitor {
	int backend;		/* where it is owed its next connection, or NO_BACKEND */
	unsigned long last_visit;
	u32 lasting_flow;	/* a connection that it keeps */
	int lasting_backend;	/* or NO_BACKEND */
};

struct crowd {
	struct fixture *f;
	struct rnd_state random;
	struct visitor visitors[CLIENTS];
	u16 next_port;
	u32 kept;		/* visits that the current view would have sent elsewhere */
};

static void start(struct fixture *f, int backends, unsigned long slow_start)
{
	struct mplb_service_settings settings;

	fixture_add_service(f, 80, backends, 100000);
	settings = fixture_settings(f);
	settings.hash = MPLB_HASH_SOURCE;
	settings.hash_bits = 32;
	settings.persist_ms = jiffies_to_msecs(PERSIST);
	settings.slow_start_ms = jiffies_to_msecs(slow_start);
	fixture_configure(f, &settings);
	fixture_talk(f, 0);
}

/* A short connection. */
static int visit(struct fixture *f, u32 flow)
{
	int backend;

	if (f->protocol == IPPROTO_UDP)
		return fixture_talk(f, flow);
	backend = fixture_open(f, flow, flow);
	KUNIT_EXPECT_EQ(f->test, fixture_talk(f, flow), backend);
	return backend;
}

static void only_clients_that_would_move_are_remembered(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client, moved = 0;

	start(f, 4, 0);
	fixture_add(f, 4);
	for (client = 1; client <= 200; client++) {
		moved += fixture_winner(f, FLOW(client, 1), MPLB_VIEW_CURRENT) == 4;
		KUNIT_EXPECT_NE(test, visit(f, FLOW(client, 1)), 4);
		fixture_close(f, FLOW(client, 1));
	}
	fixture_wait(f, PERSIST - HZ, true);
	KUNIT_EXPECT_GT(test, moved, 20);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, moved);
	EXPECT_WEIGHTS(f, 4, 0, 1, 1);

	fixture_wait(f, 3 * HZ, true);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static void a_syn_alone_pins_no_client(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client;

	start(f, 1, 0);
	fixture_add(f, 1);
	for (client = 1; client <= 50; client++)
		KUNIT_EXPECT_EQ(test, fixture_open(f, FLOW(client, 1), 1), 0);
	fixture_wait(f, 62 * HZ, true);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count, 0);
}

static void a_client_without_room_holds_the_round_up(struct kunit *test)
{
	struct fixture *f = test->priv;
	u32 client = 1;
	int port;

	start(f, 1, 0);
	fixture_set_max_pins(f, 1);
	fixture_add(f, 1);
	while (fixture_winner(f, FLOW(client, 0), MPLB_VIEW_CURRENT) != 1)
		client++;
	for (port = 1; port < 8; port++) {
		KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, port)), 0);
		fixture_close(f, FLOW(client, port));
		fixture_wait(f, PERSIST - HZ, true);
	}
	KUNIT_EXPECT_GT(test, fixture_pins(f).refused, 0);
}

static void tcp_moves_no_udp_flow_of_a_marks_client(struct kunit *test)
{
	struct fixture *f = test->priv;
	int backends[40], client;

	f->mark = 1;
	start(f, 1, 10 * PERSIST);
	fixture_add(f, 1);
	fixture_wait(f, PERSIST + HZ, true);
	for (client = 0; client < ARRAY_SIZE(backends); client++) {
		f->protocol = IPPROTO_UDP;
		backends[client] = visit(f, FLOW(client, 1));
		f->protocol = IPPROTO_TCP;
		KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, 2)), backends[client]);
	}
	fixture_drain(f, 0);
	for (client = 0; client < ARRAY_SIZE(backends); client++) {
		f->protocol = IPPROTO_TCP;
		KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, 3)), 1);
		f->protocol = IPPROTO_UDP;
		KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, 1)), backends[client]);
	}
}

static bool merge(struct fixture *f, const struct mplb_pin_record *record)
{
	guard(mutex)(&f->balancer.lock);
	return mplb_pins_merge(&f->balancer, record);
}

static void a_clients_pin_finds_its_service_at_a_peer(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct mplb_pin_record news[2];
	bool lost = false;
	u32 client = 1;

	start(f, 1, 0);
	fixture_set_peers(f, true);
	fixture_add(f, 1);
	while (fixture_winner(f, FLOW(client, 0), MPLB_VIEW_CURRENT) != 1)
		client++;
	KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, 1)), 0);
	scoped_guard(mutex, &f->balancer.lock)
		KUNIT_ASSERT_EQ(test, mplb_news_take(&f->balancer, true, news, 2, &lost), 2);
	if (news[0].flags & MPLB_PIN_CLIENT)
		swap(news[0], news[1]);
	KUNIT_EXPECT_EQ(test, news[1].flags, MPLB_PIN_CLIENT);

	/* The same balancer plays the peer, once it has settled and forgotten all. */
	fixture_set_peers(f, false);
	fixture_wait(f, 3 * PERSIST, true);
	KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, 2)), 1);
	news[1].port_last++;
	KUNIT_EXPECT_TRUE(test, merge(f, &news[1]));
	KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, 3)), 1);
	news[1].port_last--;
	KUNIT_EXPECT_TRUE(test, merge(f, &news[1]));
	KUNIT_EXPECT_EQ(test, visit(f, FLOW(client, 4)), 0);
	KUNIT_EXPECT_EQ(test, fixture_talk(f, FLOW(client, 2)), 1);
}

static u32 below(struct crowd *crowd, u32 limit)
{
	return prandom_u32_state(&crowd->random) % limit;
}

static void change_something(struct crowd *crowd)
{
	struct edit edit = { .settings.weight = 1 + below(crowd, 4) };
	int number = 1 + below(crowd, BACKENDS), choice = below(crowd, 8), i;
	bool cuts;

	if (!fixture_backend(crowd->f, number))
		edit.action = MPLB_ACTION_ADD;
	else if (choice == 5)
		edit.action = MPLB_ACTION_DEL;
	else if (choice == 6)
		edit.settings.down = 1;
	else if (choice == 7)
		edit.settings.drain = 1;
	fixture_edit(crowd->f, number, edit);
	cuts = edit.action == MPLB_ACTION_DEL || edit.settings.down;
	for (i = 0; i < CLIENTS; i++) {
		struct visitor *visitor = &crowd->visitors[i];

		if (visitor->backend == number && (cuts || edit.settings.drain))
			visitor->backend = NO_BACKEND;
		if (visitor->lasting_backend == number && cuts)
			visitor->lasting_backend = NO_BACKEND;
	}
}

static void come_back(struct crowd *crowd, u32 client)
{
	struct visitor *visitor = &crowd->visitors[client];
	u32 flow = FLOW(client + 1, ++crowd->next_port);
	struct fixture *f = crowd->f;
	int backend = visit(f, flow);
	bool is_current = mplb_backend_is_current(fixture_backend(f, backend));

	if (visitor->backend != NO_BACKEND)
		KUNIT_ASSERT_EQ_MSG(f->test, backend, visitor->backend, "seed %llu",
				    (u64)mplb_test_seed);
	/* Nothing tells that a UDP flow is new, so it may reach a backend that drains. */
	KUNIT_ASSERT_TRUE(f->test, is_current || f->protocol == IPPROTO_UDP);
	crowd->kept += backend != fixture_winner(f, flow, MPLB_VIEW_CURRENT);
	visitor->backend = is_current ? backend : NO_BACKEND;
	visitor->last_visit = mplb_now();
	if (visitor->lasting_backend == NO_BACKEND && client % 2) {
		visitor->lasting_flow = flow;
		visitor->lasting_backend = backend;
	} else if (f->protocol == IPPROTO_TCP) {
		fixture_close(f, flow);
	}
}

static void take_step(struct crowd *crowd)
{
	struct fixture *f = crowd->f;
	u32 client;

	if (!below(crowd, 12))
		change_something(crowd);
	for (client = 0; client < CLIENTS; client++) {
		const struct visitor *visitor = &crowd->visitors[client];
		bool due = mplb_since(visitor->last_visit) + LONGEST_STEP >= PERSIST;

		if (visitor->lasting_backend != NO_BACKEND && (due || !below(crowd, 10)))
			KUNIT_ASSERT_EQ(f->test, fixture_talk(f, visitor->lasting_flow),
					visitor->lasting_backend);
		if (due || (client % 3 == 0 && visitor->lasting_backend == NO_BACKEND &&
			    !below(crowd, 10)))
			come_back(crowd, client);
	}
	fixture_wait(f, 1 + below(crowd, LONGEST_STEP), true);
}

static void run_crowd(struct kunit *test, u8 protocol, unsigned long slow_start)
{
	struct crowd *crowd = kunit_kzalloc(test, sizeof(*crowd), GFP_KERNEL);
	struct fixture *f = test->priv;
	int i;

	KUNIT_ASSERT_NOT_NULL(test, crowd);
	crowd->f = f;
	prandom_seed_state(&crowd->random, mplb_test_seed);
	f->protocol = protocol;
	start(f, BACKENDS / 2, slow_start);
	for (i = 0; i < CLIENTS; i++)
		crowd->visitors[i] = (struct visitor){
			.backend = NO_BACKEND,
			.lasting_backend = NO_BACKEND,
			.last_visit = mplb_now() - below(crowd, PERSIST),
		};
	for (i = 0; i < STEPS; i++)
		take_step(crowd);
	KUNIT_EXPECT_GT(test, crowd->kept, 100);
	fixture_wait(f, 4 * PERSIST + slow_start, true);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
}

static void clients_keep_their_backends(struct kunit *test)
{
	run_crowd(test, IPPROTO_TCP, 0);
}

static void udp_clients_keep_their_backends(struct kunit *test)
{
	run_crowd(test, IPPROTO_UDP, 0);
}

static void clients_keep_their_backends_through_slow_starts(struct kunit *test)
{
	run_crowd(test, IPPROTO_TCP, 3 * PERSIST);
}

static void udp_clients_keep_their_backends_through_slow_starts(struct kunit *test)
{
	run_crowd(test, IPPROTO_UDP, 3 * PERSIST);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(only_clients_that_would_move_are_remembered),
	KUNIT_CASE(a_syn_alone_pins_no_client),
	KUNIT_CASE(a_client_without_room_holds_the_round_up),
	KUNIT_CASE(tcp_moves_no_udp_flow_of_a_marks_client),
	KUNIT_CASE(a_clients_pin_finds_its_service_at_a_peer),
	KUNIT_CASE(clients_keep_their_backends),
	KUNIT_CASE(udp_clients_keep_their_backends),
	KUNIT_CASE(clients_keep_their_backends_through_slow_starts),
	KUNIT_CASE(udp_clients_keep_their_backends_through_slow_starts),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_clients", cases);

kunit_test_suite(suite);
