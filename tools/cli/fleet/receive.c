// SPDX-License-Identifier: GPL-2.0
/* Reads a link's messages. One that is wrong ends the link, and changes nothing else. */
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/private.h"

/* What one member may make us store: four times the module's default limits. */
#define MAX_SERVICES (4 * MPLB_DEFAULT_MAX_SERVICES)
#define MAX_BACKENDS (4 * MPLB_DEFAULT_MAX_BACKENDS)

enum answer_flags {
	ANSWER_KNOWN	= 1 << 0,
	ANSWER_FOREIGN	= 1 << 1,
	ANSWER_DRAIN	= 1 << 2,
	ANSWER_DOWN	= 1 << 3,
};

static bool is_of_mark(const struct fleet_link *link)
{
	return link->reading >= MESSAGE_MARK_SERVICE && link->reading <= MESSAGE_MARK_QUESTION;
}

static void on_hello(struct fleet_link *link, struct input *in)
{
	u32 magic = take_number(in, 4);
	u16 oldest = take_number(in, 2), newest = take_number(in, 2);
	u64 id = take_number(in, 8);
	u16 port = take_number(in, 2);

	if (magic != WIRE_MAGIC || !id || !port)
		input_refuse(in, "it is no hello of mplb");
	if (in->error)
		return;
	if (oldest > WIRE_VERSION || newest < WIRE_VERSION)
		link_doom(link, "it speaks versions %u to %u of the protocol, and we speak %u",
			  oldest, newest, WIRE_VERSION);
	else
		members_greet(link, id, port);
}

static void on_heartbeat(struct fleet_link *link, struct input *in)
{
	link->peer_has_pins = take_number(in, 1) & 1;
}

static void on_keys(struct fleet_link *link, struct input *in)
{
	struct key_ring *ring = &link->member->fingerprints;

	for (ring->count = 0; in->left && ring->count < ARRAY_SIZE(ring->keys); ring->count++)
		take_bytes(in, ring->keys[ring->count], MPLB_KEY_LEN);
	link->fleet->review_all = true;
}

static void on_members(struct fleet_link *link, struct input *in)
{
	link->acquaintance_count = 0;
	while (in->left && link->acquaintance_count < FLEET_MAX_MEMBERS) {
		struct acquaintance *next = &link->acquaintances[link->acquaintance_count++];

		next->endpoint = take_endpoint(in);
		next->id = take_number(in, 8);
		input_refuse(in, next->endpoint.port ? mplb_host_error(&next->endpoint.address) :
						       "a member has no port");
	}
	for (size_t i = 0; !in->error && i < link->acquaintance_count; i++)
		members_learn(link->fleet, &link->acquaintances[i]);
}

/* Has our service reviewed that the member now knows by @match. */
static void note_news(struct fleet_link *link, const struct mplb_match *match)
{
	struct fleet_service *service = link_find_service(link, match);

	if (service)
		service->due = 0;
}

/* @old is a summary that the member no longer has, or NULL. */
static void discard(struct fleet_link *link, struct summary *old)
{
	link->backends -= old ? old->count : 0;
	summary_free(old);
}

static void finish_service(struct fleet_link *link, struct input *in)
{
	struct summary *summary = link->partial;

	if (in->error || summary->count < link->partial_count)
		return;
	link->partial = NULL;
	summary_finish(summary);
	link->backends += summary->count;
	discard(link, index_put(&link->member->services, summary));
	note_news(link, &summary->match);
	if (link->member->services.count > (size_t)MAX_SERVICES ||
	    link->backends > (size_t)MAX_BACKENDS)
		input_refuse(in, "it has too many services or backends");
}

static void on_service(struct fleet_link *link, struct input *in)
{
	if (link->partial) {
		input_refuse(in, "a service has fewer backends than it said");
		return;
	}
	link->partial = summary_take(in, is_of_mark(link), link->fleet->clock.now,
				     &link->partial_count);
	finish_service(link, in);
}

static void on_weights(struct fleet_link *link, struct input *in)
{
	if (!link->partial) {
		input_refuse(in, "backends come without a service");
		return;
	}
	summary_take_weights(in, link->partial, link->partial_count);
	finish_service(link, in);
}

static void on_gone(struct fleet_link *link, struct input *in)
{
	struct mplb_match match = take_match(in, is_of_mark(link));

	if (in->error)
		return;
	note_news(link, &match);
	discard(link, index_remove(&link->member->services, &match));
}

static void on_listed(struct fleet_link *link, struct input *in)
{
	link->member->listed = true;
	link->fleet->review_all = true;
}

static void on_want_pins(struct fleet_link *link, struct input *in)
{
	link->wants_pins = true;
}

static void on_pins(struct fleet_link *link, struct input *in)
{
	link_receive_pins(link, in, link->reading == MESSAGE_NAMED_PINS);
}

static void on_pins_end(struct fleet_link *link, struct input *in)
{
	link->got_epoch = link->asked_epoch;
	link->fleet->review_all = true;
}

static void on_question(struct fleet_link *link, struct input *in)
{
	const struct fleet *fleet = link->fleet;
	u32 question = take_number(in, 4);
	struct mplb_match match = take_match(in, is_of_mark(link));
	struct endpoint identity = take_endpoint(in);
	const struct fleet_service *service = link_find_service(link, &match);
	struct buffer *out = &link->output;
	struct fleet_backend backend = {};
	size_t mark;

	if (in->error || !link_can_send(link))
		return;
	if (service)
		fleet->ops->read_backend(fleet->context, service->name, &identity, &backend);
	mark = message_begin(out, MESSAGE_ANSWER);
	put_number(out, question, 4);
	put_number(out, (backend.known ? ANSWER_KNOWN : 0) |
			(backend.foreign ? ANSWER_FOREIGN : 0) |
			(backend.drain ? ANSWER_DRAIN : 0) | (backend.down ? ANSWER_DOWN : 0), 1);
	put_number(out, backend.state, 1);
	put_number(out, backend.held, 4);
	put_number(out, backend.idle, 8);
	put_number(out, backend.drain_stamp, 8);
	put_number(out, backend.down_stamp, 8);
	message_end(out, mark);
}

static void on_answer(struct fleet_link *link, struct input *in)
{
	u32 question = take_number(in, 4);
	u8 flags = take_number(in, 1);
	struct fleet_backend backend = {
		.known = flags & ANSWER_KNOWN,
		.foreign = flags & ANSWER_FOREIGN,
		.drain = flags & ANSWER_DRAIN,
		.down = flags & ANSWER_DOWN,
	};

	backend.state = take_number(in, 1);
	backend.held = take_number(in, 4);
	backend.idle = take_number(in, 8);
	backend.drain_stamp = take_number(in, 8);
	backend.down_stamp = take_number(in, 8);
	if (in->error || question != link->fleet->question)
		return;
	link->answer = backend;
	link->answered = true;
}

static void (*const handlers[])(struct fleet_link *link, struct input *in) = {
	[MESSAGE_HELLO] = on_hello,
	[MESSAGE_HEARTBEAT] = on_heartbeat,
	[MESSAGE_KEYS] = on_keys,
	[MESSAGE_MEMBERS] = on_members,
	[MESSAGE_SERVICE] = on_service,
	[MESSAGE_WEIGHTS] = on_weights,
	[MESSAGE_GONE] = on_gone,
	[MESSAGE_LISTED] = on_listed,
	[MESSAGE_WANT_PINS] = on_want_pins,
	[MESSAGE_PINS] = on_pins,
	[MESSAGE_PINS_END] = on_pins_end,
	[MESSAGE_QUESTION] = on_question,
	[MESSAGE_ANSWER] = on_answer,
	[MESSAGE_MARK_SERVICE] = on_service,
	[MESSAGE_MARK_WEIGHTS] = on_weights,
	[MESSAGE_MARK_GONE] = on_gone,
	[MESSAGE_MARK_QUESTION] = on_question,
	[MESSAGE_NAMED_PINS] = on_pins,
};

static void handle(struct fleet_link *link, u16 type, struct input *in)
{
	link->last_heard = link->fleet->clock.now;
	link->reading = type;
	if (link->is_loop || (type == MESSAGE_HELLO) != !link->member)
		input_refuse(in, "a link starts with one hello");
	else if (type < ARRAY_SIZE(handlers) && handlers[type])
		handlers[type](link, in);
	if (in->error)
		link_doom(link, "it sent a bad message: %s", in->error);
}

void fleet_link_receive(struct fleet_link *link, const void *bytes, size_t length)
{
	struct buffer *input = &link->input;

	if (*link->doom.s)
		return;
	if (link->member)
		link->member->bytes_received += length;
	buffer_append(input, bytes, length);
	while (!*link->doom.s && buffer_length(input) >= WIRE_HEADER) {
		struct input in = { input->bytes + input->start, buffer_length(input), NULL };
		u16 type = take_number(&in, 2);
		size_t size = take_number(&in, 2);

		if (size > in.left)
			return;
		in.left = size;
		handle(link, type, &in);
		buffer_drop(input, WIRE_HEADER + size);
	}
}
