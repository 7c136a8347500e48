/* SPDX-License-Identifier: GPL-2.0 */
/* Lines on standard error that tell what a command is waiting for. */
#ifndef MPLB_COMMANDS_PROGRESS_H
#define MPLB_COMMANDS_PROGRESS_H

#include "model/config.h"

/* How often such a command looks again. */
#define PROGRESS_POLL_MS 200

struct progress {
	u64 start;
	u64 next_line;
	bool terminal;
};

struct progress progress_start(void);
u64 progress_waited(const struct progress *progress);
/* Whether to print a line now. The caller does, and ends it with progress_end_line(). */
bool progress_is_due(struct progress *progress);
void progress_end_line(const struct progress *progress);
/* Clears the last line from a terminal. */
void progress_finish(const struct progress *progress);

#endif /* MPLB_COMMANDS_PROGRESS_H */
