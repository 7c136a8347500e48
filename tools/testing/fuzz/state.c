// SPDX-License-Identifier: GPL-2.0
/* An exported state. A fuzzer finds no checksum, so each input is also tried with the right one. */
#include <stdlib.h>

#include "base/memory.h"
#include "state/file.h"
#include "state/restore.h"
#include "support/files.h"

/* The caller frees the result. */
static char *printed(const struct state *state, size_t *size)
{
	FILE *real = stdout;
	char *text;

	stdout = must(open_memstream(&text, size));
	state_print(state);
	fclose(stdout);
	stdout = real;
	return text;
}

static void expect_same_again(const struct state *state)
{
	size_t size, second_size;
	char *text = printed(state, &size), *second;
	struct state again = {};

	files_set_input((u8 *)text, size);
	if (state_read(INPUT_PATH, &again))
		abort();
	second = printed(&again, &second_size);
	if (size != second_size || memcmp(text, second, size) != 0 ||
	    state_is_settled(state) != state_is_settled(&again))
		abort();
	state_bring_up_to_date(&again);
	state_free(&again);
	free(second);
	free(text);
}

static void try_input(const u8 *data, size_t size)
{
	struct state state = {};

	files_set_input(data, size);
	if (state_read(INPUT_PATH, &state))
		expect_clear_failure();
	else
		expect_same_again(&state);
	state_free(&state);
}

static void try_with_checksum(const char *data, size_t size)
{
	const char *end = memmem(data, size, "\nend ", strlen("\nend "));
	size_t length = end ? (size_t)(end - data) : size;
	char *text = xcalloc(1, length + CHECKSUM_SIZE + strlen("\nend "));
	struct checksum checksum;

	memcpy(text, data, length);
	checksum_start(&checksum);
	for (size_t at = 0, line; at < length; at += line + 1) {
		line = strcspn(text + at, "\r\n");
		checksum_add_line(&checksum, text + at, line);
	}
	checksum_finish(&checksum, stpcpy(text + length, "\nend "));
	try_input((u8 *)text, length + strlen(text + length));
	free(text);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	/* No key file exists. */
	files_set_other(data, 0);
	try_input(data, size);
	try_with_checksum((const char *)data, size);
	return 0;
}
