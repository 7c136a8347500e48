// SPDX-License-Identifier: GPL-2.0
/* The claims of Appleton and O'Reilly's paper, under fixed keys. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "../../bench/scheme.h"
#include "../../bench/shares.h"
#include "report.h"

#define SEED		7
/* Views: each holds a random half of the nodes. */
#define NODES		256
#define VIEWS		256
#define FLOWS		8192

/*
 * The paper's medians are rounded to 0.01, and come from 1,000 keys of its own.
 * A margin is that rounding and three standard errors of the difference.
 */
static const struct median {
	unsigned int probes;
	unsigned int nodes;
	unsigned int keys;
	double published;
	double margin;
} medians[] = {
	{ 2, 10, 1000, 1.74, 0.08 },	{ 21, 10, 1000, 1.04, 0.013 },
	{ 2, 100, 1000, 1.96, 0.04 },	{ 21, 100, 1000, 1.05, 0.009 },
	{ 2, 1000, 1000, 2.00, 0.016 },	{ 21, 1000, 1000, 1.05, 0.007 },
	{ 2, 10000, 100, 2.00, 0.014 },	{ 21, 10000, 100, 1.05, 0.007 },
	{ 2, 100000, 20, 2.00, 0.012 },	{ 21, 100000, 20, 1.05, 0.007 },
	{}
};

static const char *medians_match(void)
{
	static const double half = 0.5;
	const struct median *median;
	const char *fault = NULL;

	for (median = medians; median->nodes; median++) {
		struct pool_shape shape = {
			.nodes = median->nodes, .points = 1, .probes = median->probes,
		};
		struct balance got;

		balance_over_keys(&shape, median->keys, &half, &got, 1);
		if (fabs(got.busiest - median->published) <= median->margin)
			continue;
		printf("# K = %u, %u nodes: %.3f\n", median->probes, median->nodes, got.busiest);
		fault = "a median is not the paper's";
	}
	return fault;
}

/* The computed shares are worth something only if real lookups follow them. */
static const char *compare_shares(const struct scheme *scheme, unsigned int probes,
				  unsigned int points)
{
	const struct pool_shape shape = { .nodes = 20, .points = points, .probes = probes };
	const unsigned int flows = 400000;
	unsigned int wins[20] = {}, i;
	const char *fault = NULL;
	struct pool pool;
	double *shares;
	u64 stream = 0;
	void *table;

	pool_init(&pool, &shape, SEED);
	table = scheme->build(&pool);
	shares = shares_of(&pool);
	for (i = 0; i < flows; i++)
		wins[scheme->lookup(table, pool_next_hash(&pool, &stream))]++;
	for (i = 0; i < shape.nodes; i++) {
		double due = shares[i] * flows / shape.nodes;

		if (fabs(wins[i] - due) > 4.5 * sqrt(due))
			fault = "a node's flows are not its computed share";
	}
	free(shares);
	scheme->destroy(table);
	pool_uninit(&pool);
	return fault;
}

static const char *shares_match_lookups(void)
{
	return compare_shares(&mplb_scheme, 2, 1) ?: compare_shares(&mplb_scheme, 21, 1) ?:
	       compare_shares(&mplb_scheme, 21, 32) ?: compare_shares(&ring_array_scheme, 1, 5) ?:
	       compare_shares(&ring_buckets_scheme, 1, 5);
}

/* Marks, for each flow, the node that it has in one more view. */
static void add_view(const struct pool *pool, u64 view, bool (*used)[NODES])
{
	void *table = mplb_scheme.build(pool);
	u64 stream = 0;
	u32 i;

	for (i = 0; i < NODES; i++)
		if (derived_point(scramble(view), i) >> 63)
			mplb_scheme.remove(table, i);
	for (i = 0; i < FLOWS; i++)
		used[i][mplb_scheme.lookup(table, pool_next_hash(pool, &stream))] = true;
	mplb_scheme.destroy(table);
}

/*
 * Spread is how many nodes a flow has over all views, and load how many flows a
 * node has. Both must be logarithmic. A flow gets past its r best nodes only if
 * a view lacks them all, so the depth below is passed once in 100 runs, and a
 * mean spread is about log2(VIEWS). Hashing modulo the view's size would give 160.
 */
static const char *judge_views(bool (*used)[NODES], unsigned int probes)
{
	double depth = log2(100.0 * VIEWS * FLOWS), mean_spread = log2(VIEWS) + 1;
	double peak = probes / (probes - 1.0);
	unsigned int loads[NODES] = {}, total = 0, flow, node;

	for (flow = 0; flow < FLOWS; flow++) {
		unsigned int spread = 0;

		for (node = 0; node < NODES; node++) {
			spread += used[flow][node];
			loads[node] += used[flow][node];
		}
		if (spread < 2 || spread > depth)
			return "a flow's spread is out of bounds";
		total += spread;
	}
	if (total > mean_spread * FLOWS)
		return "the mean spread is too wide";
	for (node = 0; node < NODES; node++)
		if (loads[node] > 1.5 * peak * mean_spread * FLOWS / NODES)
			return "a node's load is out of bounds";
	return NULL;
}

static const char *check_views(unsigned int probes)
{
	const struct pool_shape shape = { .nodes = NODES, .points = 1, .probes = probes };
	bool (*used)[NODES] = allocate(FLOWS, sizeof(*used));
	const char *fault;
	struct pool pool;
	u64 view;

	pool_init(&pool, &shape, SEED);
	for (view = 1; view <= VIEWS; view++)
		add_view(&pool, view, used);
	fault = judge_views(used, probes);
	pool_uninit(&pool);
	free(used);
	return fault;
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	if (report_wants("medians_match"))
		report_result("medians_match", medians_match());
	if (report_wants("shares_match_lookups"))
		report_result("shares_match_lookups", shares_match_lookups());
	if (report_wants("spread_and_load"))
		report_result("spread_and_load", check_views(2) ?: check_views(21));
	return report_end();
}
