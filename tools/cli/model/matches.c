// SPDX-License-Identifier: GPL-2.0
#include "model/matches.h"

bool match_has_port_in(const struct mplb_match *match, u16 first, u16 last)
{
	for (unsigned int i = 0; i < mplb_match_range_count(match); i++) {
		struct mplb_port_range range = mplb_match_range(match, i);

		if (range.first <= last && range.last >= first)
			return true;
	}
	return false;
}

bool match_may_be_edited(const struct mplb_match *a, const struct mplb_match *b)
{
	if ((!a->more_count && !b->more_count) || mplb_match_compare_prefix(a, b))
		return false;
	for (unsigned int i = 0; i < mplb_match_range_count(a); i++)
		if (match_has_port_in(b, mplb_match_range(a, i).first, mplb_match_range(a, i).last))
			return true;
	return false;
}

struct mplb_match match_of_range(const struct mplb_match *match, unsigned int index)
{
	struct mplb_match part = *match;

	part.port = mplb_match_range(match, index).first;
	part.port_last = mplb_match_range(match, index).last;
	part.more_count = 0;
	return part;
}

struct mplb_match pin_service(const struct mplb_pin_record *pin)
{
	if (pin->mark)
		return mplb_match_of_mark(pin->mark, pin->flow.ipv6);
	return (struct mplb_match){
		.address = pin->flow.destination,
		.port = ntohs(pin->flow.destination_port),
		.port_last = pin->port_last,
		.prefix_len = pin->prefix_len,
		.protocol = pin->flow.protocol,
		.ipv6 = pin->flow.ipv6,
	};
}

void pin_set_client_of(struct mplb_pin_record *pin, const struct mplb_match *match)
{
	pin->flags |= MPLB_PIN_CLIENT;
	pin->flow.destination = match->address;
	pin->flow.destination_port = htons(match->port);
	pin->flow.protocol = match->protocol;
	pin->flow.ipv6 = match->ipv6;
	pin->mark = match->mark;
	pin->port_last = match->port_last;
	pin->prefix_len = match->prefix_len;
}
