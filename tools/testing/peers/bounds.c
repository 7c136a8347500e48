// SPDX-License-Identifier: GPL-2.0
/* A peer that reads slowly, or not at all, costs a bounded amount of memory and of time. */
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "script.h"

#define MIB		((size_t)1 << 20)
#define OUTPUT_LIMIT	(16 * MIB)
/* A buffer keeps half as much again to spare, and one message may pass the limit. */
#define HEAP_LIMIT	(25 * MIB)
#define PATIENCE_MS	10000
#define PIN_BYTES	32

/* The sanitizer's own count, which gcc has no header for. */
size_t __sanitizer_get_current_allocated_bytes(void);

struct peaks {
	size_t heap_before;
	size_t heap;
	size_t output;
};

static struct peaks peaks_start(void)
{
	return (struct peaks){ .heap_before = __sanitizer_get_current_allocated_bytes() };
}

static size_t heap_growth(const struct peaks *peaks)
{
	size_t heap = __sanitizer_get_current_allocated_bytes();

	return heap - MIN(heap, peaks->heap_before);
}

static size_t waiting(const struct line *line)
{
	size_t length = 0;

	if (line->link)
		fleet_link_output(line->link, &length);
	return length;
}

static void peaks_note(struct peaks *peaks, const struct line *line)
{
	peaks->heap = MAX(peaks->heap, heap_growth(peaks));
	peaks->output = MAX(peaks->output, waiting(line));
}

/* The link must have ended at the limit, no sooner, and have given its memory back. */
static void check_limit(struct scene *scene, const struct peaks *peaks)
{
	check_ends(scene, "it reads too slowly");
	check(peaks->output > OUTPUT_LIMIT && peaks->output < OUTPUT_LIMIT + WIRE_MAX_BODY,
	      "up to %zu bytes were waiting", peaks->output);
	check(peaks->heap > OUTPUT_LIMIT && peaks->heap < HEAP_LIMIT, "the heap grew by %zu bytes",
	      peaks->heap);
	CHECK(heap_growth(peaks) < MIB / 16);
}

static void announce(struct subject *subject, size_t count)
{
	static struct mplb_pin_record pins[MPLB_MAX_NEWS];

	for (size_t i = 0; !pins[MPLB_MAX_NEWS - 1].age; i++)
		pins[i] = sample_pin(i);
	for (size_t left = count; left; left -= MIN(left, MPLB_MAX_NEWS))
		fleet_announce(subject->fleet, pins, MIN(left, MPLB_MAX_NEWS), false);
}

/* The peer goes on talking, so that it is never dropped for its silence. */
static void pass_time(struct scene *scene, u64 ms)
{
	hear(&scene->line, MESSAGE_HEARTBEAT, "01");
	subject_step(scene->subject, ms);
}

/* The news of one turn come to twice the limit, and no step comes between them. */
static void a_burst_of_pins_is_bounded(void)
{
	struct scene scene;
	struct peaks peaks;

	scene_join(&scene);
	peaks = peaks_start();
	announce(scene.subject, 2 * OUTPUT_LIMIT / PIN_BYTES);
	peaks_note(&peaks, &scene.line);
	check_limit(&scene, &peaks);
	subject_free(scene.subject);
}

/* Of 100,000 pins a second, member 1 reads a quarter and member 3 all. */
static void a_slow_reader_is_dropped_alone(void)
{
	const size_t pins = 10000;
	struct scene scene;
	struct peaks peaks;
	struct line quick;

	scene_join(&scene);
	line_open(&quick, scene.subject, member_endpoint(3), false);
	hear(&quick, MESSAGE_HELLO, "6d706c62 0001 0001 0000000000000003 2619");
	peaks = peaks_start();
	for (int turn = 0; turn < 100 && scene.line.link; turn++) {
		announce(scene.subject, pins);
		peaks_note(&peaks, &scene.line);
		fleet_link_sent(scene.line.link, pins * PIN_BYTES / 4);
		CHECK(waiting(&quick) > pins * PIN_BYTES);
		line_carry(&quick, NULL);
		hear(&quick, MESSAGE_HEARTBEAT, "01");
		pass_time(&scene, 100);
	}
	if (CHECK(quick.link))
		fleet_link_close(quick.link, "the test ends");
	check_limit(&scene, &peaks);
	subject_free(scene.subject);
}

static void unread_answers_are_bounded(void)
{
	const size_t answer_bytes = 38;
	struct buffer question = {};
	struct scene scene;
	struct peaks peaks;

	scene_join(&scene);
	put_hex(&question, "00000001" WEB_MATCH "04c6336401 0000");
	peaks = peaks_start();
	for (size_t i = 0; i < 2 * OUTPUT_LIMIT / answer_bytes; i++)
		hear_bytes(&scene.line, MESSAGE_QUESTION, question.bytes, question.end);
	peaks_note(&peaks, &scene.line);
	check_limit(&scene, &peaks);
	free(question.bytes);
	subject_free(scene.subject);
}

/* The stream of pins stays far below the limit, and each byte that is read buys time. */
static void ten_unread_seconds_end_a_link(void)
{
	struct scene scene;

	scene_join(&scene);
	for (int period = 0; period < 2; period++) {
		if (period && scene.line.link)
			fleet_link_sent(scene.line.link, 1);
		for (int turn = 0; turn < PATIENCE_MS / 100; turn++) {
			announce(scene.subject, 500);
			pass_time(&scene, 100);
		}
		CHECK(scene.line.link && member_of(scene.subject, 1).lags);
	}
	pass_time(&scene, 1);
	check_ends(&scene, "it has read nothing for 10s");
	subject_free(scene.subject);
}

static void a_message_that_never_ends_is_silence(void)
{
	struct scene scene;

	scene_join(&scene);
	fleet_link_receive(scene.line.link, "\x00\x0a\xff\xff", WIRE_HEADER);
	for (int turn = 0; turn < PATIENCE_MS / 100 && CHECK(scene.line.link); turn++) {
		fleet_link_receive(scene.line.link, "", 1);
		line_carry(&scene.line, NULL);
		subject_step(scene.subject, 100);
	}
	CHECK(scene.line.link);
	subject_step(scene.subject, 1);
	check_ends(&scene, "it has been silent for 10s");
	subject_free(scene.subject);
}

/* The pins come to more than the limit, and yet all arrive. */
static void a_dump_waits_for_its_reader(void)
{
	struct subject *reader = subject_new(1, 2), *writer = subject_new(2, 2);
	struct peaks peaks = peaks_start();
	struct line in, out;

	writer->own_pins = OUTPUT_LIMIT / PIN_BYTES + 50000;
	line_open(&in, reader, member_endpoint(2), true);
	line_open(&out, writer, member_endpoint(1), false);
	for (int turn = 0; turn < 1000 && !service_of(reader, WEB).in_step; turn++) {
		for (int unread = 0; unread < 5; unread++)
			subject_step(writer, 10);
		peaks_note(&peaks, &out);
		line_carry(&out, &in);
		subject_step(reader, 50);
		line_carry(&in, &out);
	}
	CHECK(service_of(reader, WEB).in_step && reader->pin_count == writer->own_pins);
	check(peaks.heap < 2 * MIB, "the heap grew by %zu bytes", peaks.heap);
	subject_free(reader);
	subject_free(writer);
}

static void an_unread_dump_is_given_up(void)
{
	struct scene scene;
	struct peaks peaks;

	scene_join(&scene);
	scene.subject->own_pins = 100000000;
	peaks = peaks_start();
	for (int turn = 0; turn < PATIENCE_MS / 100; turn++) {
		hear(&scene.line, MESSAGE_WANT_PINS, "");
		pass_time(&scene, 100);
		peaks_note(&peaks, &scene.line);
	}
	CHECK(scene.subject->open_dumps == 1 && peaks.heap < MIB);
	pass_time(&scene, 101);
	check_ends(&scene, "it has read nothing");
	CHECK(!scene.subject->open_dumps);
	subject_free(scene.subject);
}

void run_bounds_tests(void)
{
	RUN(a_burst_of_pins_is_bounded);
	RUN(a_slow_reader_is_dropped_alone);
	RUN(unread_answers_are_bounded);
	RUN(ten_unread_seconds_end_a_link);
	RUN(a_message_that_never_ends_is_silence);
	RUN(a_dump_waits_for_its_reader);
	RUN(an_unread_dump_is_given_up);
}
