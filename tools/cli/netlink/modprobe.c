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
#include "model/format.h"
#include "netlink/modprobe.h"

/* Returns an errno, as posix_spawn() does. */
static int start_tool(const char *const *words, int output_fd, pid_t *pid)
{
	char *const *argv = (char *const *)words;
	posix_spawn_file_actions_t actions;
	int error;

	if (posix_spawn_file_actions_init(&actions) ||
	    posix_spawn_file_actions_adddup2(&actions, output_fd, STDOUT_FILENO) ||
	    posix_spawn_file_actions_adddup2(&actions, output_fd, STDERR_FILENO))
		out_of_memory();
	error = posix_spawnp(pid, argv[0], &actions, NULL, argv, environ);
	if (error)
		error = posix_spawn(pid, format("/sbin/%s", argv[0]).s, &actions, NULL, argv,
				    environ);
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

/* Keeps the first line of the output, and reads the rest so that the tool never blocks. */
static void read_first_line(int fd, char *line, int size)
{
	FILE *stream = must(fdopen(fd, "r"));

	if (fgets(line, size, stream))
		line[strcspn(line, "\n")] = '\0';
	while (getc(stream) != EOF)
		continue;
	fclose(stream);
}

int kmod_run(const char *const *words, char line[KMOD_LINE_SIZE])
{
	int fds[2], error, status = -1;
	pid_t pid;

	*line = '\0';
	if (pipe2(fds, O_CLOEXEC))
		return -errno;
	error = start_tool(words, fds[1], &pid);
	close(fds[1]);
	read_first_line(fds[0], line, KMOD_LINE_SIZE);
	if (error)
		return -error;
	TEMP_FAILURE_RETRY(waitpid(pid, &status, 0));
	return status != 0;
}

const char *kmod_cure(const char *complaint)
{
	if (strstr(complaint, "not found"))
		return "install mplb-dkms and this kernel's headers, or run 'make install'";
	if (strstr(complaint, "Key was rejected") || strstr(complaint, "Required key"))
		return "Secure Boot wants it signed; enrol the DKMS key with 'mokutil --import'";
	return "see 'dmesg', or run 'mplb doctor'";
}

int modprobe_mplb(void)
{
	char complaint[KMOD_LINE_SIZE];
	int result;

	if (geteuid())
		return fail("the mplb module is not loaded; run this with sudo to load it");
	result = kmod_run((const char *[]){ "modprobe", "mplb", NULL }, complaint);
	if (result < 0)
		return fail("the mplb module is not loaded, and modprobe cannot be run (%s); %s",
			    strerror(-result), "load the module on the host, or install kmod");
	if (result)
		return fail("cannot load the mplb module (%s); %s", complaint,
			    kmod_cure(complaint));
	return 0;
}
