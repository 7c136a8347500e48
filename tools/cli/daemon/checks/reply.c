// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/reply.h"

#include <string.h>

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
	} else {
		reply->state = REPLY_COMPLETE;
	}
}

static void read_head(struct reply *reply, char c)
{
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
	if (len > REPLY_MAX_BYTES - reply->bytes)
		len = REPLY_MAX_BYTES - reply->bytes;
	for (size_t i = 0; i < len && reply->state == REPLY_PARTIAL; i++)
		read_head(reply, data[i]);
	reply->bytes += len;

	if (reply->bytes < REPLY_MAX_BYTES)
		return reply->state != REPLY_NOT_HTTP;
	if (reply->state == REPLY_PARTIAL)
		reply->state = REPLY_TOO_LONG;
	return false;
}

void reply_end(struct reply *reply, bool reset)
{
	/* An orderly close loses nothing, so within a line it shows a broken server. */
	if (reply->state == REPLY_PARTIAL && reply->matched == strlen(status_line) &&
	    !is_interim(reply) && (reset || reply->line_empty))
		reply->state = REPLY_COMPLETE;
}
