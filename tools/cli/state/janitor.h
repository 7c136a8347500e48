/* SPDX-License-Identifier: GPL-2.0 */
/* A child process that cleans up after us, even if we are killed. */
#ifndef MPLB_STATE_JANITOR_H
#define MPLB_STATE_JANITOR_H

#include <sys/types.h>

/* All zeros is one that was never started. */
struct janitor {
	pid_t pid;
	int lifeline;
};

/* The child has none of our files but standard output and error. Returns 0 or an errno. */
int janitor_start(struct janitor *janitor, void (*clean_up)(void));
/* Has it clean up now, and waits for that. */
void janitor_finish(struct janitor *janitor);

#endif /* MPLB_STATE_JANITOR_H */
