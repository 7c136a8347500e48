// SPDX-License-Identifier: GPL-2.0
/* The configuration file. What follows a byte 0x01 is any key file or included file. */
#include "support/files.h"
#include "syntax/file.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	const u8 *split = memchr(data, 1, size);
	size_t length = split ? (size_t)(split - data) : size, skip = length + (split != NULL);
	struct config config = {};

	files_set_input(data, length);
	files_set_other(data + skip, size - skip);
	if (config_read(INPUT_PATH, &config))
		expect_clear_failure();
	else
		expect_round_trip(&config);
	config_free(&config);
	return 0;
}
