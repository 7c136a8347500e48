/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the tests share: a peer whose messages are spelt in hex, so that they do not
 * depend on the code that they test, and checks.
 */
#ifndef MPLB_PEERS_SCRIPT_H
#define MPLB_PEERS_SCRIPT_H

#include "fleet/wire.h"
#include "subject.h"

/* Member 1 speaks version 1. */
#define HELLO		"6d706c62 0001 0001 0000000000000001 2619"
#define WEB_MATCH	"06 04c000020a 0050 0050 20"
/* The fingerprint of the subject's key, 21 probes, 32 points, and a hash of the flow. */
#define FINGERPRINT	"96e94788770f13a962d521ac27268ea4"
#define MAPPING		FINGERPRINT "0015 0020 00 00 00"
/* A grace of 30 s, held for 0 s. */
#define WEB_SERVICE(rank, flags, count) \
	WEB_MATCH rank "00007530 00000000" flags MAPPING MAPPING MAPPING count "00"
#define FIRST_RANK	"0000000000000001"
#define SHARED		"00000001"
/* Of weight 1 in all views, and without marks. */
#define BACKEND(number)	"04c63364" number "0000 00 0001 0001 0001 00"
#define FLOW		"06 04cb00710a 9c40 04c000020a 0050"
#define PIN		FLOW "04c6336401 0000 00 01 00000005 000000fa"

/* Member 2, whose file names member 1, and the link that it has dialled to that. */
struct scene {
	struct subject *subject;
	struct line line;
};

/* Fails the test that is running, which goes on. Both return whether all is well. */
#define CHECK(condition) check(condition, "%s:%d: %s", __FILE__, __LINE__, #condition)
bool check(bool condition, const char *format, ...) PRINTF_LIKE(2);
#define RUN(test) run_test(#test, test)
void run_test(const char *name, void (*test)(void));

/* Appends the bytes. Spaces do not count. */
void put_hex(struct buffer *out, const char *hex);
void hear_bytes(struct line *line, u16 type, const void *body, size_t length);
void hear(struct line *line, u16 type, const char *hex);
/* Whether a message of that type and body waits to be sent. */
bool has_said(const struct line *line, u16 type, const char *hex);

/* Nothing has been said yet. */
void scene_open(struct scene *scene);
/* Member 1 has no services or pins, so the subject is in step and leads. */
void scene_join(struct scene *scene);
/* What the subject reports of a member. Its port is 0 if it does not count as one. */
struct member_report member_of(const struct subject *subject, int number);
struct service_report service_of(const struct subject *subject, int service);
/* Checks that the next step hangs up, and that the reason for member 1 contains @why. */
bool check_ends(struct scene *scene, const char *why);

void run_bounds_tests(void);
void run_kinds_tests(void);
void run_loop_tests(void);
void run_refusal_tests(void);
void run_spread_tests(void);
void run_version_tests(void);
void run_recording_tests(void);
/* Prints what two members of this release say to each other. */
void print_recording(void);

#endif /* MPLB_PEERS_SCRIPT_H */
