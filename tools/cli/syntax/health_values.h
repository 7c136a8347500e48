/* SPDX-License-Identifier: GPL-2.0 */
/* The values that only the options of a health check have. Each prints as it is read back. */
#ifndef MPLB_SYNTAX_HEALTH_VALUES_H
#define MPLB_SYNTAX_HEALTH_VALUES_H

#include <stdio.h>

#include "model/format.h"

#define MAX_SEND_BYTES		512
#define MAX_EXPECT_BYTES	255
#define MAX_STATUS_RANGES	16

#define DNS_TYPE_A		1
#define DNS_TYPE_NS		2

/* Any bytes, also NUL. */
struct bytes {
	char *data;
	size_t length;
};

/* HTTP statuses, in the order in which they were given. */
struct statuses {
	struct {
		u16 first;
		u16 last;
	} ranges[MAX_STATUS_RANGES];
	u8 count;
};

/* Reads 1 to @max bytes, with \r, \n and \xHH. The caller frees @bytes->data either way. */
int parse_bytes(const char *word, size_t max, struct bytes *bytes);
void print_bytes(FILE *out, const struct bytes *bytes);

/* Reads 200,204,301-302. */
int parse_statuses(const char *word, struct statuses *statuses);
void print_statuses(FILE *out, const struct statuses *statuses);
bool statuses_have(const struct statuses *statuses, unsigned int status);

/* Fails unless @word is a name that a DNS query can ask for. */
int parse_query_name(const char *word);
/* A type of DNS record, by its name or its number. */
int parse_query_type(const char *word, u16 *type);
struct text format_query_type(u16 type);

#endif /* MPLB_SYNTAX_HEALTH_VALUES_H */
