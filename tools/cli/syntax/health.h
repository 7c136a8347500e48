/* SPDX-License-Identifier: GPL-2.0 */
/* The "health" line of a service. */
#ifndef MPLB_SYNTAX_HEALTH_H
#define MPLB_SYNTAX_HEALTH_H

#include "model/config.h"

#define HEALTH_USAGE "tcp|http|https|exec|none [OPTION...]"

enum health_kind {
	HEALTH_TCP,
	HEALTH_HTTP,
	HEALTH_HTTPS,
	HEALTH_EXEC,
};

/* With the defaults filled in. Times are milliseconds. */
struct health_check {
	enum health_kind kind;
	u32 port;		/* 0 for backend_port() */
	char *path;		/* starts with '/'; printable ASCII without spaces */
	char *host;		/* likewise printable; NULL if not given */
	u32 status_first;
	u32 status_last;
	u32 interval;
	u32 timeout;
	u32 rise;
	u32 fall;
	u32 down_after;
	u32 min_up;		/* percent */
	char **argv;		/* of HEALTH_EXEC, for execvp() */
};

struct words;

/* Reads @service->health, which is not NULL. A failure leaves nothing to free. */
int health_parse(const struct service *service, struct health_check *check);
void health_free(struct health_check *check);

/* Takes a check from @words, and replaces *@line by its one standard spelling, or by NULL. */
int health_take(struct words *words, const struct mplb_match *match, char **line);
/* Fails if a word is left after it. */
int health_expect_end(struct words *words);

#endif /* MPLB_SYNTAX_HEALTH_H */
