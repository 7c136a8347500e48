// SPDX-License-Identifier: GPL-2.0
#include "commands/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"

/* The time between lines. A terminal overwrites them, and a log keeps them. */
#define TERMINAL_MS	1000
#define LOG_MS		5000

struct progress progress_start(void)
{
	return (struct progress){ .start = monotonic_ms(), .terminal = isatty(STDERR_FILENO) };
}

u64 progress_waited(const struct progress *progress)
{
	return monotonic_ms() - progress->start;
}

bool progress_is_due(struct progress *progress)
{
	u64 now = monotonic_ms();

	if (now < progress->next_line)
		return false;
	progress->next_line = now + (progress->terminal ? TERMINAL_MS : LOG_MS);
	return true;
}

void progress_end_line(const struct progress *progress)
{
	fputs(progress->terminal ? "\033[K\r" : "\n", stderr);
}

void progress_finish(const struct progress *progress)
{
	if (progress->terminal)
		fputs("\033[K", stderr);
}
