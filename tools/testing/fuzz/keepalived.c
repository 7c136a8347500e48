// SPDX-License-Identifier: GPL-2.0
/*
 * The importer of keepalived.conf. Whatever it prints must be a valid configuration.
 *
 * What follows the input's first NUL is the one file that an include can find. The functions
 * below take the place of import/keepalived/files.c, which the linker then leaves in its archive.
 */
#include "import/keepalived/files.h"
#include "import/keepalived/import.h"
#include "support/files.h"

/* So named that a failure within it still starts with the input's name. */
#define INCLUDED_PATH INPUT_PATH ":included"

enum file_kind ka_file_kind(const char *path)
{
	return FILE_PLAIN;
}

const char *ka_file_folder(struct site *site, const char *path)
{
	return "/folder";
}

/* A pattern with "*" matches twice, and one with "?" never. */
int ka_files_find(struct site *site, const char *from, const char *pattern, size_t *visits,
		  struct matches *matches)
{
	static char *paths[] = { INCLUDED_PATH, INCLUDED_PATH };

	*matches = (struct matches){ paths, strchr(pattern, '*') ? 2 : !strchr(pattern, '?') };
	return 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	size_t first = strnlen((const char *)data, size), rest = first + (first < size);
	struct config config = {};

	files_set_input(data, first);
	files_set_other(data + rest, size - rest);
	if (import_keepalived(INPUT_PATH, "blue", &config))
		expect_clear_failure();
	else
		expect_round_trip(&config);
	config_free(&config);
	return 0;
}
