// SPDX-License-Identifier: GPL-2.0
/*
 * A mail server's replies, in pieces, must read as a plain reader of whole lines has them.
 * The first byte is the size of the pieces.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "daemon/checks/smtp_reply.h"
#include "support/files.h"

static enum smtp_state read_whole(const char *line, const char *end, unsigned long *code)
{
	for (int replies = 0; replies < 2;) {
		const char *newline = memchr(line, '\n', end - line);
		char start[] = "250 ";

		memcpy(start, line, MIN(end - line, 4));
		if (strspn(start, "0123456789") != 3 || !strspn(start + 3, "- \r\n"))
			return SMTP_NOT_SMTP;
		if (!newline)
			return SMTP_PARTIAL;
		*code = strtoul(start, NULL, 10);
		if (start[3] != '-' && start[0] != '2')
			return SMTP_REFUSED;
		replies += start[3] != '-';
		line = newline + 1;
	}
	return SMTP_ACCEPTED;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *text = (const char *)data;
	struct smtp_reply reply = {};
	unsigned long code = 0;

	if (!size || size > SMTP_MAX_BYTES)
		return 0;
	for (size_t i = 1, piece = data[0] + 1; i < size; i += piece)
		smtp_feed(&reply, text + i, MIN(piece, size - i));
	if (reply.state != read_whole(text + 1, text + size, &code) ||
	    ((reply.state == SMTP_ACCEPTED || reply.state == SMTP_REFUSED) && reply.code != code))
		abort();
	return 0;
}
