// SPDX-License-Identifier: GPL-2.0
/* Times are this thread's CPU time and the best of many rounds, since machines are noisy. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <valgrind/callgrind.h>

#include "measure.h"
#include "shares.h"

#define ROUNDS		25
/* A round's first slices refill the caches that the other contestants emptied. */
#define SLICES		8
#define SLICE_NS	2e6
#define PROOF_FLOWS	2000
#define TRIAL_NS	3e8

static double now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static u32 next_winner(const struct contestant *one, u64 *stream)
{
	return one->scheme->lookup(one->table, pool_next_hash(&one->pool, stream));
}

/* Returns the time for one lookup, and leaves a digest of the answers. */
static double time_lookups(const struct contestant *one, u64 stream, u32 flows, u64 *digest)
{
	double start = now_ns();
	u64 sum = 0;
	u32 i;

	for (i = 0; i < flows; i++)
		sum = 31 * sum + next_winner(one, &stream);
	*digest = sum;
	return (now_ns() - start) / flows;
}

void measure_lookups(struct contestant *all, unsigned int count)
{
	double *best = allocate(count, sizeof(*best));
	u64 *digests = allocate(count, sizeof(*digests)), stream = 0, ignored;
	unsigned int round, slice, i;

	for (i = 0; i < count; i++) {
		all[i].table = all[i].scheme->build(&all[i].pool);
		best[i] = time_lookups(&all[i], 0, PROOF_FLOWS, &digests[i]);
	}
	for (round = 0; round < ROUNDS; round++)
		for (i = 0; i < count; i++)
			for (slice = 0; slice < SLICES; slice++)
				best[i] = fmin(best[i], time_lookups(&all[i], scramble(++stream),
								     1 + (u32)(SLICE_NS / best[i]),
								     &ignored));
	for (i = 0; i < count; i++) {
		printf("{\"ns\": %g, \"bytes\": %zu, \"answers\": %llu}\n", best[i],
		       all[i].scheme->memory(all[i].table), (unsigned long long)digests[i]);
		all[i].scheme->destroy(all[i].table);
	}
	free(digests);
	free(best);
}

/* Removes @count nodes one at a time, and adds them again. */
static void churn(const struct contestant *one, u32 count)
{
	u32 node;

	for (node = 0; node < count; node++)
		one->scheme->remove(one->table, node);
	for (node = 0; node < count; node++)
		one->scheme->add(one->table, node);
}

/* A quarter of the nodes is enough to make mplb resize on the way down and up. */
static u32 full_churn(const struct contestant *one)
{
	return one->pool.shape.nodes / 4;
}

/* Builds in batches, since reading the clock takes longer than building a small table. */
static double time_build(struct contestant *one)
{
	double best = INFINITY, end = now_ns() + TRIAL_NS;
	u32 batch = 1, i;

	do {
		double start = now_ns();

		for (i = 0; i < batch; i++) {
			if (one->table)
				one->scheme->destroy(one->table);
			one->table = one->scheme->build(&one->pool);
		}
		best = fmin(best, (now_ns() - start) / batch);
		batch = 1 + (u32)(SLICE_NS / best);
	} while (now_ns() < end);
	return best;
}

static double time_churn(const struct contestant *one, u32 count, u32 batch)
{
	double start = now_ns();
	u32 i;

	for (i = 0; i < batch; i++)
		churn(one, count);
	return (now_ns() - start) / (2.0 * count * batch);
}

/* A scheme that rebuilds for each change churns fewer nodes, which costs it the same each. */
static double time_update(const struct contestant *one)
{
	double guess = time_churn(one, 1, 1), best = INFINITY, end = now_ns() + TRIAL_NS;
	u32 count = (u32)fmin(full_churn(one), 1 + 10 * TRIAL_NS / guess);

	if (guess > SLICE_NS)
		count = 1;
	do {
		best = fmin(best, time_churn(one, count, 1 + (u32)(SLICE_NS / (guess * count))));
		guess = best;
	} while (now_ns() < end);
	return best;
}

void measure_costs(struct contestant *one)
{
	double build = time_build(one) / one->pool.shape.nodes;

	printf("{\"build_ns\": %g, \"update_ns\": %g}\n", build, time_update(one));
	one->scheme->destroy(one->table);
}

/* For callgrind, which writes one count for the build and one for the changes. */
void measure_churn(struct contestant *one)
{
	CALLGRIND_ZERO_STATS;
	one->table = one->scheme->build(&one->pool);
	CALLGRIND_DUMP_STATS;
	churn(one, full_churn(one));
	CALLGRIND_DUMP_STATS;
	printf("{\"changes\": %u}\n", 2 * full_churn(one));
	one->scheme->destroy(one->table);
}

static u32 look_nothing_up(const void *table, u64 hash)
{
	return 0;
}

/* For callgrind. The second count is of the same loop without the lookups, to be subtracted. */
void measure_steps(struct contestant *one)
{
	u32 (*lookup)(const void *table, u64 hash) = one->scheme->lookup;
	u64 stream;
	int pass;
	u32 i;

	one->table = one->scheme->build(&one->pool);
	for (pass = 0; pass < 2; pass++, lookup = look_nothing_up) {
		CALLGRIND_ZERO_STATS;
		for (stream = 0, i = 0; i < one->samples; i++) {
			/* Both passes must make the same indirect call. */
			__asm__ volatile("" : "+r"(lookup));
			lookup(one->table, pool_next_hash(&one->pool, &stream));
		}
		CALLGRIND_DUMP_STATS;
	}
	printf("{\"lookups\": %u}\n", one->samples);
	one->scheme->destroy(one->table);
}

static double bytes_a_node(const struct contestant *one, u32 nodes)
{
	return (double)one->scheme->memory(one->table) / nodes;
}

/* A table is emptiest just before it is resized, on the way down. */
void measure_memory(struct contestant *one)
{
	u32 nodes = one->pool.shape.nodes, gone;
	double fresh, most;

	one->table = one->scheme->build(&one->pool);
	fresh = bytes_a_node(one, nodes);
	for (most = fresh, gone = 1; gone <= full_churn(one); gone++) {
		one->scheme->remove(one->table, gone - 1);
		most = fmax(most, bytes_a_node(one, nodes - gone));
	}
	printf("{\"fresh\": %g, \"most\": %g}\n", fresh, most);
	one->scheme->destroy(one->table);
}

/* Removes one node, and counts the flows that move although they were not its own. */
void measure_moves(struct contestant *one)
{
	u32 victim = one->pool.shape.nodes / 2, flows = one->samples, needless = 0, i;
	u32 *before = allocate(flows, sizeof(*before));
	u64 stream = 0;

	one->table = one->scheme->build(&one->pool);
	for (i = 0; i < flows; i++)
		before[i] = next_winner(one, &stream);
	one->scheme->remove(one->table, victim);
	for (stream = 0, i = 0; i < flows; i++)
		needless += next_winner(one, &stream) != before[i] && before[i] != victim;
	printf("{\"needless\": %g}\n", (double)needless / flows);
	free(before);
	one->scheme->destroy(one->table);
}

void measure_balance(struct contestant *one)
{
	static const double ranks[] = { 0.5, 0.9, 0.99 };
	struct balance figures[3];

	balance_over_keys(&one->pool.shape, one->samples, ranks, figures, 3);
	printf("{\"median\": %g, \"p90\": %g, \"p99\": %g, \"idlest\": %g}\n", figures[0].busiest,
	       figures[1].busiest, figures[2].busiest, figures[0].idlest);
}
