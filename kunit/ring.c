// SPDX-License-Identifier: GPL-2.0
/* The ring against known answers, against brute force, and under concurrent lookups. */
#include <kunit/test.h>

#include "ring_model.h"
#include "seed.h"

#define ROUNDS	20

struct endpoint {
	u8 address[16];
	u16 port;
};

struct backend {
	struct endpoint identity;
	u16 weight;
};

struct answer {
	struct endpoint client;
	struct endpoint winner;
};

struct vector {
	const char *name;
	u8 key[MPLB_KEY_LEN];
	struct endpoint service;
	bool ipv6;
	unsigned int probes;
	unsigned int points;
	int source_bits;
	const struct backend *backends;
	unsigned int backend_count;
	const struct answer *answers;
	unsigned int answer_count;
};

static const struct vector vectors[] = {
#include "ring_vectors.gen.h"
};

static struct mplb_member member_at(const struct endpoint *endpoint)
{
	struct mplb_member member = { .port = htons(endpoint->port) };

	memcpy(&member.address, endpoint->address, sizeof(member.address));
	return member;
}

static struct mplb_flow flow_between(const struct endpoint *client, const struct endpoint *service)
{
	return (struct mplb_flow){
		.source = member_at(client).address,
		.destination = member_at(service).address,
		.source_port = htons(client->port),
		.destination_port = htons(service->port),
		.protocol = IPPROTO_TCP,
	};
}

static struct mplb_ring *load_vector(struct kunit *test, const struct vector *vector)
{
	unsigned int count = vector->backend_count, i;
	struct mplb_ring_edit *edits = kunit_kcalloc(test, count, sizeof(*edits), GFP_KERNEL);
	struct mplb_member *members = kunit_kcalloc(test, count, sizeof(*members), GFP_KERNEL);
	struct mplb_ring_update *update;
	struct mplb_ring *ring;

	KUNIT_ASSERT_TRUE(test, edits && members);
	for (i = 0; i < count; i++) {
		u16 weight = vector->backends[i].weight;

		members[i] = member_at(&vector->backends[i].identity);
		edits[i] = (struct mplb_ring_edit){ &members[i], { weight, weight, weight } };
	}
	ring = mplb_ring_create(vector->key, vector->probes, vector->points, vector->ipv6,
				vector->source_bits);
	KUNIT_ASSERT_NOT_NULL(test, ring);
	update = mplb_ring_prepare(ring, edits, count);
	KUNIT_ASSERT_NOT_NULL(test, update);
	mplb_ring_publish(update);
	return ring;
}

static void ring_maps_vectors(struct kunit *test)
{
	const struct vector *vector = test->param_value;
	struct mplb_ring *ring = load_vector(test, vector);
	unsigned int i;

	KUNIT_EXPECT_GT(test, vector->answer_count, 0);
	for (i = 0; i < vector->answer_count; i++) {
		struct mplb_flow flow = flow_between(&vector->answers[i].client, &vector->service);
		struct mplb_member wanted = member_at(&vector->answers[i].winner), *winner;

		rcu_read_lock();
		winner = mplb_ring_lookup(ring, mplb_ring_hash(ring, &flow));
		rcu_read_unlock();
		KUNIT_EXPECT_TRUE_MSG(test, winner && !mplb_member_compare(winner, &wanted),
				      "line %u of %s.answers", i + 1, vector->name);
	}
	mplb_ring_destroy(ring);
}

#define IPV4(a, b, c, d) { [10] = 0xff, 0xff, (a), (b), (c), (d) }

/* The one in docs/mapping.md. */
static void ring_follows_worked_example(struct kunit *test)
{
	static const struct backend backends[] = {
		{ { IPV4(198, 51, 100, 1) }, 1 },
		{ { IPV4(198, 51, 100, 2) }, 2 },
		{ { IPV4(198, 51, 100, 3) }, 1 },
	};
	static const struct vector example = {
		.key = { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15 },
		.service = { IPV4(192, 0, 2, 10), 80 },
		.probes = MPLB_DEFAULT_PROBES,
		.points = MPLB_DEFAULT_POINTS,
		.source_bits = MPLB_HASH_WHOLE_FLOW,
		.backends = backends,
		.backend_count = ARRAY_SIZE(backends),
	};
	static const struct endpoint client = { IPV4(203, 0, 113, 5), 40000 };
	struct mplb_member first = member_at(&backends[0].identity), *winner;
	struct mplb_flow flow = flow_between(&client, &example.service);
	struct mplb_ring *ring = load_vector(test, &example);

	KUNIT_EXPECT_EQ(test, mplb_ring_hash(ring, &flow), 0x11552d174f1140c0ULL);
	KUNIT_EXPECT_EQ(test, mplb_ring_position(ring, &first, 0), 0x1cc9ed51U);
	KUNIT_EXPECT_EQ(test, mplb_ring_position(ring, &first, 1), 0x86f41e41U);
	rcu_read_lock();
	winner = mplb_ring_lookup(ring, mplb_ring_hash(ring, &flow));
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, winner ? winner->address.bytes[15] : 0, 2);
	mplb_ring_destroy(ring);
}

static void ring_agrees_with_model(struct kunit *test)
{
	const char *fault = model_run(test->param_value, mplb_test_seed, ROUNDS);

	KUNIT_EXPECT_NULL_MSG(test, fault, "%s", fault);
}

static void name_vector(const struct vector *vector, char *name)
{
	strscpy(name, vector->name, KUNIT_PARAM_DESC_SIZE);
}

KUNIT_ARRAY_PARAM(vector, vectors, name_vector);

static const void *next_check(const struct model_check *first, const struct model_check *previous,
			      char *name)
{
	const struct model_check *check = previous ? previous + 1 : first;

	if (!check->name)
		return NULL;
	strscpy(name, check->name, KUNIT_PARAM_DESC_SIZE);
	return check;
}

static const void *next_property(const void *previous, char *name)
{
	return next_check(model_checks, previous, name);
}

static const void *next_race(const void *previous, char *name)
{
	return next_check(model_races, previous, name);
}

static void ring_updates_atomically(struct kunit *test)
{
	const char *fault = model_run(test->param_value, mplb_test_seed, 5 * ROUNDS);

	KUNIT_EXPECT_NULL_MSG(test, fault, "%s", fault);
}

struct slow_free {
	struct rcu_work work;
	bool could_sleep;
	bool done;
};

static void free_slowly(struct work_struct *work)
{
	struct slow_free *job = container_of(to_rcu_work(work), struct slow_free, work);

	job->could_sleep = in_task() && !in_softirq();
	if (job->could_sleep)
		synchronize_rcu();
	job->done = true;
}

static void ring_frees_in_a_task_that_exit_waits_for(struct kunit *test)
{
	struct slow_free *job = kunit_kzalloc(test, sizeof(*job), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, job);
	mplb_pool_reclaim(&job->work, free_slowly);
	mplb_ring_exit();
	KUNIT_EXPECT_TRUE(test, job->done);
	KUNIT_EXPECT_TRUE(test, job->could_sleep);
	KUNIT_ASSERT_EQ(test, mplb_ring_init(), 0);
}

static int ring_suite_init(struct kunit_suite *suite)
{
	return mplb_ring_init();
}

/* Destroying the caches warns of any object that was not freed. */
static void ring_suite_exit(struct kunit_suite *suite)
{
	mplb_ring_exit();
}

static struct kunit_case ring_cases[] = {
	KUNIT_CASE(ring_follows_worked_example),
	KUNIT_CASE_PARAM(ring_maps_vectors, vector_gen_params),
	KUNIT_CASE_PARAM(ring_agrees_with_model, next_property),
	KUNIT_CASE_PARAM(ring_updates_atomically, next_race),
	KUNIT_CASE(ring_frees_in_a_task_that_exit_waits_for),
	{}
};

static struct kunit_suite ring_suite = {
	.name = "mplb_ring",
	.suite_init = ring_suite_init,
	.suite_exit = ring_suite_exit,
	.test_cases = ring_cases,
};

kunit_test_suite(ring_suite);
