/* SPDX-License-Identifier: GPL-2.0 */
/* Files for the fuzzers. The linker sends lines_open() here, so that no real one is read. */
#ifndef MPLB_FUZZ_FILES_H
#define MPLB_FUZZ_FILES_H

#include "model/config.h"

#define INPUT_PATH "input"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size);

/* What INPUT_PATH holds, and what any other path does. */
void files_set_input(const u8 *data, size_t size);
void files_set_other(const u8 *data, size_t size);

/* Aborts unless what "save" would print of @config reads back as the same. */
void expect_round_trip(struct config *config);
/* Aborts unless the last failure is one clean line that names the input. */
void expect_clear_failure(void);

#endif /* MPLB_FUZZ_FILES_H */
