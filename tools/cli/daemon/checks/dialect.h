/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a check says over a TCP connection, and what it makes of the replies. stream.c moves
 * the bytes. It sends what say() gives, reads until hear() wants something else, and has
 * conclude() end the probe.
 */
#ifndef MPLB_DAEMON_CHECKS_DIALECT_H
#define MPLB_DAEMON_CHECKS_DIALECT_H

#include "daemon/checks/probe.h"

#define MAX_REQUEST_BYTES (MPLB_MAX_HEALTH_LEN + 256)

enum step {
	STEP_READ,
	STEP_SEND,
	STEP_CONCLUDE,
};

/* Why conclude() is called. */
enum ending {
	ENDING_DONE,		/* say() or hear() has asked for it */
	ENDING_CLOSED,
	ENDING_RESET,
	ENDING_ERROR,
	ENDING_TIMEOUT,
};

struct request {
	char text[MAX_REQUEST_BYTES];
	int len;
};

struct dialect {
	/* Fills in @request, which may stay empty. Returns what to do once that is sent. */
	enum step (*say)(struct probe *probe, struct request *request);
	enum step (*hear)(struct probe *probe, const char *data, size_t len);
	/*
	 * Ends the probe if what was heard decides it, and returns whether it did. It must
	 * for ENDING_DONE and ENDING_CLOSED.
	 */
	bool (*conclude)(struct probe *probe, enum ending ending);
	/* Completes "no ... within 1s". */
	const char *(*missing)(const struct probe *probe);
};

extern const struct dialect text_dialect, http_dialect, smtp_dialect;

/* Ends the probe by whether @search has found the expected text, in a reply of @bytes. */
void conclude_search(struct probe *probe, const struct search *search, size_t bytes);

#endif /* MPLB_DAEMON_CHECKS_DIALECT_H */
