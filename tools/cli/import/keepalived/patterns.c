// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "import/keepalived/patterns.h"
#include "syntax/lines.h"

/* Finds the longest run of fixed bytes, as a pattern is read. */
struct runs {
	char bytes[MAX_LINE_BYTES];
	size_t start;
	size_t end;
	size_t best_start;
	size_t best_length;
	bool broken;
};

static void end_run(struct runs *runs)
{
	if (runs->end - runs->start > runs->best_length) {
		runs->best_start = runs->start;
		runs->best_length = runs->end - runs->start;
	}
	runs->start = runs->end;
}

static void break_run(struct runs *runs)
{
	end_run(runs);
	runs->broken = true;
}

static struct bytes longest_run(struct site *site, struct runs *runs, size_t limit)
{
	size_t length;

	end_run(runs);
	length = MIN(runs->best_length, limit);
	runs->broken |= length < runs->best_length;
	return (struct bytes){
		memcpy(ka_alloc(site, length + 1), runs->bytes + runs->best_start, length), length
	};
}

/* Returns the "]" that ends the class at @c, or NULL if that is not plain to see. */
static const char *end_of_class(const char *c)
{
	c += 1 + (c[1] == '^');
	c += *c == ']';
	c += strcspn(c, "[]\\");
	return *c == ']' ? c : NULL;
}

/* Reads one element at @c. Returns its last character, or NULL if no text is sure to occur. */
static const char *read_element(struct runs *runs, const char *c)
{
	bool escaped = *c == '\\';

	c += escaped;
	if (escaped ? ispunct((u8)*c) || *c == ' ' : !strchr(".^$*+?{[()|", *c)) {
		runs->bytes[runs->end++] = *c;
		return c;
	}
	/* What may be repeated no times is not sure to occur. In UTF-8 that is several bytes. */
	if (!escaped && strchr("*?{", *c))
		while (runs->end > runs->start && (u8)runs->bytes[--runs->end] >= 0x80)
			;
	break_run(runs);
	if (escaped)
		return *c && strchr("bBdDsSwWnrt", *c) ? c : NULL;
	if (*c == '[')
		return end_of_class(c);
	if (*c == '{')
		return c[1 + strspn(c + 1, "0123456789,")] == '}' ? strchr(c, '}') : NULL;
	return strchr("()|", *c) ? NULL : c;
}

bool ka_regex_text(struct site *site, const char *regex, struct bytes *text)
{
	struct runs runs = {};

	*text = (struct bytes){};
	for (const char *c = regex; *c; c++) {
		c = read_element(&runs, c);
		if (!c)
			return false;
	}
	*text = longest_run(site, &runs, MAX_EXPECT_BYTES);
	return !runs.broken;
}

/* Each word is read in pairs of digits, and a last single digit is a byte by itself. */
bool ka_hex_bytes(struct site *site, char *const *words, bool wildcards, struct bytes *bytes)
{
	struct runs runs = {};

	if (!*words)
		return false;
	for (; *words; words++) {
		if ((*words)[strspn(*words, wildcards ? HEX_DIGITS "xX" : HEX_DIGITS)])
			return false;
		for (const char *c = *words; *c; c += c[1] ? 2 : 1) {
			const char pair[] = { c[0], c[1], 0 };

			if (strpbrk(pair, "xX"))
				break_run(&runs);
			else
				runs.bytes[runs.end++] = (char)strtoul(pair, NULL, 16);
		}
	}
	*bytes = longest_run(site, &runs, wildcards ? MAX_EXPECT_BYTES : sizeof(runs.bytes));
	return true;
}
