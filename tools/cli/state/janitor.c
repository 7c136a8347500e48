// SPDX-License-Identifier: GPL-2.0
/* The child reads from a pipe that only we can write to, and so learns of our end. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>

#include "base/process.h"
#include "state/janitor.h"

static void serve(int lifeline, void (*clean_up)(void))
{
	sigset_t all;
	char byte;

	/* What kills our process group must spare the child. */
	setsid();
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	dup2(lifeline, STDIN_FILENO);
	close_other_files();
	while (read(STDIN_FILENO, &byte, 1) < 0 && errno == EINTR)
		;
	clean_up();
	_exit(0);
}

int janitor_start(struct janitor *janitor, void (*clean_up)(void))
{
	int ends[2], error;
	pid_t pid;

	if (pipe2(ends, O_CLOEXEC))
		return errno;
	pid = fork();
	if (!pid) {
		close(ends[1]);
		serve(ends[0], clean_up);
	}
	error = pid < 0 ? errno : 0;
	close(ends[0]);
	if (error)
		close(ends[1]);
	else
		*janitor = (struct janitor){ pid, ends[1] };
	return error;
}

void janitor_finish(struct janitor *janitor)
{
	if (!janitor->pid)
		return;
	close(janitor->lifeline);
	waitpid(janitor->pid, NULL, 0);
	*janitor = (struct janitor){};
}
