// SPDX-License-Identifier: GPL-2.0
/* The check tcp with "send" or "expect". */
#include <sys/param.h>

#include "daemon/checks/dialect.h"

static enum step say(struct probe *probe, struct request *request)
{
	const struct health_dialogue *dialogue = probe->check.dialogue;

	request->len = (int)dialogue->send.length;
	if (request->len)
		memcpy(request->text, dialogue->send.data, request->len);
	return dialogue->expect.data ? STEP_READ : STEP_CONCLUDE;
}

static enum step hear(struct probe *probe, const char *data, size_t len)
{
	struct text_reply *reply = &probe->socket.text;

	len = MIN(len, SEARCH_MAX_BYTES - reply->bytes);
	search_feed(&reply->search, &probe->check.dialogue->expect, data, len);
	reply->bytes += len;
	return reply->search.found || reply->bytes == SEARCH_MAX_BYTES ? STEP_CONCLUDE : STEP_READ;
}

void conclude_search(struct probe *probe, const struct search *search, size_t bytes)
{
	if (search->found)
		probe_pass(probe, format("the reply has the expected text"));
	else if (bytes >= SEARCH_MAX_BYTES)
		probe_fail(probe, 0, format("the reply's first %u bytes lack the expected text",
					    SEARCH_MAX_BYTES));
	else if (bytes)
		probe_fail(probe, 0, format("the reply lacks the expected text"));
	else
		probe_fail(probe, 0, format("closed without a reply"));
}

static bool conclude(struct probe *probe, enum ending ending)
{
	const struct text_reply *reply = &probe->socket.text;

	if (ending != ENDING_DONE && ending != ENDING_CLOSED)
		return false;
	if (probe->check.dialogue->expect.data)
		conclude_search(probe, &reply->search, reply->bytes);
	else
		probe_pass(probe, format("connected"));
	return true;
}

static const char *missing(const struct probe *probe)
{
	return probe->socket.text.bytes ? "expected text" : "reply";
}

const struct dialect text_dialect = {
	.say = say,
	.hear = hear,
	.conclude = conclude,
	.missing = missing,
};
