/* SPDX-License-Identifier: GPL-2.0 */
/* The "health" lines of a service or a backend. */
#ifndef MPLB_SYNTAX_HEALTH_H
#define MPLB_SYNTAX_HEALTH_H

#include "syntax/health_values.h"

#define HEALTH_USAGE "tcp|udp|http|https|dns|smtp|exec|none [OPTION...]"

enum health_kind {
	HEALTH_TCP,
	HEALTH_UDP,
	HEALTH_HTTP,
	HEALTH_HTTPS,
	HEALTH_DNS,
	HEALTH_SMTP,
	HEALTH_EXEC,
};

/* What a check says to a backend, and what it wants to hear. A text that is not given is NULL. */
struct health_dialogue {
	char *path;		/* starts with '/'; printable ASCII without spaces */
	char *host;		/* likewise printable */
	char *ca_file;		/* an absolute path */
	char *dns_name;
	struct bytes send;
	struct bytes expect;
	struct statuses statuses;
	u16 dns_type;
	bool verify;
};

/* With the defaults filled in. Times are milliseconds. */
struct health_check {
	u8 kind;		/* enum health_kind */
	bool via_service;
	bool initial_down;
	bool has_min_up;	/* @min_up was given, and is not just the default */
	u32 port;		/* 0 for backend_port() */
	u32 interval;
	u32 timeout;
	u32 rise;
	u32 fall;
	u32 down_after;
	u32 min_up;		/* percent */
	char *line;		/* the text that it was read from */
	/* NULL for exec, and for a tcp check that only connects: there may be thousands. */
	struct health_dialogue *dialogue;
	char **argv;		/* of HEALTH_EXEC, for execvp() */
};

struct health_checks {
	struct health_check *list;
	size_t count;
};

struct words;

/*
 * These read what is stored. @match only chooses defaults, and may be NULL. A failure leaves
 * nothing to free. A check ends at a newline or with the text. A @text that is NULL or "none"
 * has no checks.
 */
int health_parse_line(const char *line, const struct mplb_match *match, struct health_check *check);
int health_parse_all(const char *text, const struct mplb_match *match,
		     struct health_checks *checks);
void health_copy(struct health_check *copy, const struct health_check *check);
void health_free(struct health_check *check);
void health_checks_free(struct health_checks *checks);

/* Fails unless the checks in @text go together, and can be run in the service of @match. */
int health_check_all(const char *text, const struct mplb_match *match, bool of_backend);
/* The same for the own checks of @backend, which need no port if @backend has one. */
int health_check_backend(const char *text, const struct mplb_match *match,
			 const struct backend *backend);

/*
 * Takes one check from @words, and replaces *@line by its one standard spelling, or by NULL for
 * "none". If the service is not known yet, @match is NULL, and the caller checks the line later.
 */
int health_take(struct words *words, const struct mplb_match *match, char **line);
/* Fails if a word is left after it. */
int health_expect_end(struct words *words);

#endif /* MPLB_SYNTAX_HEALTH_H */
