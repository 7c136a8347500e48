// SPDX-License-Identifier: GPL-2.0
/* The check exec, which runs a command and goes by its exit status. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/process.h"
#include "daemon/checks/probe.h"

/* A command may use either family, and nothing tells whether it failed for lack of an answer. */
#define SUSPECTS (CAUSE_BIT(CAUSE_CONNTRACK) | CAUSE_BIT(CAUSE_NEIGHBOURS4) | \
		  CAUSE_BIT(CAUSE_NEIGHBOURS6) | CAUSE_BIT(CAUSE_SOURCE))

/* As execve() takes it, with a NULL after the last variable. */
struct environment {
	char **variables;
	size_t count;
};

static void add_variable(struct environment *environment, char *variable)
{
	environment->variables = array_grow(environment->variables, environment->count,
					    sizeof(char *));
	environment->variables[environment->count++] = variable;
}

static void set(struct environment *environment, const char *name, const char *value)
{
	char *variable;

	if (asprintf(&variable, "%s=%s", name, value) < 0)
		out_of_memory();
	add_variable(environment, variable);
}

static void describe_match(struct environment *environment, const struct mplb_match *match)
{
	if (match->mark) {
		set(environment, "MPLB_FWMARK", format("%u", match->mark).s);
		return;
	}
	set(environment, "MPLB_PROTOCOL", name_of(&protocol_names, match->protocol));
	set(environment, "MPLB_SERVICE_ADDRESS", format_prefix(match).s);
	set(environment, "MPLB_SERVICE_PORT", format_ports(match).s);
}

/* The command gets nothing of the daemon's own environment. */
static struct environment make_environment(const struct probe *probe)
{
	struct environment environment = {};

	set(&environment, "PATH", "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin");
	set(&environment, "MPLB_SERVICE", probe->service->name);
	describe_match(&environment, &probe->service->match);
	/* A notice about a service's quorum is about no backend. */
	if (!IN6_IS_ADDR_UNSPECIFIED(&probe->address.in6)) {
		set(&environment, "MPLB_BACKEND_ADDRESS", format_address(&probe->address).s);
		set(&environment, "MPLB_BACKEND_PORT", format("%u", probe->port).s);
	}
	/* This is set only where the kernel would choose a service's address. */
	if (probe->source.kind == SOURCE_BIND)
		set(&environment, "MPLB_SOURCE_ADDRESS", format_address(&probe->source.address).s);
	for (char *const *more = probe->variables; more && *more; more++)
		add_variable(&environment, xstrdup(*more));
	add_variable(&environment, NULL);
	return environment;
}

static void free_environment(struct environment *environment)
{
	for (size_t i = 0; i < environment->count; i++)
		free(environment->variables[i]);
	free(environment->variables);
}

/* The command gets a process group of its own. */
static int spawn(struct probe *probe, int output)
{
	struct environment environment = make_environment(probe);
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;
	sigset_t all;
	int error;

	sigfillset(&all);
	if (posix_spawn_file_actions_init(&files) ||
	    posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO) ||
	    posix_spawn_file_actions_adddup2(&files, output, STDERR_FILENO) ||
	    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0) ||
	    posix_spawnattr_init(&attributes) || posix_spawnattr_setsigdefault(&attributes, &all) ||
	    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF))
		out_of_memory();
	error = posix_spawnp(&probe->exec.pid, probe->check.argv[0], &files, &attributes,
			     probe->check.argv, environment.variables);
	free_environment(&environment);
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

/* Adds what the command has said. */
static struct text with_output(struct probe *probe, struct text reason)
{
	char *said = probe->exec.said;

	on_output(event_get_fd(probe->exec.output), EV_READ, probe);
	for (size_t len = strlen(said); len && said[len - 1] == ' '; len--)
		said[len - 1] = '\0';
	return *said ? format("%s: %s", reason.s, said) : reason;
}

static void on_end(int pidfd, short what, void *context)
{
	struct probe *probe = context;
	siginfo_t end = {};
	bool exited, killed;
	struct text reason;

	/* It stays a zombie until release(), so that its number still names its group. */
	if (wait_for_pidfd(pidfd, &end, WEXITED | WNOWAIT)) {
		probe_abort(probe, CAUSE_OTHER, format("waitid: %s", strerror(errno)));
		return;
	}
	exited = end.si_code == CLD_EXITED;
	/* The OOM killer may have ended the command, or the child of a shell. */
	killed = end.si_status == (exited ? 128 + SIGKILL : SIGKILL);
	reason = with_output(probe, format("%s %d", exited ? "exit status" : "ended by signal",
					   end.si_status));
	if (exited && !end.si_status)
		probe_pass(probe, reason);
	else
		probe_fail(probe, SUSPECTS | (killed ? CAUSE_BIT(CAUSE_MEMORY) : 0), reason);
}

static void kill_group(pid_t pid)
{
	kill(-pid, SIGKILL);
	/* It may have left its group. */
	kill(pid, SIGKILL);
}

/* Returns 0, or an errno after ending the command. */
static int watch_exit(struct probe *probe)
{
	int pidfd = open_pidfd(probe->exec.pid), error = errno;

	if (pidfd >= 0) {
		probe->exec.exit = try_watch(probe->prober->base, pidfd, EV_READ, on_end, probe);
		if (probe->exec.exit)
			return 0;
		close(pidfd);
		error = ENOMEM;
	}
	kill_group(probe->exec.pid);
	waitpid(probe->exec.pid, NULL, 0);
	return error;
}

static int launch(struct probe *probe)
{
	int output[2], error = ENOMEM;

	if (pipe2(output, O_CLOEXEC))
		return errno;
	fcntl(output[0], F_SETFL, O_NONBLOCK);
	probe->exec.output = try_watch(probe->prober->base, output[0], EV_READ | EV_PERSIST,
				       on_output, probe);
	if (probe->exec.output)
		error = spawn(probe, output[1]);
	else
		close(output[0]);
	close(output[1]);
	return error ?: watch_exit(probe);
}

static void start(struct probe *probe)
{
	int error;

	probe->exec = (struct exec_probe){};
	error = launch(probe);
	if (error)
		probe_abort(probe, cause_of_error(error),
			    format("cannot run its command: %s", strerror(error)));
}

static void expire(struct probe *probe)
{
	struct text reason = format("killed after %s", format_time(probe->check.timeout).s);

	probe_fail(probe, SUSPECTS, with_output(probe, reason));
}

static void reap(int pidfd, short what, void *context)
{
	siginfo_t end;

	wait_for_pidfd(pidfd, &end, WEXITED);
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
	if (event_base_once(probe->prober->base, pidfd, EV_READ, reap, NULL, NULL))
		reap(pidfd, EV_READ, NULL);
}

const struct probe_method exec_method = {
	.start = start,
	.expire = expire,
	.release = release,
};
