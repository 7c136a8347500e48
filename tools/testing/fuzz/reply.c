// SPDX-License-Identifier: GPL-2.0
/*
 * A backend's reply, in pieces, must read as a plain reader of the whole text has it.
 * The first byte is the size of the pieces. If it is 0xff, the reply repeats without end.
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "daemon/checks/reply.h"
#include "support/files.h"

static bool starts_like_a_status_line(const char *text, size_t len)
{
	char start[] = "HTTP/1.1 200 ";

	memcpy(start, text, len < 13 ? len : 13);
	return !memcmp(start, "HTTP/", 5) && isdigit((u_char)start[5]) && start[6] == '.' &&
	       isdigit((u_char)start[7]) && start[8] == ' ' &&
	       strspn(start + 9, "0123456789") == 3 && strspn(start + 12, " \r\n");
}

/* Past the first line that has nothing but carriage returns, or NULL. */
static const char *end_of_head(const char *text, const char *end)
{
	while ((text = memchr(text, '\n', end - text))) {
		for (text++; text < end && *text == '\r';)
			text++;
		if (text < end && *text == '\n')
			return text + 1;
	}
	return NULL;
}

static enum reply_state read_whole(const char *text, size_t len, unsigned long *status)
{
	const char *end = text + (len < REPLY_MAX_BYTES ? len : REPLY_MAX_BYTES), *next;

	for (; starts_like_a_status_line(text, end - text); text = next) {
		next = end_of_head(text, end);
		if (!next)
			return len < REPLY_MAX_BYTES ? REPLY_PARTIAL : REPLY_TOO_LONG;
		*status = strtoul((char[]){ text[9], text[10], text[11], 0 }, NULL, 10);
		if (*status < 100 || *status == 101 || *status >= 200)
			return REPLY_COMPLETE;
	}
	return REPLY_NOT_HTTP;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct reply reply = {};
	unsigned long status = 0;
	size_t len, piece;
	bool more = true;
	char *text;

	if (size < 2)
		return 0;
	piece = data[0] == 0xff ? 9973 : data[0] + 1;
	len = data[0] == 0xff ? REPLY_MAX_BYTES + piece : size - 1;
	text = xcalloc(len, 1);
	for (size_t i = 0; i < len; i++)
		text[i] = (char)data[1 + i % (size - 1)];

	for (size_t i = 0; i < len && more; i += piece)
		more = reply_feed(&reply, text + i, len - i < piece ? len - i : piece);
	if (reply.state != read_whole(text, len, &status) ||
	    (reply.state == REPLY_COMPLETE && reply.status != status) ||
	    (more && len >= REPLY_MAX_BYTES))
		abort();
	free(text);
	return 0;
}
