// SPDX-License-Identifier: GPL-2.0
#include "syntax/health_values.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "syntax/parse.h"

#define MAX_DNS_NAME_LEN	253
#define MAX_DNS_LABEL_LEN	63

static const char *const query_types[] = {
	[DNS_TYPE_A] = "A", [DNS_TYPE_NS] = "NS", [5] = "CNAME", [6] = "SOA", [12] = "PTR",
	[15] = "MX", [16] = "TXT", [28] = "AAAA", [33] = "SRV", [46] = "RRSIG", [48] = "DNSKEY",
};

static const struct names query_type_names = NAMES(query_types);

/* Reads the byte that @text starts with. Returns the length of its spelling, or 0. */
static size_t unescape(const char *text, char *byte)
{
	if (text[0] != '\\') {
		*byte = text[0];
		return 1;
	}
	if (text[1] == 'r' || text[1] == 'n') {
		*byte = text[1] == 'r' ? '\r' : '\n';
		return 2;
	}
	if (text[1] != 'x' || strspn(text + 2, HEX_DIGITS) < 2)
		return 0;
	*byte = (char)strtoul((char[]){ text[2], text[3], 0 }, NULL, 16);
	return 4;
}

/* There is no "\\": double quotes make one backslash of it before it gets here. */
int parse_bytes(const char *word, size_t max, struct bytes *bytes)
{
	size_t step;

	*bytes = (struct bytes){ .data = xcalloc(strlen(word) + 1, 1) };
	for (const char *c = word; *c; c += step) {
		step = unescape(c, &bytes->data[bytes->length++]);
		if (!step)
			return fail("'%.4s': expected \\r, \\n or \\xHH; a backslash is \\x5c", c);
	}
	if (!bytes->length || bytes->length > max)
		return fail("expected a text of 1 to %zu bytes, not %zu", max, bytes->length);
	return 0;
}

void print_bytes(FILE *out, const struct bytes *bytes)
{
	const char *quote = "";

	for (const char *special = " #'"; *special; special++)
		if (memchr(bytes->data, *special, bytes->length))
			quote = "\"";
	fputs(quote, out);
	for (size_t i = 0; i < bytes->length; i++) {
		u8 byte = bytes->data[i];

		if (byte == '\r' || byte == '\n')
			fputs(byte == '\r' ? "\\r" : "\\n", out);
		else if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\')
			fprintf(out, "\\x%02x", byte);
		else
			fputc(byte, out);
	}
	fputs(quote, out);
}

static int add_status_range(const char *range, struct statuses *statuses)
{
	const char *dash = strchr(range, '-'), *what = "an HTTP status";
	int length = (int)strcspn(range, "-");
	u32 first, last;

	if (statuses->count == MAX_STATUS_RANGES)
		return fail("expected at most %d statuses or ranges", MAX_STATUS_RANGES);
	if (parse_number(format("%.*s", length, range).s, what, 100, 599, &first) ||
	    parse_number(dash ? dash + 1 : range, what, first, 599, &last))
		return -1;
	statuses->ranges[statuses->count].first = first;
	statuses->ranges[statuses->count++].last = last;
	return 0;
}

int parse_statuses(const char *word, struct statuses *statuses)
{
	const char *range = word;

	statuses->count = 0;
	do {
		int length = (int)strcspn(range, ",");

		if (add_status_range(format("%.*s", length, range).s, statuses))
			return strpbrk(word, ",-") ? fail_within("in '%s'", word) : -1;
		range += length;
	} while (*range++);
	return 0;
}

void print_statuses(FILE *out, const struct statuses *statuses)
{
	for (unsigned int i = 0; i < statuses->count; i++) {
		fprintf(out, "%s%u", i ? "," : "", statuses->ranges[i].first);
		if (statuses->ranges[i].last != statuses->ranges[i].first)
			fprintf(out, "-%u", statuses->ranges[i].last);
	}
}

bool statuses_have(const struct statuses *statuses, unsigned int status)
{
	for (unsigned int i = 0; i < statuses->count; i++)
		if (status >= statuses->ranges[i].first && status <= statuses->ranges[i].last)
			return true;
	return false;
}

int parse_query_name(const char *word)
{
	const char *label = word;

	if (!strcmp(word, "."))
		return 0;
	do {
		size_t length = 0;

		while (isalnum((u8)label[length]) || label[length] == '-' || label[length] == '_')
			length++;
		label += length;
		if (!length || (*label && *label != '.'))
			return fail("'%s': expected a DNS name, such as example.org", word);
		if (length > MAX_DNS_LABEL_LEN || label - word > MAX_DNS_NAME_LEN)
			return fail("a DNS name has at most %d characters, and %d between two dots",
				    MAX_DNS_NAME_LEN, MAX_DNS_LABEL_LEN);
	} while (*label && *++label);
	return 0;
}

int parse_query_type(const char *word, u16 *type)
{
	const char *what = "a type of DNS record";
	u32 number;
	int named;

	if (isdigit((u8)*word)) {
		if (parse_number(word, what, 1, UINT16_MAX, &number))
			return -1;
		*type = number;
		return 0;
	}
	named = parse_name(word, what, &query_type_names);
	if (named < 0)
		return -1;
	*type = named;
	return 0;
}

struct text format_query_type(u16 type)
{
	if (type < ARRAY_SIZE(query_types) && query_types[type])
		return format("%s", query_types[type]);
	return format("%u", type);
}
