// SPDX-License-Identifier: GPL-2.0
/* The checks http and https. */
#include "base/memory.h"
#include "daemon/checks/dialect.h"
#include "daemon/checks/socket.h"

/* TLS may have this called again for the same request. */
static enum step say(struct probe *probe, struct request *request)
{
	struct text endpoint = format_endpoint(socket_destination(probe), probe->port);
	const struct health_dialogue *dialogue = probe->check.dialogue;
	struct reply *reply = &probe->socket.http;

	if (dialogue->expect.data && !reply->body) {
		reply->body = xcalloc(1, sizeof(*reply->body));
		reply->body->text = &dialogue->expect;
	}
	request->len = snprintf(request->text, sizeof(request->text),
				"GET %s HTTP/1.1\r\nHost: %s\r\n"
				"User-Agent: mplb/" MPLB_VERSION "\r\n"
				"Accept: */*\r\nConnection: close\r\n\r\n",
				dialogue->path ?: "/", dialogue->host ?: endpoint.s);
	return STEP_READ;
}

/* A body is read even if nothing is expected of it, or the server would log a broken connection. */
static enum step hear(struct probe *probe, const char *data, size_t len)
{
	return reply_feed(&probe->socket.http, data, len) ? STEP_READ : STEP_CONCLUDE;
}

static bool conclude_body(struct probe *probe, enum ending ending)
{
	const struct reply *reply = &probe->socket.http;

	if (ending != ENDING_DONE && ending != ENDING_CLOSED)
		return false;
	if (reply->body->state == BODY_BAD_CHUNK)
		probe_fail(probe, 0, format("the reply has a malformed chunk"));
	else
		conclude_search(probe, &reply->body->search, reply->bytes);
	return true;
}

static bool conclude(struct probe *probe, enum ending ending)
{
	struct reply *reply = &probe->socket.http;

	if (ending == ENDING_CLOSED || ending == ENDING_RESET)
		reply_end(reply, probe->socket.broken);
	if (reply->state == REPLY_PARTIAL && ending != ENDING_CLOSED)
		return false;
	if (reply->state == REPLY_PARTIAL)
		probe_fail(probe, 0, format("closed before the end of the reply's head"));
	else if (reply->state == REPLY_NOT_HTTP)
		probe_fail(probe, 0, format("the reply is not HTTP"));
	else if (reply->state == REPLY_TOO_LONG)
		probe_fail(probe, 0,
			   format("the reply's head is longer than %u bytes", REPLY_MAX_BYTES));
	else if (!statuses_have(&probe->check.dialogue->statuses, reply->status))
		probe_fail(probe, 0, format("HTTP status %u", reply->status));
	else if (reply->body)
		return conclude_body(probe, ending);
	else
		probe_pass(probe, format("HTTP status %u", reply->status));
	return true;
}

static const char *missing(const struct probe *probe)
{
	if (probe->socket.phase == PHASE_SENDING)
		return "TLS handshake";
	return probe->socket.http.state == REPLY_COMPLETE ? "expected text" : "complete reply";
}

const struct dialect http_dialect = {
	.say = say,
	.hear = hear,
	.conclude = conclude,
	.missing = missing,
};
