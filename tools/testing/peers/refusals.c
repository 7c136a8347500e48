// SPDX-License-Identifier: GPL-2.0
/* A message that is malformed, oversized or out of order ends its link, and changes nothing. */
#include <stdlib.h>

#include "base/memory.h"
#include "fleet/private.h"
#include "script.h"

/* These are from a leader, so the subject would take their views at once. */
#define LEADS(count)	WEB_SERVICE(FIRST_RANK, SHARED, count)
#define HEAD		WEB_MATCH FIRST_RANK "00007530 00000000" SHARED
#define WITH_MAPPING(rest) HEAD MAPPING FINGERPRINT rest MAPPING "00000000 00"
#define DIGEST		"0123456789abcdef"
#define MEMBER_5	"04c63364cd 2619 0000000000000005"
#define MARKED(deadline) "04c6336401 0000 00 0001 0001 0001 80" DIGEST DIGEST deadline

struct message_text {
	u16 type;
	const char *hex;
};

/* Only the last of the messages is wrong. */
struct refusal {
	const char *why;
	struct message_text messages[3];
};

static const struct refusal openings[] = {
	{ "starts with one hello", { { MESSAGE_HEARTBEAT, "01" } } },
	{ "starts with one hello", { { MESSAGE_PINS, PIN } } },
	{ "starts with one hello", { { MESSAGE_SERVICE, LEADS("00000000") } } },
	{ "starts with one hello", { { 999, "" } } },
	{ "no hello of mplb", { { MESSAGE_HELLO, "6d706c63 0001 0001 0000000000000001 2619" } } },
	{ "no hello of mplb", { { MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000000 2619" } } },
	{ "no hello of mplb", { { MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000001 0000" } } },
	{ "cut short", { { MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000001 26" } } },
	{ "versions 2 to 3", { { MESSAGE_HELLO, "6d706c62 0002 0003 0000000000000001 2619" } } },
	{ "versions 0 to 0", { { MESSAGE_HELLO, "6d706c62 0000 0000 0000000000000001 2619" } } },
};

static const struct refusal malformed[] = {
	{ "4 or 16 bytes", { { MESSAGE_MEMBERS, MEMBER_5 "05c63364ce00 2619" DIGEST } } },
	{ "has no port", { { MESSAGE_MEMBERS, MEMBER_5 "04c63364ce 0000" DIGEST } } },
	{ "multicast", { { MESSAGE_MEMBERS, MEMBER_5 "04e0000001 2619" DIGEST } } },
	{ "the protocol must be", { { MESSAGE_GONE, "01 04c000020a 0050 0050 20" } } },
	{ "prefix is longer", { { MESSAGE_GONE, "06 04c000020a 0050 0050 21" } } },
	{ "ends before it starts", { { MESSAGE_GONE, "06 04c000020a 0050 004f 20" } } },
	{ "beyond its prefix", { { MESSAGE_QUESTION,
				   "00000001 06 04c000020a 0050 0050 18 04c6336401 0000" } } },
	{ "1 to 64 probes", { { MESSAGE_SERVICE, WITH_MAPPING("0000 0020 00 00 00") } } },
	{ "1 to 256 points", { { MESSAGE_SERVICE, WITH_MAPPING("0015 0101 00 00 00") } } },
	{ "flow or the source", { { MESSAGE_SERVICE, WITH_MAPPING("0015 0020 02 00 00") } } },
	{ "too many bits", { { MESSAGE_SERVICE, WITH_MAPPING("0015 0020 01 21 00") } } },
	{ "two address families", { { MESSAGE_PINS, PIN "06 10" DIGEST DIGEST "9c40 04c000020a 0050"
					"04c6336401 0000 00 01 00000005 000000fa" } } },
};

static const struct refusal oversized[] = {
	{ "out of range", { { MESSAGE_SERVICE, LEADS("00100001") } } },
	{ "out of range", { { MESSAGE_SERVICE, LEADS("ffffffff") } } },
	{ "out of range", { { MESSAGE_SERVICE,
				WEB_SERVICE("8000000000000000", SHARED, "00000000") } } },
	{ "out of range", { { MESSAGE_SERVICE, WEB_MATCH FIRST_RANK "240c8401 00000000" SHARED
				MAPPING MAPPING MAPPING "00000000 00" } } },
	{ "out of range", { { MESSAGE_SERVICE, HEAD MAPPING MAPPING MAPPING "00000000 05"
				DIGEST DIGEST DIGEST DIGEST DIGEST } } },
	{ "too far off", { { MESSAGE_SERVICE, LEADS("00000001") },
			   { MESSAGE_WEIGHTS, MARKED("240c8401") } } },
	{ "more backends than it said", { { MESSAGE_SERVICE, LEADS("00000001") },
					  { MESSAGE_WEIGHTS, BACKEND("01") BACKEND("03") } } },
};

static const struct refusal out_of_order[] = {
	{ "starts with one hello", { { MESSAGE_HELLO, HELLO } } },
	{ "without a service", { { MESSAGE_WEIGHTS, BACKEND("03") } } },
	{ "fewer backends than it said", { { MESSAGE_SERVICE, LEADS("00000002") },
					   { MESSAGE_WEIGHTS, BACKEND("03") },
					   { MESSAGE_SERVICE, LEADS("00000000") } } },
	{ "out of order", { { MESSAGE_SERVICE, LEADS("00000002") },
			    { MESSAGE_WEIGHTS, BACKEND("03") BACKEND("01") } } },
	{ "out of order", { { MESSAGE_SERVICE, LEADS("00000002") },
			    { MESSAGE_WEIGHTS, BACKEND("03") },
			    { MESSAGE_WEIGHTS, BACKEND("03") } } },
};

/* Each is right, and has a single entry if it is a list. */
static const struct refusal whole[] = {
	{ "", { { MESSAGE_HEARTBEAT, "01" } } },
	{ "", { { MESSAGE_KEYS, FINGERPRINT } } },
	{ "", { { MESSAGE_MEMBERS, MEMBER_5 } } },
	{ "", { { MESSAGE_SERVICE, HEAD MAPPING MAPPING MAPPING "00000000 01" DIGEST } } },
	{ "", { { MESSAGE_SERVICE, LEADS("00000001") }, { MESSAGE_WEIGHTS, MARKED("240c8400") } } },
	{ "", { { MESSAGE_GONE, WEB_MATCH } } },
	{ "", { { MESSAGE_PINS, FLOW "04c6336401 0000 03 17c0 01 00000005 000000fa" } } },
	{ "", { { MESSAGE_QUESTION, "00000001" WEB_MATCH "04c6336401 0000" } } },
	{ "", { { MESSAGE_ANSWER, "00000000 01 00 00000007" DIGEST DIGEST DIGEST } } },
};

/* Whether anything that a message could bring has reached the module or the list of members. */
static bool has_changed(const struct subject *subject, size_t changes_before)
{
	const struct fleet *fleet = subject->fleet;

	return subject->changes != changes_before || subject->pin_count ||
	       fleet->member_count != 2 || fleet->members[0]->services.count;
}

/* Says all of the messages, and the last one but for @missing bytes. Returns its whole length. */
static size_t say(struct scene *scene, const struct refusal *refusal, size_t missing)
{
	const struct message_text *message = refusal->messages;
	struct buffer last = {};

	for (; message < refusal->messages + ARRAY_SIZE(refusal->messages) - 1 && message[1].type;
	     message++)
		hear(&scene->line, message->type, message->hex);
	CHECK(!*scene->line.link->doom.s);
	put_hex(&last, message->hex);
	hear_bytes(&scene->line, message->type, last.bytes, last.end - missing);
	free(last.bytes);
	return last.end;
}

static void check_refused(const struct refusal *refusal, size_t missing, const char *why)
{
	struct scene scene;
	size_t changes;

	scene_join(&scene);
	changes = scene.subject->changes;
	say(&scene, refusal, missing);
	/* Nothing that follows may count either, though it is right. */
	hear(&scene.line, MESSAGE_PINS, PIN);
	check_ends(&scene, why);
	check(!has_changed(scene.subject, changes), "something has changed, despite '%s'", why);
	subject_free(scene.subject);
}

static void check_all_refused(const struct refusal *refusals, size_t count)
{
	for (size_t i = 0; i < count; i++)
		check_refused(&refusals[i], 0, refusals[i].why);
}

static void a_link_starts_with_a_good_hello(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(openings); i++) {
		struct scene scene;

		scene_open(&scene);
		say(&scene, &openings[i], 0);
		hear(&scene.line, MESSAGE_HELLO, HELLO);
		CHECK(!has_changed(scene.subject, 0) && !scene.subject->fleet->members[0]->met);
		check_ends(&scene, openings[i].why);
		subject_free(scene.subject);
	}
}

static void malformed_messages_change_nothing(void)
{
	check_all_refused(malformed, ARRAY_SIZE(malformed));
}

static void oversized_messages_change_nothing(void)
{
	check_all_refused(oversized, ARRAY_SIZE(oversized));
}

static void messages_out_of_order_change_nothing(void)
{
	check_all_refused(out_of_order, ARRAY_SIZE(out_of_order));
}

static void messages_cut_anywhere_change_nothing(void)
{
	for (const struct refusal *each = whole; each < whole + ARRAY_SIZE(whole); each++) {
		struct scene scene;
		size_t length;

		scene_join(&scene);
		length = say(&scene, each, 0);
		subject_step(scene.subject, 0);
		check(scene.line.link, "a right message has ended the link: %s",
		      member_of(scene.subject, 1).reason.s);
		subject_free(scene.subject);
		/* A list may be empty, so one byte stays, unless that is all. */
		for (size_t missing = 1; missing < length || missing == 1; missing++)
			check_refused(each, missing, "it is cut short");
	}
}

/* This shows that the tests above would notice a change. */
static void a_service_counts_once_it_is_whole(void)
{
	struct scene scene;
	size_t changes;

	scene_join(&scene);
	changes = scene.subject->changes;
	hear(&scene.line, MESSAGE_SERVICE, LEADS("00000002"));
	hear(&scene.line, MESSAGE_WEIGHTS, BACKEND("01"));
	subject_step(scene.subject, 0);
	CHECK(!has_changed(scene.subject, changes));
	hear(&scene.line, MESSAGE_WEIGHTS, BACKEND("03"));
	subject_step(scene.subject, 0);
	CHECK(has_changed(scene.subject, changes));
	CHECK(subject_backend(scene.subject, WEB, sample_backend(WEB, 3))->of[MPLB_VIEW_SETTLED]);
	subject_free(scene.subject);
}

void run_refusal_tests(void)
{
	RUN(a_link_starts_with_a_good_hello);
	RUN(malformed_messages_change_nothing);
	RUN(oversized_messages_change_nothing);
	RUN(messages_out_of_order_change_nothing);
	RUN(messages_cut_anywhere_change_nothing);
	RUN(a_service_counts_once_it_is_whole);
}
