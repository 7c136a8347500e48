// SPDX-License-Identifier: GPL-2.0
/* Pins on two CPUs at once. The guest must have two. */
#include "fixture.h"
#include "steering/pin_set.h"

#define OLD 0
#define NEW 1
#define LIMIT 64
#define HELD 8

/* Packets that one CPU sends. */
struct sender {
	struct work_struct work;
	struct fixture f;	/* only names the service, and takes this CPU's causes */
	u32 next_client;
	u32 connections;	/* how many it is to make; it counts them down */
	u32 moved;
	struct sender *other;
};

static struct fixture *start(struct kunit *test)
{
	struct fixture *f = test->priv;

	KUNIT_ASSERT_TRUE(test, cpu_online(0) && cpu_online(1));
	fixture_add_service(f, 80, 1, LIMIT);
	fixture_talk(f, 0);
	fixture_replace(f, OLD, NEW);
	return f;
}

static struct sender *new_sender(struct fixture *f, work_func_t send, u32 first, u32 connections)
{
	struct sender *sender = kunit_kzalloc(f->test, sizeof(*sender), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(f->test, sender);
	sender->f.service = f->service;
	sender->next_client = first;
	sender->connections = connections;
	INIT_WORK(&sender->work, send);
	return sender;
}

static void run_on(int cpu, struct sender *sender)
{
	queue_work_on(cpu, system_long_wq, &sender->work);
	flush_work(&sender->work);
}

static void connect_and_close(struct work_struct *work)
{
	struct sender *sender = container_of(work, struct sender, work);

	while (sender->connections) {
		u32 client = sender->next_client++;

		sender->moved += fixture_open(&sender->f, client, 5) != NEW;
		sender->moved += fixture_talk(&sender->f, client) != NEW;
		sender->moved += fixture_close(&sender->f, client) != NEW;
		WRITE_ONCE(sender->connections, sender->connections - 1);
	}
}

/* If the other CPU wanted this lock, it would wait until the test's time is up. */
static void hold_own_lock_meanwhile(struct work_struct *work)
{
	struct sender *holder = container_of(work, struct sender, work), *other = holder->other;
	struct mplb_pin_shard *shard = &holder->f.service->pins->shards[mplb_pin_own_shard()];

	spin_lock_bh(&shard->lock);
	queue_work_on(1, system_long_wq, &other->work);
	while (READ_ONCE(other->connections))
		cpu_relax();
	spin_unlock_bh(&shard->lock);
}

static void a_cpu_takes_no_lock_of_another(struct kunit *test)
{
	struct fixture *f = start(test);
	struct sender *holder = new_sender(f, hold_own_lock_meanwhile, 0, 0);

	holder->other = new_sender(f, connect_and_close, 0, LIMIT);
	run_on(0, holder);
	flush_work(&holder->other->work);
	KUNIT_EXPECT_EQ(test, holder->other->moved, 0);
	KUNIT_EXPECT_EQ(test, f->service->pins->shards[1].lengths[MPLB_PINS_CLOSING], LIMIT);
}

static void a_cpu_evicts_the_pins_of_another(struct kunit *test)
{
	struct fixture *f = start(test);
	struct sender *sender = new_sender(f, connect_and_close, LIMIT, LIMIT);

	run_on(0, new_sender(f, connect_and_close, 0, LIMIT));
	fixture_wait(f, MPLB_PIN_PROTECTED_TIME + 1, true);
	run_on(1, sender);
	KUNIT_EXPECT_EQ(test, sender->moved, 0);
	KUNIT_EXPECT_EQ(test, f->service->pins->shards[0].evicted, LIMIT);
}

/* Both CPUs use the same few clients, so that they meet on the same pins. */
static void send_anything(struct work_struct *work)
{
	struct sender *sender = container_of(work, struct sender, work);

	while (READ_ONCE(sender->connections)) {
		u32 random = get_random_u32();

		fixture_send(&sender->f, HELD + random % (4 * LIMIT), random >> 30,
			     random >> 29 & 1);
		cond_resched();
	}
}

static void counts_stay_right_under_changes(struct kunit *test)
{
	struct fixture *f = start(test);
	struct sender *senders[2];
	u32 client, moved = 0, most = 0;
	int i;

	for (client = 0; client < HELD; client++)
		fixture_talk(f, client);
	for (i = 0; i < 2; i++)
		senders[i] = new_sender(f, send_anything, 0, 1);
	for (i = 0; i < 2; i++)
		queue_work_on(i, system_long_wq, &senders[i]->work);
	for (i = 0; i < 80 || !fixture_pins(f).evicted; i++) {
		/* Each time that NEW goes down its pins are purged, while packets add more. */
		fixture_edit(f, NEW, (struct edit){ .settings = { 1, .down = i % 4 == 3 } });
		schedule_timeout_uninterruptible(1);
		for (client = 0; client < HELD; client++)
			moved += fixture_talk(f, client) != OLD;
		most = max(most, fixture_pins(f).count);
		fixture_wait(f, 2 * HZ, true);
	}
	for (i = 0; i < 2; i++) {
		WRITE_ONCE(senders[i]->connections, 0);
		flush_work(&senders[i]->work);
	}
	KUNIT_EXPECT_EQ(test, moved, 0);
	KUNIT_EXPECT_LE(test, most, LIMIT);
	KUNIT_EXPECT_EQ(test, fixture_pins(f).count,
			atomic_read(&f->balancer.pins->by_flow.nelems));
	KUNIT_EXPECT_EQ(test, fixture_filtered_pins(f), fixture_pins(f).count);
	fixture_wait(f, 3 * GRACE, true);
	KUNIT_EXPECT_EQ(test, f->service->phase, MPLB_PHASE_STEADY);
	KUNIT_EXPECT_EQ(test, atomic_read(&f->service->pins->counts.midstream), 0);
	KUNIT_EXPECT_EQ(test, atomic_read(&fixture_backend(f, OLD)->pins), 0);
	KUNIT_EXPECT_EQ(test, atomic_read(&fixture_backend(f, NEW)->pins), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_cpu_takes_no_lock_of_another),
	KUNIT_CASE(a_cpu_evicts_the_pins_of_another),
	KUNIT_CASE_SLOW(counts_stay_right_under_changes),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_pin_races", cases);
kunit_test_suite(suite);
