// SPDX-License-Identifier: GPL-2.0
/* Firewall marks, lists of ports, clients' pins and GRE, also with a member that lacks them. */
#include "base/memory.h"
#include "model/matches.h"
#include "script.h"

#define MARK		0x80000007
#define MARK_MATCH	"80000007 00"
/* What follows the match in a service that ranks first, and has one backend. */
#define LEADER(flags)	FIRST_RANK "00007530 00000000" flags MAPPING MAPPING MAPPING "00000001 00"
/* WEB's address, with the ports 70 and 443. */
#define OTHER_MATCH	"06 04c000020a 0046 0046 20"
#define OTHER_LIST	OTHER_MATCH LEADER("00000041") "01 01bb 01bb"
#define CLIENT_PIN(port) \
	"06 04cb007100 0000 04c000020a" port "04c6336401 0000 00 00 00000000 000000fa" \
	"01 00000000" port "20"

static void set_match(struct scene *scene, struct mplb_match match)
{
	scene->subject->services[WEB].match = match;
	scene->subject->services[WEB].is_unread = true;
	subject_step(scene->subject, 0);
}

static struct mplb_match web_list(u16 first, u16 second)
{
	struct mplb_match match = service_match(WEB);

	match.port = first;
	match.port_last = first;
	match.more[match.more_count++] = (struct mplb_port_range){ second, second };
	return match;
}

/* How many messages of that type wait to be sent. */
static size_t count_said(const struct line *line, u16 type)
{
	struct input in = {};
	size_t count = 0;

	in.next = fleet_link_output(line->link, &in.left);
	while (in.left) {
		size_t length;

		count += take_number(&in, 2) == type;
		length = take_number(&in, 2);
		in.next += length;
		in.left -= length;
	}
	return count;
}

static bool follows(struct scene *scene)
{
	subject_step(scene->subject, 0);
	return scene->line.link && !service_of(scene->subject, WEB).leads;
}

/* Member 1 lists no such service and answers no question, as a release from before marks. */
static void marks_are_told_in_messages_of_their_own(void)
{
	struct mplb_match match = mplb_match_of_mark(MARK, false);
	struct endpoint backend = sample_backend(WEB, 1);
	struct mplb_pin_record pins[] = { sample_pin(0x1c40), sample_pin(0x1c40) };
	struct scene scene;

	scene_join(&scene);
	set_match(&scene, match);
	CHECK(count_said(&scene.line, MESSAGE_MARK_SERVICE));
	CHECK(has_said(&scene.line, MESSAGE_MARK_WEIGHTS, BACKEND("01") BACKEND("02")));
	CHECK(!count_said(&scene.line, MESSAGE_SERVICE));
	CHECK(!count_said(&scene.line, MESSAGE_WEIGHTS));
	CHECK(service_of(scene.subject, WEB).leads);

	pins[0].mark = MARK;
	fleet_announce(scene.subject->fleet, pins, ARRAY_SIZE(pins), false);
	CHECK(has_said(&scene.line, MESSAGE_PINS, "06 04c6120000 9c40 04c000020a 0050"
			"04c6336401 0000 00 01 00001c40 000000fa"));
	CHECK(has_said(&scene.line, MESSAGE_NAMED_PINS, "06 04c6120000 9c40 04c000020a 0050"
			"04c6336401 0000 00 01 00001c40 000000fa 00 80000007 0000 00"));

	fleet_ask(scene.subject->fleet, &match, &backend);
	CHECK(member_of(scene.subject, 1).answered && !member_of(scene.subject, 1).backend.known);

	line_carry(&scene.line, NULL);
	set_match(&scene, service_match(WEB));
	CHECK(has_said(&scene.line, MESSAGE_MARK_GONE, MARK_MATCH));
	CHECK(!count_said(&scene.line, MESSAGE_GONE));
	subject_free(scene.subject);
}

static void a_mark_is_known_by_its_number_and_family(void)
{
	struct mplb_match match = mplb_match_of_mark(MARK, false);
	struct endpoint backend = sample_backend(WEB, 1);
	struct scene scene;

	scene_join(&scene);
	set_match(&scene, match);
	hear(&scene.line, MESSAGE_MARK_SERVICE, "80000007 01" LEADER(SHARED));
	hear(&scene.line, MESSAGE_MARK_WEIGHTS, BACKEND("03"));
	hear(&scene.line, MESSAGE_MARK_SERVICE, "00000007 00" LEADER(SHARED));
	hear(&scene.line, MESSAGE_MARK_WEIGHTS, BACKEND("03"));
	CHECK(!follows(&scene));
	hear(&scene.line, MESSAGE_MARK_SERVICE, MARK_MATCH LEADER(SHARED));
	hear(&scene.line, MESSAGE_MARK_WEIGHTS, "04c6336403 0000 06 0001 0001 0001 00");
	CHECK(follows(&scene));
	CHECK(subject_backend(scene.subject, WEB, sample_backend(WEB, 3))->mode == MPLB_MODE_GRE);

	hear(&scene.line, MESSAGE_NAMED_PINS, PIN "00 80000007 0000 00");
	CHECK(scene.subject->pin_count == 1 && scene.subject->pins[0].mark == MARK);
	hear(&scene.line, MESSAGE_MARK_QUESTION, "0000002a" MARK_MATCH "04c6336401 0000");
	CHECK(has_said(&scene.line, MESSAGE_ANSWER, "0000002a 01 00 00000007 00000000000005dc"
			"0000000000000000 0000000000000000"));
	fleet_ask(scene.subject->fleet, &match, &backend);
	CHECK(has_said(&scene.line, MESSAGE_MARK_QUESTION, "00000001" MARK_MATCH "04c6336401 0000"));
	CHECK(!member_of(scene.subject, 1).answered);

	hear(&scene.line, MESSAGE_MARK_GONE, MARK_MATCH);
	CHECK(!follows(&scene) && scene.line.link);
	subject_free(scene.subject);
}

static void an_edit_of_its_list_leaves_a_member_ready(void)
{
	struct scene scene;

	scene_join(&scene);
	set_match(&scene, web_list(80, 443));
	CHECK(count_said(&scene.line, MESSAGE_SERVICE) && !count_said(&scene.line, MESSAGE_GONE));
	line_carry(&scene.line, NULL);
	set_match(&scene, web_list(443, 8443));
	CHECK(has_said(&scene.line, MESSAGE_GONE, WEB_MATCH));
	CHECK(service_of(scene.subject, WEB).in_step && service_of(scene.subject, WEB).ready);
	/* Pins of the new ports may have come before it had them. */
	subject_step(scene.subject, 1000);
	CHECK(count_said(&scene.line, MESSAGE_WANT_PINS) == 1);

	/* With no port in common it is another service, whose pins must come first. */
	set_match(&scene, web_list(1, 2));
	CHECK(!service_of(scene.subject, WEB).ready);
	subject_free(scene.subject);
}

static void members_whose_lists_differ_share_the_service(void)
{
	struct scene scene;

	scene_join(&scene);
	set_match(&scene, web_list(80, 444));
	hear(&scene.line, MESSAGE_SERVICE, OTHER_LIST);
	hear(&scene.line, MESSAGE_WEIGHTS, BACKEND("03"));
	CHECK(!follows(&scene));
	set_match(&scene, web_list(80, 443));
	CHECK(follows(&scene));
	CHECK(subject_backend(scene.subject, WEB, sample_backend(WEB, 3))->of[MPLB_VIEW_SETTLED]);

	hear(&scene.line, MESSAGE_NAMED_PINS, CLIENT_PIN("0046"));
	CHECK(scene.subject->pin_count == 1 && scene.subject->pins[0].flags == MPLB_PIN_CLIENT);
	CHECK(pin_service(scene.subject->pins).port == 80 && scene.subject->pins[0].port_last == 80);
	hear(&scene.line, MESSAGE_QUESTION, "0000002a" OTHER_MATCH "04c6336401 0000");
	CHECK(has_said(&scene.line, MESSAGE_ANSWER, "0000002a 01 00 00000007 00000000000005dc"
			"0000000000000000 0000000000000000"));

	/* A service of the same identity comes first, and this one has no rounds. */
	hear(&scene.line, MESSAGE_SERVICE, WEB_SERVICE(FIRST_RANK, "00000000", "00000000"));
	CHECK(!follows(&scene) && scene.line.link);
	subject_free(scene.subject);
}

static void impossible_ones_end_the_link(void)
{
	static const struct {
		u16 type;
		const char *body;
		const char *why;
	} cases[] = {
		{ MESSAGE_MARK_GONE, "00000000 00", "mark is 0" },
		{ MESSAGE_MARK_GONE, "00000001", "cut short" },
		{ MESSAGE_MARK_SERVICE, MARK_MATCH LEADER("00000041") "01 0001 0001", "too many" },
		{ MESSAGE_SERVICE, WEB_MATCH LEADER("00000041") "10", "too many ranges" },
		{ MESSAGE_SERVICE, WEB_MATCH LEADER("00000041") "01 0050 0051", "must not repeat" },
		{ MESSAGE_SERVICE, WEB_MATCH LEADER("00000041") "02 01bb 01bb", "cut short" },
		{ MESSAGE_NAMED_PINS, PIN "00 00000000 0050 20", "names no service" },
		{ MESSAGE_NAMED_PINS, PIN "01 00000000 0050 ff", "prefix is longer" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct scene scene;

		scene_join(&scene);
		hear(&scene.line, cases[i].type, cases[i].body);
		check_ends(&scene, cases[i].why);
		CHECK(!scene.subject->pin_count);
		subject_free(scene.subject);
	}
}

void run_kinds_tests(void)
{
	RUN(marks_are_told_in_messages_of_their_own);
	RUN(a_mark_is_known_by_its_number_and_family);
	RUN(an_edit_of_its_list_leaves_a_member_ready);
	RUN(members_whose_lists_differ_share_the_service);
	RUN(impossible_ones_end_the_link);
}
