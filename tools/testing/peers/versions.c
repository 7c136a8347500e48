// SPDX-License-Identifier: GPL-2.0
/* A later release may add types, flags and modes, and fields at the end of what is no list. */
#include <stdlib.h>

#include "base/memory.h"
#include "script.h"

#define MORE "ffeeddccbbaa99887766554433221100 00010000"

static void unknown_types_are_passed_over(void)
{
	static const u16 types[] = { 0, MESSAGE_ANSWER + 1, 0x0100 + MESSAGE_HELLO, 0xffff };
	u8 *largest = xcalloc(1, WIRE_MAX_BODY);
	struct scene scene;

	scene_join(&scene);
	hear(&scene.line, MESSAGE_SERVICE, WEB_SERVICE(FIRST_RANK, SHARED, "00000001"));
	/* They are signs of life, since no heartbeat comes in these 20 s. */
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		hear(&scene.line, types[i], "");
		hear(&scene.line, types[i], "000a 0020" PIN);
		hear_bytes(&scene.line, types[i], largest, WIRE_MAX_BODY);
		subject_step(scene.subject, 5000);
		line_carry(&scene.line, NULL);
	}
	hear(&scene.line, MESSAGE_WEIGHTS, BACKEND("03"));
	subject_step(scene.subject, 0);
	CHECK(scene.line.link && !scene.subject->pin_count);
	CHECK(subject_backend(scene.subject, WEB, sample_backend(WEB, 3))->of[MPLB_VIEW_SETTLED]);
	subject_free(scene.subject);
	free(largest);
}

static void longer_messages_are_understood(void)
{
	struct endpoint backend = sample_backend(WEB, 1);
	struct mplb_match match = service_match(WEB);
	struct scene scene;

	scene_open(&scene);
	hear(&scene.line, MESSAGE_HELLO, "6d706c62 0001 0007 0000000000000001 2619" MORE);
	hear(&scene.line, MESSAGE_HEARTBEAT, "01" MORE);
	hear(&scene.line, MESSAGE_KEYS, FINGERPRINT FINGERPRINT FINGERPRINT);
	hear(&scene.line, MESSAGE_SERVICE, WEB_SERVICE(FIRST_RANK, SHARED, "00000001") MORE);
	hear(&scene.line, MESSAGE_WEIGHTS, BACKEND("03"));
	hear(&scene.line, MESSAGE_LISTED, MORE);
	hear(&scene.line, MESSAGE_WANT_PINS, MORE);
	subject_step(scene.subject, 0);
	CHECK(has_said(&scene.line, MESSAGE_PINS_END, ""));
	hear(&scene.line, MESSAGE_PINS_END, MORE);
	subject_step(scene.subject, 0);
	CHECK(member_of(scene.subject, 1).state == MEMBER_IN_STEP);
	CHECK(member_of(scene.subject, 1).leader);
	CHECK(subject_backend(scene.subject, WEB, sample_backend(WEB, 3))->of[MPLB_VIEW_SETTLED]);

	hear(&scene.line, MESSAGE_QUESTION, "0000002a" WEB_MATCH "04c6336401 0000" MORE);
	CHECK(has_said(&scene.line, MESSAGE_ANSWER, "0000002a 01 00 00000007 00000000000005dc"
			"0000000000000000 0000000000000000"));
	fleet_ask(scene.subject->fleet, &match, &backend);
	hear(&scene.line, MESSAGE_ANSWER, "00000001 01 00 00000009 0000000000000000"
			"0000000000000000 0000000000000004" MORE);
	CHECK(member_of(scene.subject, 1).answered);
	CHECK(member_of(scene.subject, 1).backend.held == 9);
	CHECK(member_of(scene.subject, 1).backend.down_stamp == 4);

	hear(&scene.line, MESSAGE_GONE, WEB_MATCH MORE);
	subject_step(scene.subject, 0);
	CHECK(scene.line.link && service_of(scene.subject, WEB).leads);
	subject_free(scene.subject);
}

/* A backend whose mode is unknown here gets its service's. */
static void unknown_flags_and_modes_are_left_out(void)
{
	const struct mplb_weights *foreign;
	struct scene scene;

	scene_join(&scene);
	hear(&scene.line, MESSAGE_SERVICE, WEB_SERVICE(FIRST_RANK, "ffffffc1", "00000001"));
	hear(&scene.line, MESSAGE_WEIGHTS, "04c6336403 0000 09 0002 0002 0002 78");
	hear(&scene.line, MESSAGE_PINS, FLOW "04c6336403 0000 09 f5 00000005 000000fa" PIN);
	subject_step(scene.subject, 0);
	foreign = subject_backend(scene.subject, WEB, sample_backend(WEB, 3));
	CHECK(foreign->of[MPLB_VIEW_SETTLED] == 2 && foreign->mode == MPLB_MODE_SERVICE);
	CHECK(scene.subject->pin_count == 2 && scene.subject->pins[0].mode == MPLB_MODE_SERVICE);
	CHECK(scene.subject->pins[0].flags == (MPLB_PIN_SAW_OPENING | MPLB_PIN_CLOSING));

	hear(&scene.line, MESSAGE_HEARTBEAT, "fe");
	CHECK(member_of(scene.subject, 1).state == MEMBER_JOINING);
	hear(&scene.line, MESSAGE_HEARTBEAT, "ff");
	CHECK(member_of(scene.subject, 1).state == MEMBER_IN_STEP);
	subject_free(scene.subject);
}

void run_version_tests(void)
{
	RUN(unknown_types_are_passed_over);
	RUN(longer_messages_are_understood);
	RUN(unknown_flags_and_modes_are_left_out);
}
