// SPDX-License-Identifier: GPL-2.0
/* What one member does with a peer that is slow, wrong, older, newer, or the member itself. */
#include <sodium.h>
#include <stdlib.h>

#include "../ring/report.h"
#include "script.h"

int main(int argc, char **argv)
{
	if (sodium_init() < 0)
		return EXIT_FAILURE;
	if (argc == 2 && !strcmp(argv[1], "--record")) {
		print_recording();
		return EXIT_SUCCESS;
	}
	report_start(argc, argv);
	run_bounds_tests();
	run_kinds_tests();
	run_loop_tests();
	run_refusal_tests();
	run_spread_tests();
	run_version_tests();
	run_recording_tests();
	return report_end();
}
