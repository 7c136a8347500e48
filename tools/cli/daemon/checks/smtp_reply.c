// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/smtp_reply.h"

#include <ctype.h>

#define CODE_DIGITS 3

static void end_reply(struct smtp_reply *reply)
{
	if (reply->code / 100 != 2)
		reply->state = SMTP_REFUSED;
	else if (reply->greeted)
		reply->state = SMTP_ACCEPTED;
	else
		reply->greeted = true;
}

/* A line is "250-TEXT" if more follow, and otherwise "250 TEXT" or "250". */
static void read_byte(struct smtp_reply *reply, u8 c)
{
	u32 column = reply->column++;

	if (column < CODE_DIGITS) {
		reply->code = (column ? reply->code * 10 : 0) + c - '0';
		if (!isdigit(c))
			reply->state = SMTP_NOT_SMTP;
		return;
	}
	if (column == CODE_DIGITS) {
		reply->continued = c == '-';
		if (c != '-' && c != ' ' && c != '\r' && c != '\n')
			reply->state = SMTP_NOT_SMTP;
	}
	if (c != '\n')
		return;
	reply->column = 0;
	if (!reply->continued)
		end_reply(reply);
}

void smtp_feed(struct smtp_reply *reply, const char *data, size_t len)
{
	for (size_t i = 0; i < len && reply->state == SMTP_PARTIAL; i++) {
		read_byte(reply, data[i]);
		if (++reply->bytes == SMTP_MAX_BYTES && reply->state == SMTP_PARTIAL)
			reply->state = SMTP_TOO_LONG;
	}
}
