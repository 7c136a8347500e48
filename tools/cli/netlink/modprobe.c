// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/error.h"
#include "base/memory.h"
#include "netlink/modprobe.h"

/* Returns an errno, as posix_spawn() does. */
static int start_modprobe(int error_fd, pid_t *pid)
{
	static char *const argv[] = { "modprobe", "mplb", NULL };
	posix_spawn_file_actions_t actions;
	int error;

	if (posix_spawn_file_actions_init(&actions) ||
	    posix_spawn_file_actions_adddup2(&actions, error_fd, STDERR_FILENO))
		out_of_memory();
	error = posix_spawnp(pid, argv[0], &actions, NULL, argv, environ);
	if (error)
		error = posix_spawn(pid, "/sbin/modprobe", &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

/* Keeps the first line of modprobe's output, and reads the rest so that it never blocks. */
static void read_first_line(int fd, char *line, int size)
{
	FILE *stream = must(fdopen(fd, "r"));

	if (fgets(line, size, stream))
		line[strcspn(line, "\n")] = '\0';
	while (getc(stream) != EOF)
		continue;
	fclose(stream);
}

static const char *cure(const char *complaint)
{
	if (strstr(complaint, "not found"))
		return "install mplb-dkms and this kernel's headers, or run 'make install'";
	if (strstr(complaint, "Key was rejected") || strstr(complaint, "Required key"))
		return "Secure Boot wants it signed; enrol the DKMS key with 'mokutil --import'";
	return "see 'dmesg', or run 'mplb doctor'";
}

int modprobe_mplb(void)
{
	char complaint[256] = "";
	int fds[2], error, status = -1;
	pid_t pid;

	if (geteuid())
		return fail("the mplb module is not loaded; run this with sudo to load it");
	if (pipe2(fds, O_CLOEXEC))
		return fail("cannot load the mplb module: %m");
	error = start_modprobe(fds[1], &pid);
	close(fds[1]);
	read_first_line(fds[0], complaint, sizeof(complaint));
	if (error)
		return fail("the mplb module is not loaded, and modprobe cannot be run (%s); %s",
			    strerror(error), "load the module on the host, or install kmod");
	TEMP_FAILURE_RETRY(waitpid(pid, &status, 0));
	if (status)
		return fail("cannot load the mplb module (%s); %s", complaint, cure(complaint));
	return 0;
}
