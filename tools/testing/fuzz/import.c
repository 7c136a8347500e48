// SPDX-License-Identifier: GPL-2.0
/* The importer of ipvsadm rules. Whatever it prints must be a valid configuration. */
#include "import/ipvsadm/import.h"
#include "support/files.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct config config = {};

	files_set_input(data, size);
	if (import_ipvsadm(INPUT_PATH, true, &config))
		expect_clear_failure();
	else
		expect_round_trip(&config);
	config_free(&config);
	return 0;
}
