/* SPDX-License-Identifier: GPL-2.0 */
/* How services' matches relate to each other, and to the pins that name a service. */
#ifndef MPLB_MODEL_MATCHES_H
#define MPLB_MODEL_MATCHES_H

#include <mplb/rules.h>
#include <mplb/state.h>

/* Whether some port from @first to @last is one of the match's. */
bool match_has_port_in(const struct mplb_match *match, u16 first, u16 last);
/*
 * Whether one may be the other after an edit of its list of ports: they have one protocol
 * and prefix, some port in common, and at least one list.
 */
bool match_may_be_edited(const struct mplb_match *a, const struct mplb_match *b);
/* The same packets, but only those of one range of its ports. */
struct mplb_match match_of_range(const struct mplb_match *match, unsigned int index);

/* Whether the flow alone does not tell the pin's service, as for a client or a firewall mark. */
static inline bool pin_names_service(const struct mplb_pin_record *pin)
{
	return pin->mark || (pin->flags & MPLB_PIN_CLIENT);
}

/* The identity of the service that such a pin names. */
struct mplb_match pin_service(const struct mplb_pin_record *pin);
/* Makes @pin one that holds a client in the service of @match. */
void pin_set_client_of(struct mplb_pin_record *pin, const struct mplb_match *match);

#endif /* MPLB_MODEL_MATCHES_H */
