// SPDX-License-Identifier: GPL-2.0
/*
 * What peers with the key may send to a member, while time passes and its module changes.
 *
 * An input is a row of acts. Each has a byte with the link (top two bits) and the verb, a
 * byte with a length, and a body of that length. A verb below RAW is a type of message, so
 * that a mutation seldom spoils the framing. The subject aborts if its module is misused,
 * and each link has a second member that must find nothing wrong in what the first sends.
 */
#include <sodium.h>
#include <stdlib.h>
#include <sys/param.h>

#include "../peers/subject.h"
#include "base/memory.h"
#include "fleet/private.h"
#include "support/files.h"

#define LINKS 4
/* Longer inputs only repeat themselves, and slow the search. */
#define MOST_ACTS 200

enum verb {
	RAW = 16,	/* bytes, as they are */
	OPEN,		/* whether it is dialled, and perhaps the endpoint */
	CLOSE,
	GREET,		/* all that a member without services says, to be in step */
	ECHO,		/* one of the subject's own services comes back, with edits */
	TICK,
	EDIT,		/* of one of the subject's backends and its service */
	ANNOUNCE,
	ASK,
	FORGET,
	FAIL_DIAL,
	MODULE,		/* whether it refuses all, and how many pins it has */
	VERBS
};

struct wire {
	struct line line;
	struct subject *witness;
	struct line witness_line;
};

static struct subject *subject;
static struct wire wires[LINKS];

static void close_wire(struct wire *wire)
{
	if (wire->line.link)
		fleet_link_close(wire->line.link, "it closed the connection");
	if (wire->witness)
		subject_free(wire->witness);
	*wire = (struct wire){};
}

/* The subject is member 3, so that its id is above some and below others. */
static int number_of(const struct wire *wire)
{
	return (int)(wire - wires) + (wire - wires < 2 ? 1 : 2);
}

static void open_wire(struct wire *wire, struct input *in)
{
	bool dialled = take_number(in, 1) & 1;
	struct endpoint remote = take_endpoint(in);

	close_wire(wire);
	if (in->error || !remote.port)
		remote = member_endpoint(number_of(wire));
	line_open(&wire->line, subject, remote, dialled);
	wire->witness = subject_new(50, 0);
	line_open(&wire->witness_line, wire->witness, subject->local, false);
}

static void receive(struct wire *wire, struct buffer *bytes)
{
	if (wire->line.link)
		fleet_link_receive(wire->line.link, bytes->bytes, bytes->end);
	free(bytes->bytes);
}

static void say(struct wire *wire, u16 type, const void *body, size_t length)
{
	struct buffer bytes = {};
	size_t mark = message_begin(&bytes, type);

	buffer_append(&bytes, body, length);
	message_end(&bytes, mark);
	receive(wire, &bytes);
}

static void step(u64 ms)
{
	static struct member_report members[FLEET_MAX_MEMBERS];
	size_t count;

	subject_step(subject, ms);
	for (struct wire *wire = wires; wire < wires + LINKS; wire++) {
		line_carry(&wire->line, &wire->witness_line);
		if (wire->witness && *wire->witness_line.link->doom.s) {
			fprintf(stderr, "a peer ends the link: %s\n",
				wire->witness_line.link->doom.s);
			abort();
		}
	}
	count = fleet_members(subject->fleet, members);
	for (size_t i = 0; i < count; i++)
		if ((members[i].state == MEMBER_IN_STEP) == !!*members[i].reason.s)
			abort();
	fleet_all_heard(subject->fleet);
}

static void greet(struct wire *wire, struct input *in)
{
	u8 hello[] = { 'm', 'p', 'l', 'b', 0, 1, 0, 1, [15] = number_of(wire), 0x26, 0x19 };

	open_wire(wire, in);
	say(wire, MESSAGE_HELLO, hello, sizeof(hello));
	say(wire, MESSAGE_HEARTBEAT, "\1", 1);
	say(wire, MESSAGE_LISTED, NULL, 0);
	step(0);
	say(wire, MESSAGE_PINS_END, NULL, 0);
}

/* Most of a round happens only among equal digests, which a fuzzer would not find. */
static void echo(struct wire *wire, struct input *in)
{
	struct mplb_match match = service_match(take_number(in, 1) % SERVICES);
	const struct fleet_service *service = index_find(&subject->fleet->services, &match);
	struct buffer bytes = {};
	struct summary summary;

	if (!service)
		return;
	summary = service->own;
	summary.rank = take_number(in, 8);
	summary.flags ^= take_number(in, 1);
	summary.grace += 1000 * (int8_t)take_number(in, 1);
	summary.forced[0] = service->own.digests[MPLB_VIEW_SETTLED];
	summary.forced_count = take_number(in, 1) & 1;
	summary.weights = xmemdup(summary.weights, summary.count * sizeof(*summary.weights));
	for (size_t i = 0; i < summary.count; i++) {
		for (int view = 0; view < MPLB_VIEWS; view++)
			summary.weights[i].of[view] ^= take_number(in, 1);
		summary.weights[i].flags ^= take_number(in, 1);
	}
	summary_put(&bytes, &summary, subject->clock.now);
	receive(wire, &bytes);
	free(summary.weights);
}

static void edit(struct input *in)
{
	u8 which = take_number(in, 1), flags = take_number(in, 1), weight = take_number(in, 1);
	int service = which % SERVICES;
	struct stored_service *stored = &subject->services[service];
	struct mplb_weights *backend = subject_backend(subject, service,
						       sample_backend(service, 1 + which / 64));

	stored->is_busy = flags & 0x10;
	stored->is_deleted = flags & 0x20;
	memset(stored->state.mappings[MPLB_VIEW_CURRENT].key, flags & 0x40 ? 0x22 : 0x11,
	       MPLB_KEY_LEN);
	if (!backend)
		return;
	backend->of[MPLB_VIEW_CURRENT] = flags & MPLB_WEIGHTS_MASKED ? 0 : weight;
	backend->flags = flags & (MPLB_WEIGHTS_MASKED | MPLB_WEIGHTS_NOW);
}

/* The links that are open keep talking meanwhile, unless the input wants silence. */
static void tick(struct input *in)
{
	u64 ms = take_number(in, 1) * 32;
	u8 turns = take_number(in, 1);

	for (int turn = 0; turn <= turns % 8; turn++) {
		for (int i = 0; i < LINKS && turns < 128; i++)
			say(&wires[i], MESSAGE_HEARTBEAT, "\1", 1);
		step(ms);
	}
}

static void act_locally(enum verb verb, struct input *in)
{
	u8 first = take_number(in, 1);
	struct mplb_match match = service_match(first % SERVICES);
	struct endpoint backend = sample_backend(first % SERVICES, first / SERVICES);
	struct endpoint member = member_endpoint(first % 8);
	struct mplb_pin_record pin = sample_pin(first);

	pin.flags = first % 16;
	if (verb == ANNOUNCE) {
		fleet_announce(subject->fleet, &pin, 1, first & 16);
	} else if (verb == ASK) {
		fleet_ask(subject->fleet, &match, &backend);
	} else if (verb == FORGET) {
		fleet_forget(subject->fleet, &member);
	} else if (verb == FAIL_DIAL) {
		fleet_dial_failed(subject->fleet, &member, "Connection refused");
	} else {
		subject->refuses = first & 1;
		subject->own_pins = first / 2;
	}
}

static void act(struct wire *wire, int verb, struct input *in)
{
	if (verb < RAW)
		say(wire, verb, in->next, in->left);
	else if (verb == RAW && wire->line.link)
		fleet_link_receive(wire->line.link, in->next, in->left);
	else if (verb == OPEN)
		open_wire(wire, in);
	else if (verb == CLOSE)
		close_wire(wire);
	else if (verb == GREET)
		greet(wire, in);
	else if (verb == ECHO)
		echo(wire, in);
	else if (verb == TICK)
		tick(in);
	else if (verb == EDIT)
		edit(in);
	else if (verb > EDIT && verb < VERBS)
		act_locally(verb, in);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct input rest = { data, size, NULL };

	if (sodium_init() < 0)
		abort();
	subject = subject_new(3, 1);
	for (int acts = 0; rest.left >= 2 && acts < MOST_ACTS; acts++) {
		u8 first = take_number(&rest, 1), length = take_number(&rest, 1);
		struct input body = { rest.next, MIN(length, rest.left), NULL };

		rest.next += body.left;
		rest.left -= body.left;
		act(&wires[first >> 6], first & 31, &body);
	}
	step(0);
	for (int i = 0; i < LINKS; i++)
		close_wire(&wires[i]);
	subject_free(subject);
	return 0;
}
