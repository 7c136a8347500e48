/* SPDX-License-Identifier: GPL-2.0 */
/* Looks for a text in the body of an HTTP reply, which may come in chunks (RFC 9112, 6.3). */
#ifndef MPLB_DAEMON_CHECKS_BODY_H
#define MPLB_DAEMON_CHECKS_BODY_H

#include "daemon/checks/search.h"

enum body_state {
	BODY_TO_CLOSE,		/* it ends with the connection */
	BODY_COUNTED,
	BODY_SIZE_START,	/* these five are the parts of a chunk */
	BODY_SIZE,
	BODY_EXTENSION,
	BODY_DATA,
	BODY_DATA_END,
	BODY_ENDED,
	BODY_BAD_CHUNK,
};

struct body {
	const struct bytes *text;	/* the owner sets this, and zeroes the rest */
	struct search search;
	enum body_state state;
	u64 left;			/* of the body, or of the chunk */
	/* The start of the head's current line, in lower case and without blanks. */
	char line[48];
	size_t line_len;
};

/* Takes each byte of the reply's head, which tells where the body ends. */
void body_read_head(struct body *body, char c);
void body_feed(struct body *body, const char *data, size_t len);
/* Whether the text is still missing, and may yet come. */
bool body_is_wanted(const struct body *body);

#endif /* MPLB_DAEMON_CHECKS_BODY_H */
