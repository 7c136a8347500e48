// SPDX-License-Identifier: GPL-2.0
#include "doctor/service-index.h"

struct service_index service_index_make(const struct config *config)
{
	struct service_index index = {
		.sorted = config_by_match(config),
		.count = config->service_count,
	};

	for (size_t i = 0; i < index.count; i++) {
		const struct mplb_match *match = &index.sorted[i]->match;

		index.has_length[match->ipv6][match->prefix_len] = true;
	}
	return index;
}

/* Of the ranges that hold a port the narrowest sorts last, so the search goes backwards. */
static const struct service *find_in_prefix(const struct service_index *index,
					    const struct mplb_match *key)
{
	size_t low = 0, high = index->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (mplb_match_compare(&index->sorted[middle]->match, key) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	while (low-- && !mplb_match_compare_prefix(&index->sorted[low]->match, key))
		if (index->sorted[low]->match.port_last >= key->port)
			return index->sorted[low];
	return NULL;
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

bool service_has_address(const struct service *service, const union mplb_addr *address)
{
	return service->match.ipv6 != mplb_addr_is_ipv4(address) &&
	       mplb_match_covers(&service->match, address, service->match.port);
}
