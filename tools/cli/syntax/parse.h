/* SPDX-License-Identifier: GPL-2.0 */
/* Single words as values. A failure quotes the word, and says what was expected. */
#ifndef MPLB_SYNTAX_PARSE_H
#define MPLB_SYNTAX_PARSE_H

#include "model/format.h"

/* @what completes "expected ...", as in "a weight". */
int parse_number(const char *word, const char *what, u32 min, u32 max, u32 *number);
int parse_port(const char *word, u16 *port);
/* Reads 30, 500ms or 1.5m as milliseconds. */
int parse_time(const char *word, u32 *ms);
/* The value that @word names, in any case, or -1. Only parse_name() calls fail(). */
int find_name(const char *word, const struct names *names);
int parse_name(const char *word, const char *what, const struct names *names);
int parse_address(const char *word, union mplb_addr *address);
/* ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT. @port is 0 without one. */
int parse_endpoint(const char *word, union mplb_addr *address, u16 *port);
/* 80, 8000-8099, a list of those with commas, or "any". mplb_match_error() must follow. */
int parse_ports(const char *word, struct mplb_match *match);
int parse_mark(const char *word, u32 *mark);
/* The PREFIX:PORTS of a service, into a @match that has its protocol. */
int parse_match(const char *word, struct mplb_match *match);
/* ADDRESS or ADDRESS/LENGTH, of clients that the service of @match can have. */
int parse_denied(const char *word, const struct mplb_match *match, struct mplb_prefix *prefix);
int parse_service_name(const char *word);
int parse_device_name(const char *word);

/* The parts of HOST, HOST:PORT or [HOST]:PORT. */
struct host_port {
	char host[256];
	const char *port;	/* NULL without one */
};

int split_host_port(const char *word, struct host_port *parts);

#endif /* MPLB_SYNTAX_PARSE_H */
