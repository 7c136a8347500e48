// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "state/finder.h"
#include "syntax/parse.h"

void finder_init(struct finder *finder, const struct config *config)
{
	*finder = (struct finder){
		.services = config_by_match(config),
		.count = config->service_count,
	};
	for (size_t i = 0; i < config->service_count; i++) {
		const struct mplb_match *match = &config->services[i].match;

		finder->has_prefix_len[match->ipv6][match->prefix_len] = true;
	}
}

void finder_free(struct finder *finder)
{
	free(finder->services);
}

/* A range comes before those inside it, so the last one that has the port is the narrowest. */
static const struct service *find_in_prefix(const struct finder *finder,
					    const struct mplb_match *wanted)
{
	size_t low = 0, high = finder->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (mplb_match_compare(&finder->services[middle]->match, wanted) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	while (low-- && !mplb_match_compare_prefix(&finder->services[low]->match, wanted))
		if (finder->services[low]->match.port_last >= wanted->port)
			return finder->services[low];
	return NULL;
}

const struct service *finder_find(const struct finder *finder, const struct mplb_flow *flow)
{
	const struct service *service = NULL;

	for (int length = (int)mplb_addr_bits(flow->ipv6); length >= 0 && !service; length--) {
		union mplb_addr mask;

		if (!finder->has_prefix_len[flow->ipv6][length])
			continue;
		mask = mplb_addr_mask(flow->ipv6, length);
		service = find_in_prefix(finder, &(struct mplb_match){
			.address = mplb_addr_and(&flow->destination, &mask),
			.port = ntohs(flow->destination_port),
			.port_last = ntohs(flow->destination_port),
			.prefix_len = length,
			.protocol = flow->protocol,
			.ipv6 = flow->ipv6,
		});
	}
	return service;
}

int prefix_parse(const char *word, struct mplb_match *prefix)
{
	const char *slash = strchr(word, '/');
	struct text address = format("%.*s", (int)strcspn(word, "/"), word);
	union mplb_addr mask;
	u32 bits, length;

	*prefix = (struct mplb_match){ .port_last = UINT16_MAX };
	if (parse_address(address.s, &prefix->address))
		return -1;
	bits = mplb_addr_bits(strchr(address.s, ':'));
	length = bits;
	if (slash && parse_number(slash + 1, "a prefix length", 0, bits, &length))
		return fail_within("in '%s'", word);
	mask = mplb_addr_mask(bits == 128, length);
	prefix->address = mplb_addr_and(&prefix->address, &mask);
	/* ::ffff:192.0.2.0/120 is another spelling of 192.0.2.0/24. */
	prefix->ipv6 = !mplb_addr_is_ipv4(&prefix->address);
	prefix->prefix_len = length - (bits - mplb_addr_bits(prefix->ipv6));
	return 0;
}

bool prefix_has_client(const struct mplb_match *prefix, const struct mplb_flow *flow)
{
	return prefix->ipv6 == flow->ipv6 && mplb_match_covers(prefix, &flow->source, 0);
}
