/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a mail server's greeting, and its reply to HELO, in pieces of any size (RFC 5321, 4.2). */
#ifndef MPLB_DAEMON_CHECKS_SMTP_REPLY_H
#define MPLB_DAEMON_CHECKS_SMTP_REPLY_H

#include <mplb/env.h>

/* Both replies must end within that. */
#define SMTP_MAX_BYTES 65536

enum smtp_state {
	SMTP_PARTIAL,
	SMTP_ACCEPTED,		/* both replies were positive */
	SMTP_REFUSED,		/* @code is that of the first one that was not */
	SMTP_NOT_SMTP,
	SMTP_TOO_LONG,
};

/* Starts out zeroed. */
struct smtp_reply {
	enum smtp_state state;
	u32 bytes;
	u32 column;
	u16 code;
	bool continued;		/* another line of this reply follows the current one */
	bool greeted;		/* the greeting is complete, and was positive */
};

void smtp_feed(struct smtp_reply *reply, const char *data, size_t len);

#endif /* MPLB_DAEMON_CHECKS_SMTP_REPLY_H */
