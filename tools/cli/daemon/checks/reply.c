// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/reply.h"

#include <string.h>
#include <sys/param.h>

/* 'd' is a digit, 's' a digit of the status, and '$' whatever may follow the status. */
static const char status_line[] = "HTTP/d.d sss$";

static bool fits(char pattern, char c)
{
	if (pattern == 'd' || pattern == 's')
		return c >= '0' && c <= '9';
	if (pattern == '$')
		return c == ' ' || c == '\r' || c == '\n';
	return c == pattern;
}

/* Such as "103 Early Hints": the real head follows. */
static bool is_interim(const struct reply *reply)
{
	return reply->status / 100 == 1 && reply->status != 101;
}

static void end_head(struct reply *reply)
{
	if (is_interim(reply)) {
		reply->status = 0;
		reply->matched = 0;
		if (reply->body)
			reply->body->state = BODY_TO_CLOSE;
	} else {
		reply->state = REPLY_COMPLETE;
	}
}

static void read_head(struct reply *reply, char c)
{
	if (reply->body)
		body_read_head(reply->body, c);
	if (reply->matched < strlen(status_line)) {
		char pattern = status_line[reply->matched++];

		if (!fits(pattern, c))
			reply->state = REPLY_NOT_HTTP;
		else if (pattern == 's')
			reply->status = reply->status * 10 + (c - '0');
	} else if (c == '\n' && reply->line_empty) {
		end_head(reply);
	}
	if (c != '\r')
		reply->line_empty = c == '\n';
}

bool reply_feed(struct reply *reply, const char *data, size_t len)
{
	size_t head = 0;

	len = MIN(len, SEARCH_MAX_BYTES - reply->bytes);
	while (head < len && reply->state == REPLY_PARTIAL) {
		read_head(reply, data[head++]);
		if (reply->state == REPLY_PARTIAL && reply->bytes + head == REPLY_MAX_BYTES)
			reply->state = REPLY_TOO_LONG;
	}
	reply->bytes += len;
	if (reply->state != REPLY_COMPLETE)
		return reply->state == REPLY_PARTIAL;
	if (!reply->body)
		return reply->bytes < REPLY_MAX_BYTES;
	body_feed(reply->body, data + head, len - head);
	return body_is_wanted(reply->body) && reply->bytes < SEARCH_MAX_BYTES;
}

void reply_end(struct reply *reply, bool reset)
{
	/* An orderly close loses nothing, so within a line it shows a broken server. */
	if (reply->state == REPLY_PARTIAL && reply->matched == strlen(status_line) &&
	    !is_interim(reply) && (reset || reply->line_empty))
		reply->state = REPLY_COMPLETE;
}
