// SPDX-License-Identifier: GPL-2.0
/*
 * Two members of the release that brought version 1 of the protocol were recorded, and
 * that file is never edited. Here each of two members of today hears the other's recorded
 * bytes. It must end up as the recorded one did, and spell what it says as that one did.
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "script.h"

#define RECORDING	"tools/testing/peers/version-1.txt"
#define TURNS		10
#define TURN_MS		100
#define DRAIN_STAMP	0x0000031789abcdefULL
#define DOWN_STAMP	0x0000031701234566ULL

enum { ELDER, NEWCOMER, SIDES };

struct side {
	struct subject *subject;
	struct line line;
	struct buffer said;
	struct buffer recorded[TURNS];
};

static const char *const side_names[SIDES] = { "elder", "newcomer" };

static struct mplb_pin_record ipv6_pin(void)
{
	return (struct mplb_pin_record){
		.flow = {
			.source = sample_backend(DNS, 99).address,
			.destination = service_match(DNS).address,
			.source_port = htons(40001),
			.destination_port = htons(53),
			.protocol = IPPROTO_UDP,
			.ipv6 = true,
		},
		.backend = sample_backend(WEB, 3).address,
		.backend_port = 5353,
		.mode = MPLB_MODE_GUE,
		.gue_port = 6081,
		.flags = MPLB_PIN_CLOSING | MPLB_PIN_ENDED,
		.opening_number = 0x01020304,
		.age = 70000,
	};
}

/* Its services are in the middle of changes that use each field of a message. */
static void prepare_elder(struct subject *elder)
{
	struct mplb_mapping *mappings = elder->services[DNS].state.mappings;
	struct mplb_weights *added = subject_backend(elder, WEB, sample_backend(DNS, 3));
	struct mplb_weights *drained = subject_backend(elder, WEB, sample_backend(WEB, 1));

	added->of[MPLB_VIEW_NEXT] = 300;
	added->of[MPLB_VIEW_CURRENT] = 400;
	added->mode = MPLB_MODE_GUE;
	added->gue_port = 6081;
	drained->of[MPLB_VIEW_CURRENT] = 0;
	drained->drain_stamp = DRAIN_STAMP;
	drained->down_stamp = DOWN_STAMP;
	drained->deadline = 600000;
	mappings[MPLB_VIEW_SETTLED] = (struct mplb_mapping){
		.probes = 5, .points = 256, .hash = MPLB_HASH_SOURCE, .hash_bits = 64, .ipvs = 1,
	};
	memset(mappings[MPLB_VIEW_SETTLED].key, 0x22, MPLB_KEY_LEN);
	for (int service = 0; service < SERVICES; service++) {
		elder->services[service].state.rank = SUBJECT_EPOCH - 86400000;
		elder->services[service].is_busy = true;
		elder->services[service].is_unread = true;
	}
	elder->own_pins = 2;
}

/* A third member, which only the elder knows. */
static void bring_third(struct subject *elder, struct line *third)
{
	line_open(third, elder, member_endpoint(3), false);
	hear(third, MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000003 2619");
	hear(third, MESSAGE_LISTED, "");
}

static void act(struct side *sides, struct line *third, int turn)
{
	struct subject *elder = sides[ELDER].subject;
	struct endpoint backend = sample_backend(WEB, 1);
	struct mplb_match match = service_match(WEB);
	struct mplb_pin_record pin = ipv6_pin();

	switch (turn) {
	case 4:
		fleet_announce(elder->fleet, &pin, 1, false);
		fleet_ask(sides[NEWCOMER].subject->fleet, &match, &backend);
		break;
	case 5:
		/* The newcomer has connections now, so only a forced view can move it. */
		sides[NEWCOMER].subject->services[WEB].is_busy = true;
		sides[NEWCOMER].subject->services[WEB].is_unread = true;
		subject_backend(elder, WEB, backend)->flags = MPLB_WEIGHTS_NOW;
		break;
	case 7:
		elder->services[DNS].is_deleted = true;
		break;
	case 9:
		bring_third(elder, third);
		break;
	default:
		break;
	}
}

static void print_messages(const struct side *side, int turn, const char *name, size_t from)
{
	struct input in = { side->said.bytes + from, side->said.end - from, NULL };

	while (in.left) {
		unsigned int type = take_number(&in, 2), length = take_number(&in, 2);

		printf("%d %s %04x %04x%s", turn, name, type, length, length ? " " : "");
		while (length--)
			printf("%02x", (unsigned int)take_number(&in, 1));
		putchar('\n');
	}
}

/* Recorded bytes come one at a time, since TCP may cut them anywhere. */
static void take_turn(struct side *sides, int which, int turn, bool is_live)
{
	struct side *side = &sides[which], *other = &sides[!which];
	size_t before = side->said.end, length = 0;
	const void *output;

	subject_step(side->subject, TURN_MS);
	if (!CHECK(side->line.link && other->line.link))
		return;
	output = fleet_link_output(side->line.link, &length);
	buffer_append(&side->said, output, length);
	line_carry(&side->line, is_live ? &other->line : NULL);
	if (is_live)
		print_messages(side, turn, side_names[which], before);
	for (size_t i = 0; i < side->recorded[turn].end; i++)
		fleet_link_receive(other->line.link, &side->recorded[turn].bytes[i], 1);
}

static void converse(struct side *sides, struct line *third, bool is_live)
{
	for (int which = 0; which < SIDES; which++) {
		sides[which].subject = subject_new(1 + which, SIDES);
		line_open(&sides[which].line, sides[which].subject, member_endpoint(2 - which),
			  which == NEWCOMER);
	}
	prepare_elder(sides[ELDER].subject);
	for (int turn = 0; turn < TURNS; turn++) {
		act(sides, third, turn);
		for (int which = 0; which < SIDES; which++)
			take_turn(sides, which, turn, is_live);
	}
}

static void free_sides(struct side *sides)
{
	for (struct side *side = sides; side < sides + SIDES; side++) {
		subject_free(side->subject);
		free(side->said.bytes);
		for (int turn = 0; turn < TURNS; turn++)
			free(side->recorded[turn].bytes);
	}
}

void print_recording(void)
{
	struct side sides[SIDES] = {};
	struct line third;

	puts("# SPDX-License-Identifier: GPL-2.0\n"
	     "# From \"peers --record\", and never edited. A line is one message: the turn of\n"
	     "# recording.c, who sent it, and in hex its type, its length and its body.");
	converse(sides, &third, true);
	free_sides(sides);
}

static void read_recording(struct side *sides)
{
	FILE *file = fopen(RECORDING, "re");
	char text[1024];

	if (!file) {
		check(false, "%s: %m", RECORDING);
		return;
	}
	while (fgets(text, sizeof(text), file)) {
		char *rest = text;
		const char *turn = strsep(&rest, " "), *name = strsep(&rest, " ");
		size_t number = strtoul(turn, NULL, 10);

		if (*turn == '#' || !CHECK(rest && number < TURNS))
			continue;
		for (int which = 0; which < SIDES; which++)
			if (!strcmp(name, side_names[which]))
				put_hex(&sides[which].recorded[number], strsep(&rest, "\n"));
	}
	fclose(file);
}

struct message_bytes {
	u16 type;
	const u8 *body;
	size_t length;
};

static struct message_bytes next_message(struct input *in)
{
	struct message_bytes message = { .type = take_number(in, 2) };

	message.length = take_number(in, 2);
	if (!CHECK(message.length <= in->left))
		message.length = in->left;
	message.body = in->next;
	in->next += message.length;
	in->left -= message.length;
	return message;
}

/* Today's message may be longer, and its hello may offer newer versions too. */
static bool still_says(const struct side *side, struct message_bytes old)
{
	const size_t newest = 6, id = 8;
	struct input in = { side->said.bytes, side->said.end, NULL };

	while (in.left) {
		struct message_bytes new = next_message(&in);

		if (new.type != old.type || new.length < old.length)
			continue;
		if (old.type != MESSAGE_HELLO && !memcmp(new.body, old.body, old.length))
			return true;
		if (old.type == MESSAGE_HELLO && !memcmp(new.body, old.body, newest) &&
		    !memcmp(new.body + id, old.body + id, old.length - id))
			return true;
	}
	return false;
}

/* The summaries on the way to an outcome are no part of the format, so only the first count. */
static bool is_a_passing_state(struct message_bytes old, int which, int turn)
{
	return (old.type == MESSAGE_SERVICE || old.type == MESSAGE_WEIGHTS) &&
	       (which != ELDER || turn > 1);
}

static void version_1_is_still_spoken(void)
{
	struct side sides[SIDES] = {};
	struct line third;
	u32 types = 0;

	read_recording(sides);
	converse(sides, &third, false);
	for (int i = 0; i < SIDES * TURNS; i++) {
		const struct buffer *recorded = &sides[i % SIDES].recorded[i / SIDES];
		struct input in = { recorded->bytes, recorded->end, NULL };

		while (in.left) {
			struct message_bytes old = next_message(&in);

			if (is_a_passing_state(old, i % SIDES, i / SIDES))
				continue;
			types |= 1U << (old.type & 31);
			check(still_says(&sides[i % SIDES], old),
			      "the %s no longer says its message of type %u in turn %d",
			      side_names[i % SIDES], old.type, i / SIDES);
		}
	}
	check(types == 0x3ffe, "the recording lacks some of the 13 types");
	free_sides(sides);
}

static bool has_pin(const struct subject *subject, size_t index, struct mplb_pin_record wanted)
{
	const struct mplb_pin_record *pin = &subject->pins[index];
	const struct mplb_flow *a = &pin->flow, *b = &wanted.flow;

	return mplb_addr_equal(&a->source, &b->source) && a->source_port == b->source_port &&
	       mplb_addr_equal(&a->destination, &b->destination) && a->ipv6 == b->ipv6 &&
	       a->destination_port == b->destination_port && a->protocol == b->protocol &&
	       mplb_addr_equal(&pin->backend, &wanted.backend) && pin->mode == wanted.mode &&
	       pin->backend_port == wanted.backend_port && pin->gue_port == wanted.gue_port &&
	       pin->flags == wanted.flags && pin->opening_number == wanted.opening_number &&
	       pin->age == wanted.age;
}

static void check_views(struct subject *newcomer)
{
	const struct mplb_weights *added = subject_backend(newcomer, WEB, sample_backend(DNS, 3));
	const struct mplb_weights *drained = subject_backend(newcomer, WEB, sample_backend(WEB, 1));
	const struct mplb_mapping *settled = newcomer->services[DNS].state.mappings;

	CHECK(!added->of[MPLB_VIEW_SETTLED] && added->of[MPLB_VIEW_NEXT] == 300);
	CHECK(added->mode == MPLB_MODE_GUE && added->gue_port == 6081);
	CHECK(!drained->of[MPLB_VIEW_SETTLED] && !drained->of[MPLB_VIEW_NEXT]);
	CHECK(drained->drain_stamp == DRAIN_STAMP && drained->down_stamp == DOWN_STAMP);
	CHECK(drained->deadline > 600000 - TURNS * TURN_MS && drained->deadline <= 600000);
	CHECK(settled->key[0] == 0x22 && settled->probes == 5 && settled->points == 256);
	CHECK(settled->hash == MPLB_HASH_SOURCE && settled->hash_bits == 64 && settled->ipvs);
}

static void version_1_is_still_understood(void)
{
	struct side sides[SIDES] = {};
	struct member_report elder;
	struct subject *newcomer;
	struct line third;

	read_recording(sides);
	converse(sides, &third, false);
	newcomer = sides[NEWCOMER].subject;
	elder = member_of(newcomer, 1);
	check_views(newcomer);
	CHECK(newcomer->pin_count == 3 && has_pin(newcomer, 2, ipv6_pin()));
	CHECK(has_pin(newcomer, 0, sample_pin(0)) && has_pin(newcomer, 1, sample_pin(1)));
	CHECK(elder.answered && elder.backend.known && elder.backend.drain && !elder.backend.down);
	CHECK(!elder.backend.foreign && elder.backend.state == MPLB_STATE_DRAINING);
	CHECK(elder.backend.held == 7 && elder.backend.idle == 1500);
	CHECK(elder.backend.drain_stamp == DRAIN_STAMP && elder.backend.down_stamp == DOWN_STAMP);
	CHECK(elder.leader && service_of(newcomer, WEB).ready && service_of(newcomer, DNS).leads);
	CHECK(member_of(newcomer, 3).endpoint.port == DEFAULT_PEER_PORT);
	CHECK(service_of(sides[ELDER].subject, WEB).ready);
	free_sides(sides);
}

void run_recording_tests(void)
{
	RUN(version_1_is_still_understood);
	RUN(version_1_is_still_spoken);
}
