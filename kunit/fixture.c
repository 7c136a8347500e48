// SPDX-License-Identifier: GPL-2.0
#include "fixture.h"
#include "steering/drains.h"
#include "steering/pin_set.h"
#include "steering/winners.h"

#define BACKEND_NET 0xc6120000
#define CLIENT_NET 0xc6130000

unsigned long mplb_simulated_jiffies;

int fixture_suite_init(struct kunit_suite *suite)
{
	return mplb_ring_init();
}

void fixture_suite_exit(struct kunit_suite *suite)
{
	mplb_ring_exit();
}

int fixture_init(struct kunit *test)
{
	struct fixture *f = kunit_kzalloc(test, sizeof(*f), GFP_KERNEL);

	if (!f || mplb_balancer_init(&f->balancer))
		return -ENOMEM;
	memset(f->balancer.key, 7, sizeof(f->balancer.key));
	f->test = test;
	f->protocol = IPPROTO_TCP;
	f->limits = mplb_limits;
	test->priv = f;
	/* Most tests run across the clock's wrap. */
	mplb_simulated_jiffies = -GRACE / 2;
	return 0;
}

void fixture_exit(struct kunit *test)
{
	struct fixture *f = test->priv;

	if (!f)
		return;
	mutex_lock(&f->balancer.lock);
	mplb_balancer_clear(&f->balancer);
	mutex_unlock(&f->balancer.lock);
	KUNIT_EXPECT_EQ(test, mplb_pins_total(&f->balancer), 0);
	KUNIT_EXPECT_EQ(test, atomic_read(&f->balancer.backends.nelems), 0);
	mplb_balancer_destroy(&f->balancer);
	mplb_limits = f->limits;
}

struct mplb_match fixture_match(u16 port)
{
	struct mplb_match match = {
		.protocol = IPPROTO_TCP, .prefix_len = 32, .port = port, .port_last = port,
	};

	mplb_addr_set_ipv4(&match.address, htonl(0xc000020a));
	return match;
}

union mplb_addr fixture_address(int backend)
{
	union mplb_addr address;

	mplb_addr_set_ipv4(&address, htonl(BACKEND_NET + backend));
	return address;
}

void fixture_begin(struct fixture *f, struct mplb_change *change)
{
	mutex_lock(&f->balancer.lock);
	mplb_change_begin(change, &f->balancer);
}

int fixture_commit(struct fixture *f, struct mplb_change *change, int err)
{
	err = err ?: mplb_change_prepare(change);
	if (!err)
		mplb_change_publish(change);
	mplb_change_end(change);
	mutex_unlock(&f->balancer.lock);
	return err;
}

int fixture_draft(struct fixture *f, struct mplb_change *change, int backend, struct edit edit)
{
	union mplb_addr address = fixture_address(backend);
	struct mplb_backend_draft *draft;

	draft = mplb_change_backend(change, f->service, edit.action ?: MPLB_ACTION_SET, &address,
				    0);
	if (IS_ERR(draft))
		return PTR_ERR(draft);
	draft->settings = edit.settings;
	if (edit.deadline)
		draft->deadline = mplb_now() + edit.deadline ?: 1;
	return 0;
}

static void must_commit(struct fixture *f, struct mplb_change *change, int err)
{
	err = fixture_commit(f, change, err);
	KUNIT_ASSERT_EQ_MSG(f->test, err, 0, "%s", change->error);
}

void fixture_add_service(struct fixture *f, u16 port, int backends, u32 max_pins)
{
	struct mplb_match match = fixture_match(port);
	struct mplb_service_settings settings;
	struct mplb_change change;
	char name[8];
	int err;

	match.protocol = f->protocol;
	if (f->mark)
		match = mplb_match_of_mark(f->mark, false);
	snprintf(name, sizeof(name), "p%u", port);
	mplb_service_settings_init(&settings, &match, name);
	settings.grace_ms = jiffies_to_msecs(GRACE);
	settings.max_pins = max_pins;
	fixture_begin(f, &change);
	err = mplb_change_add_service(&change, &match, &settings, &mplb_no_texts) ?:
	      mplb_change_index(&change);
	f->service = err ? NULL : mplb_change_find_service(&change, name);
	while (!err && backends--)
		err = fixture_draft(f, &change, backends,
				    (struct edit){ MPLB_ACTION_ADD, { .weight = 1 } });
	must_commit(f, &change, err);
}

void fixture_configure(struct fixture *f, const struct mplb_service_settings *settings)
{
	struct mplb_change change;

	fixture_begin(f, &change);
	must_commit(f, &change,
		    mplb_change_set_service(&change, f->service, settings, &mplb_no_texts) ?:
		    mplb_change_index(&change));
}

void fixture_set_grace(struct fixture *f, unsigned long grace)
{
	struct mplb_service_settings settings = fixture_settings(f);

	settings.grace_ms = jiffies_to_msecs(grace);
	fixture_configure(f, &settings);
}

void fixture_set_max_pins(struct fixture *f, u32 max_pins)
{
	struct mplb_service_settings settings = fixture_settings(f);

	settings.max_pins = max_pins;
	fixture_configure(f, &settings);
}

void fixture_set_key(struct fixture *f, u8 byte, bool at_once)
{
	struct mplb_change change;
	u8 key[MPLB_KEY_LEN];

	memset(key, byte, sizeof(key));
	fixture_begin(f, &change);
	change.key = key;
	change.at_once = at_once;
	must_commit(f, &change, mplb_change_index(&change));
}

void fixture_set_peers(struct fixture *f, bool has_peers)
{
	/* A change only stores the attributes, so any bytes stand for them. */
	const u32 attrs = 1;
	struct mplb_change change;

	fixture_begin(f, &change);
	must_commit(f, &change,
		    mplb_change_set_peering(&change, &attrs, has_peers ? sizeof(attrs) : 0,
					    has_peers) ?: mplb_change_index(&change));
}

void fixture_replace(struct fixture *f, int from, int to)
{
	struct edit drain = { .settings = { .weight = 1, .drain = 1 } };
	struct edit add = { MPLB_ACTION_ADD, { .weight = 1 } };
	struct mplb_change change;

	fixture_begin(f, &change);
	must_commit(f, &change,
		    fixture_draft(f, &change, from, drain) ?: fixture_draft(f, &change, to, add));
}

void fixture_edit(struct fixture *f, int backend, struct edit edit)
{
	struct mplb_change change;

	fixture_begin(f, &change);
	change.at_once = edit.at_once;
	must_commit(f, &change, fixture_draft(f, &change, backend, edit));
}

struct mplb_backend *fixture_backend(struct fixture *f, int backend)
{
	union mplb_addr address = fixture_address(backend);

	return mplb_backend_find(f->service, &address, 0);
}

struct mplb_flow fixture_flow(const struct fixture *f, u32 client)
{
	struct mplb_flow flow = {
		.destination = f->service->match.address,
		.source_port = htons(client),
		.destination_port = htons(f->service->match.port),
		.protocol = f->service->match.protocol ?: f->protocol,
	};

	mplb_addr_set_ipv4(&flow.source, htonl(CLIENT_NET + (client >> 16)));
	return flow;
}

static int number_of(const struct mplb_backend *backend)
{
	return backend ? ntohl(backend->member.address.words[3]) - BACKEND_NET : NO_BACKEND;
}

int fixture_send(struct fixture *f, u32 client, enum mplb_step step, u32 opening_number)
{
	struct mplb_query query = { fixture_flow(f, client), opening_number, step };
	int backend;

	rcu_read_lock();
	backend = number_of(mplb_steer(f->service, &query));
	rcu_read_unlock();
	f->cause = query.cause;
	return backend;
}

int fixture_winner(struct fixture *f, u32 client, enum mplb_view view)
{
	struct mplb_flow flow = fixture_flow(f, client);
	struct mplb_member *winners[MPLB_VIEWS];
	int backend;

	rcu_read_lock();
	mplb_views_winners(f->service, &flow, winners);
	backend = number_of(mplb_backend_of(winners[view]));
	rcu_read_unlock();
	return backend;
}

u32 fixture_client(struct fixture *f, u32 after, int settled, int latest)
{
	u32 client = after + 1;

	while (fixture_winner(f, client, MPLB_VIEW_SETTLED) != settled ||
	       fixture_winner(f, client, MPLB_VIEW_CURRENT) != latest)
		KUNIT_ASSERT_LT_MSG(f->test, ++client - after, 10000, "no flow moves from %d to %d",
				    settled, latest);
	return client;
}

void fixture_run_workers(struct fixture *f)
{
	if (f->balancer.pins)
		flush_work(&f->balancer.pins->by_flow.run_work);
	cond_resched();
}

static void tick(struct fixture *f)
{
	struct mplb_balancer *balancer = &f->balancer;
	struct mplb_service *service, *next_service;
	struct mplb_backend *backend, *next;
	struct mplb_change change;

	mutex_lock(&balancer->lock);
	list_for_each_entry_safe(service, next_service, &balancer->busy, busy) {
		mplb_service_tick(service);
		list_for_each_entry_safe(backend, next, &service->draining, draining)
			mplb_drain_finish(backend);
		mplb_service_update_phase(service);
	}
	mplb_change_begin(&change, balancer);
	KUNIT_EXPECT_EQ(f->test, mplb_change_delete_leavers(&change), 0);
	if (list_empty(&change.services))
		mutex_unlock(&balancer->lock);
	else
		must_commit(f, &change, 0);
}

void fixture_wait(struct fixture *f, unsigned long time, bool in_use)
{
	do {
		unsigned long step = min_t(unsigned long, time, HZ);

		mplb_simulated_jiffies += step;
		time -= step;
		if (in_use)
			f->service->last_used = mplb_stamp();
		tick(f);
	} while (time);
}

u32 fixture_filtered_pins(struct fixture *f)
{
	u32 sum = 0, slot;

	for (slot = 0; slot < MPLB_PIN_FILTER_SLOTS; slot++)
		sum += abs(atomic_read(&f->balancer.pins->slots[slot]));
	return sum;
}
