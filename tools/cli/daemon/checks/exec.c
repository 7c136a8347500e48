// SPDX-License-Identifier: GPL-2.0
/* The check exec. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/pidfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/checks/probe.h"

/* In a process group of its own, with nothing of the daemon's environment. */
static int spawn(struct probe *probe, int output)
{
	struct text variables[] = {
		format("PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"),
		format("MPLB_SERVICE=%s", probe->service),
		format("MPLB_PROTOCOL=%s", name_of(&protocol_names, probe->match.protocol)),
		format("MPLB_SERVICE_ADDRESS=%s", format_prefix(&probe->match).s),
		format("MPLB_SERVICE_PORT=%s", format_ports(&probe->match).s),
		format("MPLB_BACKEND_ADDRESS=%s", format_address(&probe->address).s),
		format("MPLB_BACKEND_PORT=%u", probe->port),
	};
	char *environment[ARRAY_SIZE(variables) + 1] = {};
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;
	sigset_t all;
	int error;

	for (size_t i = 0; i < ARRAY_SIZE(variables); i++)
		environment[i] = variables[i].s;
	sigfillset(&all);
	if (posix_spawn_file_actions_init(&files) ||
	    posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO) ||
	    posix_spawn_file_actions_adddup2(&files, output, STDERR_FILENO) ||
	    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0) ||
	    posix_spawnattr_init(&attributes) || posix_spawnattr_setsigdefault(&attributes, &all) ||
	    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF))
		out_of_memory();
	error = posix_spawnp(&probe->exec.pid, probe->check.argv[0], &files, &attributes,
			     probe->check.argv, environment);
	posix_spawnattr_destroy(&attributes);
	posix_spawn_file_actions_destroy(&files);
	return error;
}

/* Keeps the start of the output for the log, as one line of printable ASCII. */
static void on_output(int fd, short what, void *context)
{
	struct exec_probe *exec = &((struct probe *)context)->exec;
	size_t kept = strlen(exec->said);
	char data[4096];
	ssize_t len = read(fd, data, sizeof(data));

	if (!len)
		event_del(exec->output);
	for (ssize_t i = 0; i < len && kept < sizeof(exec->said) - 1; i++)
		exec->said[kept++] = (char)(data[i] >= ' ' && data[i] <= '~' ? data[i] : ' ');
}

static void finish(struct probe *probe, enum outcome outcome, struct text reason)
{
	char *said = probe->exec.said;

	on_output(event_get_fd(probe->exec.output), EV_READ, probe);
	for (size_t len = strlen(said); len && said[len - 1] == ' '; len--)
		said[len - 1] = '\0';
	probe_finish(probe, outcome, *said ? format("%s: %s", reason.s, said) : reason);
}

static void on_end(int pidfd, short what, void *context)
{
	siginfo_t end = {};

	/* It stays a zombie until release(), so that its number still names its group. */
	if (waitid(P_PIDFD, pidfd, &end, WEXITED | WNOWAIT))
		finish(context, OUTCOME_INCONCLUSIVE, format("waitid: %s", strerror(errno)));
	else if (end.si_code == CLD_EXITED)
		finish(context, end.si_status ? OUTCOME_FAILED : OUTCOME_PASSED,
		       format("exit status %d", end.si_status));
	else
		finish(context, OUTCOME_FAILED, format("ended by signal %d", end.si_status));
}

static void kill_group(pid_t pid)
{
	kill(-pid, SIGKILL);
	/* It may have left its group. */
	kill(pid, SIGKILL);
}

static int launch(struct probe *probe)
{
	int output[2], error, pidfd;

	if (pipe2(output, O_CLOEXEC))
		return errno;
	fcntl(output[0], F_SETFL, O_NONBLOCK);
	probe->exec.output = probe_watch(probe, output[0], EV_READ | EV_PERSIST, on_output);
	error = spawn(probe, output[1]);
	close(output[1]);
	if (error)
		return error;

	pidfd = pidfd_open(probe->exec.pid, 0);
	if (pidfd < 0) {
		error = errno;
		kill_group(probe->exec.pid);
		waitpid(probe->exec.pid, NULL, 0);
		return error;
	}
	probe->exec.exit = probe_watch(probe, pidfd, EV_READ, on_end);
	return 0;
}

static void start(struct probe *probe)
{
	int error;

	probe->exec = (struct exec_probe){};
	error = launch(probe);
	if (error)
		probe_finish(probe, OUTCOME_INCONCLUSIVE,
			     format("cannot run its command: %s", strerror(error)));
}

static void expire(struct probe *probe)
{
	finish(probe, OUTCOME_FAILED,
	       format("killed after %s", format_time(probe->check.timeout).s));
}

static void reap(int pidfd, short what, void *context)
{
	siginfo_t end;

	waitid(P_PIDFD, pidfd, &end, WEXITED);
	close(pidfd);
}

static void release(struct probe *probe)
{
	struct exec_probe *exec = &probe->exec;
	int pidfd;

	if (exec->output)
		close_event(exec->output);
	if (!exec->exit)
		return;
	pidfd = event_get_fd(exec->exit);
	event_free(exec->exit);
	kill_group(exec->pid);
	/* Dying may take long, as on a hung file system. */
	if (event_base_once(probe->base, pidfd, EV_READ, reap, NULL, NULL))
		out_of_memory();
}

const struct probe_method exec_method = {
	.descriptors = 2,
	.start = start,
	.expire = expire,
	.release = release,
};
