/* SPDX-License-Identifier: GPL-2.0 */
/* Child processes. These system calls are older than the C library's functions for them. */
#ifndef MPLB_BASE_PROCESS_H
#define MPLB_BASE_PROCESS_H

#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static inline int open_pidfd(pid_t pid)
{
	return (int)syscall(SYS_pidfd_open, pid, 0);
}

static inline int wait_for_pidfd(int pidfd, siginfo_t *end, int options)
{
	const idtype_t by_pidfd = 3;

	return waitid(by_pidfd, pidfd, end, options);
}

/* Leaves only standard input, output and error. glibc 2.31 has no SYS_ name for this call. */
static inline void close_other_files(void)
{
	syscall(__NR_close_range, STDERR_FILENO + 1, ~0U, 0);
}

#endif /* MPLB_BASE_PROCESS_H */
