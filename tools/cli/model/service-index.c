// SPDX-License-Identifier: GPL-2.0
#include "model/service-index.h"

struct service_index service_index_make(const struct config *config)
{
	struct service_index index = {
		.sorted = config_by_match(config),
		.count = config->service_count,
	};

	for (size_t i = 0; i < index.count; i++) {
		const struct mplb_match *match = &index.sorted[i]->match;

		index.has_length[match->ipv6][match->prefix_len] |= !match->mark;
		index.has_lists |= match->more_count;
	}
	return index;
}

/* How many services sort before @key, or with it. */
static size_t count_up_to(const struct service_index *index, const struct mplb_match *key)
{
	size_t low = 0, high = index->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (mplb_match_compare(&index->sorted[middle]->match, key) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* How many ports the range with @port has, or UINT32_MAX if the match lacks that port. */
static u32 width_at(const struct mplb_match *match, u16 port)
{
	for (unsigned int i = 0; i < mplb_match_range_count(match); i++) {
		struct mplb_port_range range = mplb_match_range(match, i);

		if (port >= range.first && port <= range.last)
			return range.last - range.first + 1;
	}
	return UINT32_MAX;
}

/*
 * Of the ranges that hold a port the narrowest sorts last, so the search goes backwards.
 * But a list sorts by its first range, so with lists a narrower one may come earlier.
 */
static const struct service *find_in_prefix(const struct service_index *index,
					    const struct mplb_match *key)
{
	const struct service *best = NULL;
	size_t i = count_up_to(index, key);
	u32 least = UINT32_MAX;

	while (i-- && !mplb_match_compare_prefix(&index->sorted[i]->match, key)) {
		u32 width = width_at(&index->sorted[i]->match, key->port);

		if (width >= least)
			continue;
		best = index->sorted[i];
		least = width;
		if (!index->has_lists || width == 1)
			break;
	}
	return best;
}

const struct service *service_index_find(const struct service_index *index, u8 protocol,
					 const union mplb_addr *address, u16 port)
{
	struct mplb_match key = {
		.port = port,
		.port_last = port,
		.protocol = protocol,
		.ipv6 = !mplb_addr_is_ipv4(address),
	};
	const struct service *service = NULL;

	for (int length = (int)mplb_addr_bits(key.ipv6); length >= 0 && !service; length--) {
		union mplb_addr mask;

		if (!index->has_length[key.ipv6][length])
			continue;
		mask = mplb_addr_mask(key.ipv6, length);
		key.address = mplb_addr_and(address, &mask);
		key.prefix_len = length;
		service = find_in_prefix(index, &key);
	}
	return service;
}

const struct service *service_index_find_match(const struct service_index *index,
					       const struct mplb_match *match)
{
	size_t count = count_up_to(index, match);

	if (!count || mplb_match_compare(&index->sorted[count - 1]->match, match))
		return NULL;
	return index->sorted[count - 1];
}

const struct service *service_index_find_flow(const struct service_index *index,
					      const struct mplb_flow *flow, u32 mark)
{
	const struct mplb_match marked = mplb_match_of_mark(mark, flow->ipv6);
	const struct service *service = service_index_find(index, flow->protocol,
							   &flow->destination,
							   ntohs(flow->destination_port));

	return service || !mark ? service : service_index_find_match(index, &marked);
}
