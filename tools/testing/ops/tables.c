// SPDX-License-Identifier: GPL-2.0
/* Known answers of the reply parser. */
#include <string.h>

#include "../ring/report.h"
#include "base/memory.h"
#include "daemon/checks/reply.h"

static const struct reply_case {
	const char *name, *text;
	enum reply_state state;
	unsigned int status;
} reply_cases[] = {
	{ "reply.plain", "HTTP/1.1 200 OK\r\nA: b\r\n\r\nbody", REPLY_COMPLETE, 200 },
	{ "reply.bare_newlines", "HTTP/1.0 503 Busy\nA: b\n\n", REPLY_COMPLETE, 503 },
	{ "reply.no_phrase", "HTTP/1.1 204\r\n\r\n", REPLY_COMPLETE, 204 },
	{ "reply.no_phrase_bare", "HTTP/1.1 204\n\n", REPLY_COMPLETE, 204 },
	{ "reply.interim", "HTTP/1.1 103 H\r\nA: b\r\n\r\nHTTP/1.1 500\r\n\r\n",
	  REPLY_COMPLETE, 500 },
	{ "reply.upgrade", "HTTP/1.1 101 S\r\n\r\n\x81", REPLY_COMPLETE, 101 },
	{ "reply.head_in_body", "HTTP/1.1 500\r\n\r\nHTTP/1.1 200\r\n\r\n", REPLY_COMPLETE, 500 },
	{ "reply.only_interim", "HTTP/1.1 100 Continue\r\n\r\n", REPLY_PARTIAL, 0 },
	{ "reply.cut_short", "HTTP/1.1 200 OK\r\nA: b\r\n", REPLY_PARTIAL, 0 },
	{ "reply.other_protocol", "SSH-2.0-x\r\n\r\n", REPLY_NOT_HTTP, 0 },
	{ "reply.four_digits", "HTTP/1.1 2000\r\n\r\n", REPLY_NOT_HTTP, 0 },
	{ "reply.two_digits", "HTTP/1.1 20 OK\r\n\r\n", REPLY_NOT_HTTP, 0 },
};

static const char *check_reply(const struct reply_case *test)
{
	struct reply reply = {};

	reply_feed(&reply, test->text, strlen(test->text));
	if (reply.state != test->state)
		return "wrong state";
	return reply.state == REPLY_COMPLETE && reply.status != test->status ? "wrong status" :
									       NULL;
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	for (size_t i = 0; i < ARRAY_SIZE(reply_cases); i++)
		if (report_wants(reply_cases[i].name))
			report_result(reply_cases[i].name, check_reply(&reply_cases[i]));
	return report_end();
}
