// SPDX-License-Identifier: GPL-2.0
#include "state/clients.h"

#include "syntax/parse.h"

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

bool prefix_meets_network(const struct mplb_match *prefix, const struct mplb_flow *flow, u8 bits)
{
	const union mplb_addr mask = mplb_addr_mask(flow->ipv6, bits);
	const union mplb_addr network = mplb_addr_and(&prefix->address, &mask);

	return prefix_has_client(prefix, flow) ||
	       (prefix->ipv6 == flow->ipv6 && mplb_addr_equal(&network, &flow->source));
}
