// SPDX-License-Identifier: GPL-2.0
/*
 * A service is known by what it matches, so a new name moves nothing. But a list of ports can be
 * edited, and deleting and adding its service would break the connections of the ports that
 * stay. So services of one protocol and prefix are paired in three passes:
 *
 *   1. those with the very same ports;
 *   2. those with the same name, if either has a list and they share a port;
 *   3. those with different names, likewise.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "model/matches.h"
#include "reconcile/pair.h"

struct pairing {
	const struct config *running;
	const struct config *wanted;
	struct service **by_match;	/* the running ones */
	bool *taken;			/* for each of @running */
	const struct service **pairs;	/* for each of @wanted */
};

static u32 count_shared_ports(const struct mplb_match *a, const struct mplb_match *b)
{
	unsigned int i = 0, j = 0;
	u32 count = 0;

	while (i < mplb_match_range_count(a) && j < mplb_match_range_count(b)) {
		struct mplb_port_range x = mplb_match_range(a, i), y = mplb_match_range(b, j);
		u16 first = x.first > y.first ? x.first : y.first;
		u16 last = x.last < y.last ? x.last : y.last;

		count += first <= last ? last - first + 1 : 0;
		i += x.last == last;
		j += y.last == last;
	}
	return count;
}

bool ports_contain(const struct mplb_match *outer, const struct mplb_match *inner)
{
	return count_shared_ports(outer, inner) == count_shared_ports(inner, inner);
}

static bool is_free(const struct pairing *pairing, const struct service *running)
{
	return !pairing->taken[running - pairing->running->services];
}

/* The index in @by_match of the first service that does not come before @match. */
static size_t lower_bound(const struct pairing *pairing, const struct mplb_match *match,
			  int (*compare)(const struct mplb_match *, const struct mplb_match *))
{
	size_t low = 0, high = pairing->running->service_count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (compare(&pairing->by_match[middle]->match, match) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static const struct service *find_same(const struct pairing *pairing, const struct service *wanted)
{
	size_t i = lower_bound(pairing, &wanted->match, mplb_match_compare);
	const struct service *found;

	if (i == pairing->running->service_count)
		return NULL;
	found = pairing->by_match[i];
	return !mplb_match_compare(&found->match, &wanted->match) &&
	       mplb_match_same_ports(&found->match, &wanted->match) ? found : NULL;
}

/* One that no file defines is a command's edited copy of its namesake, whatever its ports are. */
static const struct service *find_namesake(const struct pairing *pairing,
					   const struct service *wanted)
{
	const struct service *found = config_find_service(pairing->running, wanted->name);

	if (!found || !is_free(pairing, found) ||
	    mplb_match_compare_prefix(&found->match, &wanted->match))
		return NULL;
	return !wanted->line || match_may_be_edited(&found->match, &wanted->match) ? found : NULL;
}

static const struct service *find_overlapping(const struct pairing *pairing,
					      const struct service *wanted)
{
	const struct mplb_match *match = &wanted->match;
	u16 last = mplb_match_range(match, match->more_count).last;

	for (size_t i = lower_bound(pairing, match, mplb_match_compare_prefix);
	     i < pairing->running->service_count; i++) {
		const struct service *other = pairing->by_match[i];

		if (other->match.port > last || mplb_match_compare_prefix(&other->match, match))
			break;
		if (is_free(pairing, other) && match_may_be_edited(&other->match, match))
			return other;
	}
	return NULL;
}

static void pair_by(struct pairing *pairing,
		    const struct service *(*find)(const struct pairing *, const struct service *))
{
	for (size_t i = 0; i < pairing->wanted->service_count; i++) {
		if (!pairing->pairs[i])
			pairing->pairs[i] = find(pairing, &pairing->wanted->services[i]);
		if (pairing->pairs[i])
			pairing->taken[pairing->pairs[i] - pairing->running->services] = true;
	}
}

static bool has_list(const struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++)
		if (config->services[i].match.more_count)
			return true;
	return false;
}

const struct service **pair_services(const struct config *running, const struct config *wanted)
{
	struct pairing pairing = {
		.running = running,
		.wanted = wanted,
		.by_match = config_by_match(running),
		.taken = xcalloc(running->service_count, sizeof(bool)),
		.pairs = xcalloc(wanted->service_count, sizeof(void *)),
	};

	pair_by(&pairing, find_same);
	pair_by(&pairing, find_namesake);
	if (has_list(running) || has_list(wanted))
		pair_by(&pairing, find_overlapping);
	free(pairing.by_match);
	free(pairing.taken);
	return pairing.pairs;
}
