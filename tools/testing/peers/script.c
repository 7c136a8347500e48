// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "../ring/report.h"
#include "script.h"

static char fault[512];

bool check(bool condition, const char *format, ...)
{
	va_list args;

	if (condition || *fault)
		return condition;
	va_start(args, format);
	vsnprintf(fault, sizeof(fault), format, args);
	va_end(args);
	return false;
}

void run_test(const char *name, void (*test)(void))
{
	if (!report_wants(name))
		return;
	*fault = 0;
	test();
	report_result(name, *fault ? fault : NULL);
}

void put_hex(struct buffer *out, const char *hex)
{
	static u8 bytes[WIRE_MAX_BODY];
	size_t length;

	if (sodium_hex2bin(bytes, sizeof(bytes), hex, strlen(hex), " ", &length, NULL))
		check(false, "this is no hex: %s", hex);
	else
		buffer_append(out, bytes, length);
}

void hear_bytes(struct line *line, u16 type, const void *body, size_t length)
{
	const u8 header[] = { type >> 8, type, length >> 8, length };

	if (!check(line->link, "the link has ended before a message of type %u", type))
		return;
	fleet_link_receive(line->link, header, sizeof(header));
	fleet_link_receive(line->link, body, length);
}

void hear(struct line *line, u16 type, const char *hex)
{
	struct buffer body = {};

	put_hex(&body, hex);
	hear_bytes(line, type, body.bytes, body.end);
	free(body.bytes);
}

bool has_said(const struct line *line, u16 type, const char *hex)
{
	struct buffer message = {};
	size_t mark = message_begin(&message, type), length = 0;
	const void *output = line->link ? fleet_link_output(line->link, &length) : NULL;
	bool found;

	put_hex(&message, hex);
	message_end(&message, mark);
	found = output && memmem(output, length, message.bytes, message.end);
	free(message.bytes);
	return found;
}

void scene_open(struct scene *scene)
{
	scene->subject = subject_new(2, 2);
	subject_step(scene->subject, 0);
	line_open(&scene->line, scene->subject, member_endpoint(1), true);
}

void scene_join(struct scene *scene)
{
	scene_open(scene);
	hear(&scene->line, MESSAGE_HELLO, HELLO);
	hear(&scene->line, MESSAGE_HEARTBEAT, "01");
	hear(&scene->line, MESSAGE_LISTED, "");
	subject_step(scene->subject, 0);
	hear(&scene->line, MESSAGE_PINS_END, "");
	subject_step(scene->subject, 0);
	line_carry(&scene->line, NULL);
	CHECK(member_of(scene->subject, 1).state == MEMBER_IN_STEP);
	CHECK(service_of(scene->subject, WEB).in_step && service_of(scene->subject, WEB).leads);
}

struct member_report member_of(const struct subject *subject, int number)
{
	static struct member_report members[FLEET_MAX_MEMBERS];
	struct endpoint wanted = member_endpoint(number);
	size_t count = fleet_members(subject->fleet, members);

	for (size_t i = 0; i < count; i++)
		if (mplb_addr_equal(&members[i].endpoint.address, &wanted.address))
			return members[i];
	return (struct member_report){ .state = MEMBER_JOINING };
}

struct service_report service_of(const struct subject *subject, int service)
{
	struct service_report report = {};

	CHECK(fleet_find_service(subject->fleet, &subject->services[service].match, &report));
	return report;
}

bool check_ends(struct scene *scene, const char *why)
{
	struct member_report member;

	subject_step(scene->subject, 0);
	member = member_of(scene->subject, 1);
	return check(!scene->line.link, "the link goes on, despite '%s'", why) &&
	       check(member.state == MEMBER_AWAY && strstr(member.reason.s, why),
		     "the link has ended with '%s', and not '%s'", member.reason.s, why);
}
