// SPDX-License-Identifier: GPL-2.0
/* What is odd about one peer must cost neither the links to the others nor a whole core. */
#include "script.h"

#define LAST_RANK "7fffffffffffffff"

/* The others could not dial it, and would end their links on hearing of it. */
static void a_link_local_member_is_not_passed_on(void)
{
	struct endpoint link_local = { { .bytes = { 0xfe, 0x80, [15] = 1 } }, 40000 };
	struct line odd, plain;
	struct scene scene;

	scene_join(&scene);
	line_open(&odd, scene.subject, link_local, false);
	hear(&odd, MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000004 2619");
	line_open(&plain, scene.subject, member_endpoint(3), false);
	hear(&plain, MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000003 2619");
	subject_step(scene.subject, 0);
	CHECK(odd.link);
	CHECK(has_said(&scene.line, MESSAGE_MEMBERS, "04c63364cb 2619 0000000000000003"));
	subject_free(scene.subject);
}

/* The module stores a rank, so one that peers refuse would outlast even a restart. */
static void joining_behind_the_last_rank_stays_in_range(void)
{
	struct scene scene;

	scene_open(&scene);
	hear(&scene.line, MESSAGE_HELLO, HELLO);
	hear(&scene.line, MESSAGE_SERVICE, WEB_SERVICE(LAST_RANK, SHARED, "00000000"));
	hear(&scene.line, MESSAGE_LISTED, "");
	subject_step(scene.subject, 0);
	CHECK(scene.subject->services[WEB].state.rank == INT64_MAX);
	subject_free(scene.subject);
}

/* An idle leader gives way to a busy member that has other views. */
static void giving_way_to_the_last_rank_stays_in_range(void)
{
	struct scene scene;

	scene_join(&scene);
	hear(&scene.line, MESSAGE_SERVICE, WEB_SERVICE(LAST_RANK, SHARED, "00000001"));
	hear(&scene.line, MESSAGE_WEIGHTS, BACKEND("03"));
	subject_step(scene.subject, 0);
	CHECK(scene.subject->services[WEB].state.rank == INT64_MAX);
	subject_free(scene.subject);
}

/* It asks for --now with the views that all have already, so no change ends its request. */
static void an_endless_request_is_paced(void)
{
	struct scene scene;
	size_t before;

	scene_join(&scene);
	subject_step(scene.subject, 1000);
	before = scene.subject->changes;
	hear(&scene.line, MESSAGE_SERVICE, WEB_SERVICE(LAST_RANK, "00000009", "00000002"));
	hear(&scene.line, MESSAGE_WEIGHTS, BACKEND("01") BACKEND("02"));
	for (int turn = 0; turn < 30; turn++)
		subject_step(scene.subject, 100);
	check(scene.subject->changes - before == 48, "there were %zu changes in 3 s, and not 48",
	      scene.subject->changes - before);
	subject_free(scene.subject);
}

void run_spread_tests(void)
{
	RUN(a_link_local_member_is_not_passed_on);
	RUN(joining_behind_the_last_rank_stays_in_range);
	RUN(giving_way_to_the_last_rank_stays_in_range);
	RUN(an_endless_request_is_paced);
}
