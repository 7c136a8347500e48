// SPDX-License-Identifier: GPL-2.0
/* Walks over a namespace's pins for a dump, while packets add and remove some. */
#include <linux/rhashtable.h>

#include "pin_set.h"

/* The walk leaves its RCU section after this many pins. */
#define BATCH 1024

void mplb_pin_walk_start(struct mplb_pin_walk *walk, struct mplb_balancer *balancer)
{
	lockdep_assert_held(&balancer->lock);
	walk->entered = balancer->pins;
	if (walk->entered)
		rhashtable_walk_enter(&balancer->pins->by_flow, &walk->iterator);
}

/* Returns -EAGAIN if it has stopped only to let others run. */
static int visit_batch(struct rhashtable_iter *iterator, mplb_pin_visit_fn *visit, void *context)
{
	struct mplb_pin_record record;
	int visited, result;

	for (visited = 0; visited < BATCH; visited++) {
		const struct mplb_pin *pin = rhashtable_walk_next(iterator);

		/* After a resize the iterator starts again, which only repeats some pins. */
		if (IS_ERR_OR_NULL(pin))
			return pin ? -EAGAIN : 0;
		if (READ_ONCE(pin->queue) == MPLB_PIN_REMOVED || mplb_pin_is_dead(pin))
			continue;
		mplb_pin_describe(pin, &record);
		result = visit(pin->key.service, &record, context);
		if (result)
			return result;
	}
	return -EAGAIN;
}

/* Returns 0 at the end. Otherwise the next call starts at, or a little before, the same pin. */
int mplb_pin_walk_run(struct mplb_pin_walk *walk, mplb_pin_visit_fn *visit, void *context)
{
	struct rhashtable_iter *iterator = &walk->iterator;
	int result = walk->entered ? -EAGAIN : 0;

	while (result == -EAGAIN) {
		rhashtable_walk_start(iterator);
		result = visit_batch(iterator, visit, context);
		rhashtable_walk_stop(iterator);
		/*
		 * The iterator would go on by counting into its bucket, and so miss a pin if
		 * another has gone meanwhile. Starting that bucket again misses none.
		 */
		iterator->p = NULL;
		iterator->skip = 0;
		cond_resched();
	}
	if (!result)
		mplb_pin_walk_end(walk);
	return result;
}

void mplb_pin_walk_end(struct mplb_pin_walk *walk)
{
	if (walk->entered)
		rhashtable_walk_exit(&walk->iterator);
	walk->entered = false;
}
