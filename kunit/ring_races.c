// SPDX-License-Identifier: GPL-2.0
/*
 * Lookups during updates. The writer keeps swapping one group of members for
 * another, while a thread and a timer look up flows that both groups would
 * win. Half an update would send such a flow to a third member.
 */
#include <linux/hrtimer.h>
#include <linux/kthread.h>

#include "ring_model.h"

#define FLOWS		32
#define GROUP		16

struct contested_flow {
	u64 hash;
	struct mplb_member *winners[2][MPLB_VIEWS];
};

struct race {
	struct model *model;
	/* The size of the second group. If it is far from the first's, each swap rebuilds. */
	unsigned int challengers;
	struct contested_flow flows[FLOWS];
	struct hrtimer timer;
	/* How long publishing has taken at best. */
	u32 publish_ns;
	bool publishing;
	atomic_t interruptions;
	atomic_t passes;
	atomic_t faults;
};

static void edit_groups(struct race *race, unsigned int side)
{
	struct model *model = race->model;
	unsigned int i;

	for (i = 0; i < GROUP + race->challengers; i++) {
		u16 weight = (i >= GROUP) == side ? 3 : 0;

		model_edit(model, i, weight, weight,
			   model->shape.views_differ && i % 2 ? 2 * weight : weight);
	}
}

/* For each group, one of its members is nearer than any outside both. */
static bool is_contested(const struct race *race, u64 hash)
{
	u32 nearest[3] = { U32_MAX, U32_MAX, U32_MAX };
	unsigned int i;

	for (i = 0; i < race->model->shape.members; i++) {
		u32 *least = &nearest[(i >= GROUP) + (i >= GROUP + race->challengers)];

		*least = min(*least, model_distance(race->model, i, hash));
	}
	cond_resched();
	return max(nearest[0], nearest[1]) < nearest[2];
}

static const char *choose_flows(struct race *race)
{
	struct model *model = race->model;
	unsigned int i, side, view;

	for (i = 0; i < FLOWS; i++)
		while (!is_contested(race, race->flows[i].hash))
			race->flows[i].hash = model_random(model);

	for (i = GROUP + race->challengers; i < model->shape.members; i++)
		model_edit(model, i, 3, 3, 3);
	for (side = 0; side < 2; side++) {
		edit_groups(race, side);
		if (model_commit(model))
			return MODEL_NO_MEMORY;
		for (i = 0; i < FLOWS; i++)
			for (view = 0; view < MPLB_VIEWS; view++)
				race->flows[i].winners[side][view] =
					model_winner(model, race->flows[i].hash, view);
	}
	return NULL;
}

static bool wins_all(const struct mplb_member *member, struct mplb_member *const *winners)
{
	return member == winners[MPLB_VIEW_SETTLED] && member == winners[MPLB_VIEW_NEXT] &&
	       member == winners[MPLB_VIEW_CURRENT];
}

static void look_up(struct race *race, const struct contested_flow *flow)
{
	struct mplb_member *winners[MPLB_VIEWS], *settled, *agreed;

	rcu_read_lock();
	settled = mplb_ring_lookup(race->model->ring, flow->hash);
	agreed = mplb_ring_lookup_agreed(race->model->ring, flow->hash);
	mplb_ring_lookup_views(race->model->ring, flow->hash, winners);
	rcu_read_unlock();

	if (settled != flow->winners[0][MPLB_VIEW_SETTLED] &&
	    settled != flow->winners[1][MPLB_VIEW_SETTLED])
		atomic_inc(&race->faults);
	if (agreed && !wins_all(agreed, flow->winners[0]) && !wins_all(agreed, flow->winners[1]))
		atomic_inc(&race->faults);
	if (memcmp(winners, flow->winners[0], sizeof(winners)) &&
	    memcmp(winners, flow->winners[1], sizeof(winners)))
		atomic_inc(&race->faults);
}

/* Runs in softirq on the writer's CPU, as a packet may. */
static enum hrtimer_restart interrupt_writer(struct hrtimer *timer)
{
	struct race *race = container_of(timer, struct race, timer);
	unsigned int i;

	if (READ_ONCE(race->publishing)) {
		for (i = 0; i < FLOWS; i++)
			look_up(race, &race->flows[i]);
		atomic_inc(&race->interruptions);
	}
	return HRTIMER_NORESTART;
}

static int read_beside_writer(void *data)
{
	struct race *race = data;
	unsigned int i;

	while (!kthread_should_stop()) {
		for (i = 0; i < FLOWS; i++)
			look_up(race, &race->flows[i]);
		atomic_inc(&race->passes);
		cond_resched();
	}
	return 0;
}

/* The timer fires once, at a random moment. A periodic one would starve a slow kernel. */
static void publish_interrupted(struct race *race, struct mplb_ring_update *update)
{
	u64 start = ktime_get_ns();

	migrate_disable();
	WRITE_ONCE(race->publishing, true);
	hrtimer_start(&race->timer, model_below(race->model, race->publish_ns),
		      HRTIMER_MODE_REL_PINNED_SOFT);
	model_publish(race->model, update);
	WRITE_ONCE(race->publishing, false);
	migrate_enable();
	race->publish_ns = min_t(u64, race->publish_ns, ktime_get_ns() - start);
	hrtimer_cancel(&race->timer);
}

static bool readers_have_run(const struct race *race, int times)
{
	return atomic_read(&race->interruptions) >= times / 4 &&
	       atomic_read(&race->passes) >= times;
}

static const char *swap_groups(struct race *race, unsigned int rounds)
{
	struct model *model = race->model;
	unsigned int round;

	for (round = 0; round < rounds || !readers_have_run(race, rounds); round++) {
		struct mplb_ring_update *update;

		edit_groups(race, round % 2);
		update = mplb_ring_prepare(model->ring, model->edits, model->edit_count);
		if (!update)
			return MODEL_NO_MEMORY;
		publish_interrupted(race, update);
		cond_resched();
	}
	return NULL;
}

static const char *run_readers(struct race *race, unsigned int rounds)
{
	struct task_struct *reader = kthread_run(read_beside_writer, race, "mplb_ring_reader");
	const char *fault;

	if (IS_ERR(reader))
		return MODEL_NO_MEMORY;
	hrtimer_init(&race->timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL_PINNED_SOFT);
	race->timer.function = interrupt_writer;
	fault = swap_groups(race, rounds);
	kthread_stop(reader);
	return atomic_read(&race->faults) ? "a lookup saw part of an update" : fault;
}

static const char *run_race(struct model *model, unsigned int rounds, unsigned int challengers)
{
	struct race *race = kzalloc(sizeof(*race), GFP_KERNEL);
	const char *fault;

	if (!race)
		return MODEL_NO_MEMORY;
	race->model = model;
	race->challengers = challengers;
	race->publish_ns = NSEC_PER_SEC;
	fault = choose_flows(race) ?: run_readers(race, rounds) ?: model_audit(model);
	kfree(race);
	return fault;
}

static const char *race_patches(struct model *model, unsigned int rounds)
{
	return run_race(model, rounds, GROUP);
}

static const char *race_rebuilds(struct model *model, unsigned int rounds)
{
	return run_race(model, rounds, 3 * GROUP);
}

const struct model_check model_races[] = {
	{ "patches", race_patches, MODEL_SHAPE(80, 8, 21) },
	{ "rebuilds", race_rebuilds, MODEL_SHAPE(80, 8, 21) },
	{ "several_layers", race_patches, MODEL_SHAPE(80, 8, 21, .views_differ = true) },
	{}
};
