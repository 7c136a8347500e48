// SPDX-License-Identifier: GPL-2.0
/* The index of served ports, against a list of all services that is searched the slow way. */
#include <linux/prandom.h>

#include "fixture.h"
#include "seed.h"

#define SERVICES	6
#define HOSTS		3
#define PORTS		12
#define CHANGES		1500

/* Each service has an address of its own, one range of ports, and some of the hosts. */
struct modelled_service {
	u8 mode;	/* 0 if the service does not exist */
	u16 first;
	u16 last;
	unsigned long hosts;
};

struct model {
	struct modelled_service of[SERVICES];
};

static bool has_port(const struct model *model, int service, int host, u16 port)
{
	const struct modelled_service *of = &model->of[service];

	return mplb_mode_is_nat(of->mode) && (of->hosts & BIT(host)) && port >= of->first &&
	       port <= of->last;
}

/* The stateless service that has this port, -1 if none has, or -2 if it is not the only one. */
static int owner_of(const struct model *model, int host, u16 port)
{
	int service, count = 0, owner = -1;

	for (service = 0; service < SERVICES; service++) {
		if (!has_port(model, service, host, port))
			continue;
		count++;
		if (model->of[service].mode == MPLB_MODE_NAT_STATELESS)
			owner = service;
	}
	return owner >= 0 && count > 1 ? -2 : owner;
}

static bool is_ambiguous(const struct model *model)
{
	int i;

	for (i = 0; i < HOSTS * PORTS; i++)
		if (owner_of(model, i / PORTS, 1 + i % PORTS) == -2)
			return true;
	return false;
}

static void edit_at_random(struct model *model, struct rnd_state *random)
{
	static const u8 modes[] = { 0, MPLB_MODE_DIRECT, MPLB_MODE_NAT, MPLB_MODE_NAT_STATELESS,
				    MPLB_MODE_NAT_STATELESS, MPLB_MODE_NAT_STATELESS };
	struct modelled_service *service = &model->of[prandom_u32_state(random) % SERVICES];
	u32 what = service->mode ? prandom_u32_state(random) % 3 : 3;

	if (what == 0 || what == 3)
		service->mode = modes[prandom_u32_state(random) % ARRAY_SIZE(modes)];
	if (what == 1 || what == 3) {
		service->first = 1 + prandom_u32_state(random) % (PORTS - 2);
		service->last = service->first + prandom_u32_state(random) % 3;
	}
	if (what == 2 || what == 3)
		service->hosts = prandom_u32_state(random) % BIT(HOSTS);
}

static int draft_service(struct mplb_change *change, int number, const struct model *old,
			 const struct model *new)
{
	struct mplb_match match = fixture_match(new->of[number].first);
	const char name[] = { 'a' + number, 0 };
	struct mplb_service_settings settings;
	struct mplb_service *service;

	match.port_last = new->of[number].last;
	match.address.bytes[15] = number + 1;
	mplb_service_settings_init(&settings, &match, name);
	settings.mode = new->of[number].mode;
	if (!old->of[number].mode)
		return settings.mode ?
		       mplb_change_add_service(change, &match, &settings, &mplb_no_texts) : 0;
	if (!memcmp(&old->of[number], &new->of[number], offsetof(struct modelled_service, hosts)))
		return 0;
	service = mplb_change_find_service(change, name);
	if (!settings.mode)
		return mplb_change_del_service(change, service);
	return mplb_change_set_service(change, service, &settings, &mplb_no_texts) ?:
	       mplb_change_set_ports(change, service, &match);
}

static int draft_hosts(struct fixture *f, struct mplb_change *change, int number,
		       const struct model *old, const struct model *new)
{
	unsigned long before = old->of[number].mode ? old->of[number].hosts : 0;
	unsigned long edited = before ^ new->of[number].hosts;
	const char name[] = { 'a' + number, 0 };
	int host, err = 0;

	if (!new->of[number].mode)
		return 0;
	f->service = mplb_change_find_service(change, name);
	for_each_set_bit(host, &edited, HOSTS) {
		u8 action = before & BIT(host) ? MPLB_ACTION_DEL : MPLB_ACTION_ADD;
		struct edit edit = { action, { .weight = 1 } };

		err = err ?: fixture_draft(f, change, host, edit);
	}
	return err;
}

static int change_to(struct fixture *f, const struct model *old, const struct model *new)
{
	struct mplb_change change;
	int i, err = 0;

	fixture_begin(f, &change);
	for (i = 0; i < SERVICES; i++)
		err = err ?: draft_service(&change, i, old, new);
	err = err ?: mplb_change_index(&change);
	for (i = 0; i < SERVICES; i++)
		err = err ?: draft_hosts(f, &change, i, old, new);
	return fixture_commit(f, &change, err);
}

static int found_owner(struct fixture *f, int host, u16 port)
{
	const union mplb_addr address = fixture_address(host);
	const struct mplb_served_range *range;
	int owner;

	rcu_read_lock();
	range = mplb_served_find(&f->balancer, &address, IPPROTO_TCP, htons(port));
	owner = range ? range->backend->service->match.address.bytes[15] - 1 : -1;
	rcu_read_unlock();
	return owner;
}

static void a_change_is_refused_just_if_a_port_would_have_two_services(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct model model = {}, next;
	int turn, i, refused = 0;
	struct rnd_state random;

	prandom_seed_state(&random, mplb_test_seed);
	for (turn = 0; turn < CHANGES; turn++) {
		next = model;
		for (i = 0; i <= turn % 4; i++)
			edit_at_random(&next, &random);
		KUNIT_ASSERT_EQ(test, change_to(f, &model, &next),
				is_ambiguous(&next) ? -EADDRINUSE : 0);
		if (is_ambiguous(&next))
			refused++;
		else
			model = next;
		for (i = 0; i < HOSTS * PORTS; i++)
			KUNIT_ASSERT_EQ(test, found_owner(f, i / PORTS, 1 + i % PORTS),
					owner_of(&model, i / PORTS, 1 + i % PORTS));
	}
	KUNIT_EXPECT_GT(test, refused, CHANGES / 20);
	KUNIT_EXPECT_LT(test, refused, CHANGES * 3 / 4);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_change_is_refused_just_if_a_port_would_have_two_services),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_served", cases);

kunit_test_suite(suite);
