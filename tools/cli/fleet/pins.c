// SPDX-License-Identifier: GPL-2.0
/*
 * Pins on a link. Those that name their service have a message of their own, which a
 * release from before firewall marks and 'persist' passes over.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/private.h"
#include "model/matches.h"

static bool goes_in(enum message type, const struct mplb_pin_record *pin)
{
	return !(pin->flags & MPLB_PIN_HALF_OPEN) &&
	       pin_names_service(pin) == (type == MESSAGE_NAMED_PINS);
}

static void send_batch(struct buffer *out, enum message type, const struct mplb_pin_record *pins,
		       size_t count)
{
	size_t mark = 0;

	for (size_t i = 0; i < count; i++) {
		if (!goes_in(type, &pins[i]))
			continue;
		mark = mark ?: message_begin(out, type);
		if (type == MESSAGE_NAMED_PINS)
			put_named_pin(out, &pins[i]);
		else
			put_pin(out, &pins[i]);
	}
	if (mark)
		message_end(out, mark);
}

void link_send_pins(struct fleet_link *link, const struct mplb_pin_record *pins, size_t count)
{
	for (size_t i = 0; i < count && link_can_send(link); i += WIRE_BATCH) {
		send_batch(&link->output, MESSAGE_PINS, &pins[i], MIN(count - i, WIRE_BATCH));
		send_batch(&link->output, MESSAGE_NAMED_PINS, &pins[i], MIN(count - i, WIRE_BATCH));
	}
}

/* While the members' lists of ports differ, the service has another identity here. */
static struct mplb_pin_record take_and_rename(const struct fleet_link *link, struct input *in)
{
	struct mplb_pin_record pin = take_named_pin(in);
	struct mplb_match named = pin_service(&pin);
	const struct fleet_service *ours;

	if (!(pin.flags & MPLB_PIN_CLIENT))
		return pin;
	ours = link_find_service(link, &named);
	if (ours)
		pin_set_client_of(&pin, &ours->own.match);
	return pin;
}

void link_receive_pins(struct fleet_link *link, struct input *in, bool named)
{
	struct fleet *fleet = link->fleet;
	struct mplb_pin_record *pins = NULL;
	size_t count = 0;

	while (in->left) {
		pins = array_grow(pins, count, sizeof(*pins));
		pins[count++] = named ? take_and_rename(link, in) : take_pin(in);
	}
	/* Ending the link makes this member fetch them again, and say that it is not in step. */
	if (count && !in->error && fleet->ops->put_pins(fleet->context, pins, count))
		link_doom(link, "its pins cannot be stored: %s", failure());
	free(pins);
}
