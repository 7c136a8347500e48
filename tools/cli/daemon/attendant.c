// SPDX-License-Identifier: GPL-2.0
#include "daemon/attendant.h"

#include <errno.h>
#include <linux/capability.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/arrivals.h"
#include "daemon/process.h"

#define XDP_RIGHTS (1ULL << CAP_SYS_ADMIN | 1ULL << CAP_BPF | 1ULL << CAP_PERFMON)
/* A new device is often renamed, or given to a bond, a moment later. */
#define GATHER_MS 100

static bool daemon_ends_within(int daemon, int ms)
{
	return poll(&(struct pollfd){ .fd = daemon, .events = POLLIN }, 1, ms) > 0;
}

static int attend(int daemon)
{
	struct arrivals arrivals;
	int error = arrivals_open(&arrivals);
	struct pollfd news[] = { { daemon, POLLIN, 0 }, { arrivals.events, POLLIN, 0 } };

	while (!error) {
		if (arrivals_attend(&arrivals))
			poll(news, 2, -1);
		if (daemon_ends_within(daemon, GATHER_MS))
			break;
		arrivals_read(&arrivals);
	}
	arrivals_close(&arrivals);
	return error;
}

static _Noreturn void run_child(int daemon)
{
	char begin;

	/* A signal to the whole group must not cut an attach short. The daemon's end follows. */
	signal(SIGTERM, SIG_IGN);
	signal(SIGINT, SIG_IGN);
	signal(SIGHUP, SIG_IGN);
	signal(SIGPIPE, SIG_IGN);
	prctl(PR_SET_NAME, "mplb-xdp");
	/* The daemon and its checks have the same user, and must not reach into this process. */
	prctl(PR_SET_DUMPABLE, 0);
	if (process_drop_rights(~(XDP_RIGHTS | 1ULL << CAP_NET_ADMIN)) ||
	    (read(daemon, &begin, 1) == 1 && attend(daemon))) {
		warning("%s", failure());
		_exit(EXIT_FAILURE);
	}
	_exit(EXIT_SUCCESS);
}

int attendant_fork(struct attendant *attendant)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return fail("cannot make a socket pair: %m");
	*attendant = (struct attendant){ .pid = fork(), .socket = ends[0] };
	if (!attendant->pid) {
		close(ends[0]);
		run_child(ends[1]);
	}
	close(ends[1]);
	if (attendant->pid < 0) {
		close(ends[0]);
		return fail("cannot start the process that attaches XDP: %m");
	}
	if (!process_drop_rights(XDP_RIGHTS))
		return 0;
	attendant_stop(attendant);
	return -1;
}

void attendant_stop(struct attendant *attendant)
{
	if (!attendant->pid)
		return;
	if (attendant->end)
		event_free(attendant->end);
	/* A command that is being spawned may still have a copy of the descriptor. */
	shutdown(attendant->socket, SHUT_RDWR);
	close(attendant->socket);
	TEMP_FAILURE_RETRY(waitpid(attendant->pid, NULL, 0));
	*attendant = (struct attendant){};
}

/* The daemon no longer has the rights to start another. */
static void on_end(int fd, short what, void *attendant)
{
	warning("the process that attaches XDP to new devices has ended; restart the daemon");
	attendant_stop(attendant);
}

void attendant_start(struct attendant *attendant, struct event_base *base)
{
	send(attendant->socket, "", 1, MSG_NOSIGNAL);
	attendant->end = watch_input(base, attendant->socket, on_end, attendant);
}
