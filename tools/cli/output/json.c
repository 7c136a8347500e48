// SPDX-License-Identifier: GPL-2.0
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/error.h"
#include "base/memory.h"
#include "base/unicode.h"
#include "output/json.h"
#include "syntax/key.h"

#define STYLE (JSON_ENCODE_ANY | JSON_REAL_PRECISION(12))

void json_put(json_t *object, const char *name, json_t *value)
{
	if (json_object_set_new_nocheck(object, name, value))
		out_of_memory();
}

void json_append(json_t *array, json_t *value)
{
	if (json_array_append_new(array, value))
		out_of_memory();
}

json_t *json_text(const char *text)
{
	json_t *string;
	char *ascii;

	if (!text)
		return json_null();
	if (utf8_valid(text))
		return must(json_string_nocheck(text));
	ascii = xstrdup(text);
	for (char *c = ascii; *c; c++)
		if ((u8)*c >= 0x80)
			*c = '?';
	string = must(json_string_nocheck(ascii));
	free(ascii);
	return string;
}

static void free_wiped(void *allocated)
{
	if (allocated)
		explicit_bzero(allocated, malloc_usable_size(allocated));
	free(allocated);
}

json_t *json_key(const u8 key[MPLB_KEY_LEN])
{
	char hex[KEY_DIGITS + 1];
	json_t *string;

	json_set_alloc_funcs(malloc, free_wiped);
	string = json_text(key_to_hex(key, hex));
	explicit_bzero(hex, sizeof(hex));
	return string;
}

/* output_flush() reports a failure to write. */
static void dump(json_t *value, size_t style)
{
	if (json_dumpf(must(value), stdout, style) && !ferror(stdout))
		out_of_memory();
	json_decref(value);
}

void json_print(json_t *value)
{
	dump(value, STYLE);
	putchar('\n');
}

void json_list_open(json_t *members, const char *name)
{
	const char *separator = json_object_size(members) ? ", " : "";

	putchar('{');
	dump(members, STYLE | JSON_EMBED);
	printf("%s\"%s\": [", separator, name);
}

void json_list_next(size_t index)
{
	if (index)
		fputs(", ", stdout);
}

void json_list_element(json_t *value)
{
	dump(value, STYLE);
}

void json_list_close(void)
{
	fputs("]}", stdout);
}

int output_flush(void)
{
	if (fflush(stdout))
		return fail("cannot write the output: %m");
	return ferror(stdout) ? fail("cannot write the output") : 0;
}
