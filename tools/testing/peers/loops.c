// SPDX-License-Identifier: GPL-2.0
/*
 * A dial may come back to the daemon that made it: because the address is its own behind
 * NAT, or because somebody on the path reflects it, which takes no key.
 */
#include "script.h"

#define RECHECK_MS 10000

/* The accepting end hears the hello first, and has a step in which it could hang up. */
static void reflect(struct scene *scene)
{
	struct line accepted;

	line_open(&accepted, scene->subject, member_endpoint(1), false);
	line_carry(&scene->line, &accepted);
	subject_step(scene->subject, 0);
	line_carry(&accepted, &scene->line);
	subject_step(scene->subject, 0);
	CHECK(!scene->line.link);
	if (accepted.link)
		fleet_link_close(accepted.link, "it closed the connection");
}

/* Returns whether the subject has dialled member 1 within that time. */
static bool dials_within(struct subject *subject, u64 ms)
{
	struct endpoint wanted = member_endpoint(1);
	size_t before = subject->dials;

	subject_step(subject, ms);
	return subject->dials > before &&
	       mplb_addr_equal(&subject->dialled.address, &wanted.address);
}

static bool counts(const struct subject *subject, int number)
{
	return member_of(subject, number).endpoint.port;
}

/* Starts a round, and returns what that waits for. */
static enum round_wait wait_of_a_round(struct subject *subject)
{
	subject_backend(subject, WEB, sample_backend(WEB, 3))->of[MPLB_VIEW_CURRENT] = 1;
	subject_step(subject, 0);
	return service_of(subject, WEB).wait;
}

static void an_address_behind_nat_is_no_member(void)
{
	struct scene scene;

	scene_open(&scene);
	for (int i = 0; i < 3; i++) {
		reflect(&scene);
		CHECK(!counts(scene.subject, 1) && service_of(scene.subject, WEB).in_step);
		CHECK(!dials_within(scene.subject, RECHECK_MS - 1));
		CHECK(dials_within(scene.subject, 1) && !counts(scene.subject, 1));
		line_open(&scene.line, scene.subject, member_endpoint(1), true);
	}
	subject_free(scene.subject);
}

static void a_reflected_peer_is_found_later(void)
{
	struct scene scene;

	scene_open(&scene);
	reflect(&scene);
	CHECK(dials_within(scene.subject, RECHECK_MS));
	line_open(&scene.line, scene.subject, member_endpoint(1), true);
	hear(&scene.line, MESSAGE_HELLO, HELLO);
	subject_step(scene.subject, 0);
	CHECK(scene.line.link && counts(scene.subject, 1));
	subject_free(scene.subject);
}

/* The round began before the reflection ended, so only the peer can make it wait longer. */
static void a_reflected_peer_that_is_away_holds_rounds_up(void)
{
	struct endpoint peer = member_endpoint(1);
	struct scene scene;

	scene_open(&scene);
	reflect(&scene);
	CHECK(wait_of_a_round(scene.subject) == WAIT_GRACE);
	CHECK(dials_within(scene.subject, RECHECK_MS));
	fleet_dial_failed(scene.subject->fleet, &peer, "Connection refused");
	subject_step(scene.subject, SUBJECT_GRACE - 1);
	CHECK(member_of(scene.subject, 1).state == MEMBER_AWAY);
	CHECK(service_of(scene.subject, WEB).wait == WAIT_AWAY);
	subject_free(scene.subject);
}

static void a_peer_that_was_met_keeps_counting(void)
{
	struct scene scene;

	scene_join(&scene);
	fleet_link_close(scene.line.link, "Connection reset by peer");
	for (int i = 0; i < 3; i++) {
		CHECK(dials_within(scene.subject, 1000));
		line_open(&scene.line, scene.subject, member_endpoint(1), true);
		reflect(&scene);
		check_ends(&scene, "that address leads back to this daemon");
	}
	subject_free(scene.subject);
}

/* Whoever reflects a dial can also choose the address that it seems to come from. */
static void a_reflection_touches_no_other_member(void)
{
	struct line from_peer, from_stranger;
	struct scene scene;

	scene_join(&scene);
	line_open(&from_peer, scene.subject, member_endpoint(1), false);
	line_open(&from_stranger, scene.subject, member_endpoint(9), false);
	line_carry(&from_peer, &from_stranger);
	hear(&from_peer, MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000002 2619");
	subject_step(scene.subject, 0);
	CHECK(scene.line.link && member_of(scene.subject, 1).state == MEMBER_IN_STEP);

	/* Such a link is good for nothing else. */
	hear(&from_peer, MESSAGE_PINS, PIN);
	hear(&from_stranger, MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000009 2619");
	subject_step(scene.subject, 0);
	CHECK(!from_peer.link && !from_stranger.link);
	CHECK(!scene.subject->pin_count && !counts(scene.subject, 9));
	subject_free(scene.subject);
}

static void an_address_that_leaves_this_host_is_dialled(void)
{
	struct subject *subject = subject_new(1, 1);

	CHECK(!dials_within(subject, 0) && !counts(subject, 1));
	subject->local = member_endpoint(2);
	CHECK(dials_within(subject, RECHECK_MS));
	subject_free(subject);
}

void run_loop_tests(void)
{
	RUN(an_address_behind_nat_is_no_member);
	RUN(a_reflected_peer_is_found_later);
	RUN(a_reflected_peer_that_is_away_holds_rounds_up);
	RUN(a_peer_that_was_met_keeps_counting);
	RUN(a_reflection_touches_no_other_member);
	RUN(an_address_that_leaves_this_host_is_dialled);
}
