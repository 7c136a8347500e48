// SPDX-License-Identifier: GPL-2.0
/* Each run has a tracefs instance of its own, so it disturbs no other tracing. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"
#include "output/json.h"
#include "state/tracer.h"
#include "syntax/parse.h"

#define INSTANCES	"/sys/kernel/tracing/instances"
/* The kernel wakes a reader only for a well-filled buffer, so we also look this often. */
#define LOOK_MS		200

struct tracer {
	struct text path;
	int folder;
	int pipe;
	int buffer;		/* closing it stops the tracing, even if we are killed */
	int signals;
	trace_event_fn *handle;
	void *context;
	size_t length;
	char text[65536];
};

/* The value of the word that starts with @name, or NULL. Each call needs a later word. */
static char *take_field(char **rest, const char *name)
{
	char *value = *rest;

	if (!value || strncmp(value, name, strlen(name)) != 0)
		return NULL;
	return strsep(rest, " ") + strlen(name);
}

/* Unlike a file, a packet may have port 0. */
static int take_endpoint(char **rest, const char *name, union mplb_addr *address, u16 *port)
{
	const char *word = take_field(rest, name);
	struct host_port parts;

	if (!word || split_host_port(word, &parts) || !parts.port)
		return -1;
	*port = strtoul(parts.port, NULL, 10);
	return parse_address(parts.host, address);
}

/* A packet that was dropped as malformed may have no flow. That then stays zeroed. */
static void take_flow(char **rest, struct mplb_flow *flow)
{
	const char *protocol = take_field(rest, "protocol=");
	int number = protocol ? find_name(protocol, &protocol_names) : -1;
	u16 source = 0, destination = 0;

	flow->protocol = number < 0 ? 0 : number;
	take_endpoint(rest, "client=", &flow->source, &source);
	take_endpoint(rest, "destination=", &flow->destination, &destination);
	flow->source_port = htons(source);
	flow->destination_port = htons(destination);
	flow->ipv6 = !mplb_addr_is_ipv4(&flow->destination);
}

static u64 microseconds(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (u64)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

/* @head ends with " SECONDS.MICROSECONDS", by the monotonic clock. */
static u64 event_time(const char *head)
{
	char *dot;
	u64 time = strtoull(strrchr(head, ' ') ?: head, &dot, 10) * 1000000;

	if (*dot == '.')
		time += strtoul(dot + 1, NULL, 10);
	return time + microseconds(CLOCK_REALTIME) - microseconds(CLOCK_MONOTONIC);
}

/*
 * A line starts with the name of a task, which anyone can choose. That has at most 15 bytes,
 * too few for these marks. It may hold a newline, though, so a line can be a mere fragment.
 */
static void read_line(const struct tracer *tracer, char *line)
{
	char *rest = strstr(line, ": mplb_steer: netns=") ?: strstr(line, ": mplb_drop: netns=");
	const char *lost = strncmp(line, "CPU:", 4) ? NULL : strstr(line, " [LOST ");
	struct trace_event event = {};

	if (!rest && lost && strstr(lost, " EVENTS]")) {
		event.time = microseconds(CLOCK_REALTIME);
		event.lost = strtoull(lost + strlen(" [LOST "), NULL, 10) ?: 1;
		tracer->handle(&event, tracer->context);
	}
	if (!rest)
		return;
	*rest = '\0';
	event.time = event_time(line);
	rest = strstr(rest + 1, "netns=");
	take_field(&rest, "netns=");
	event.service = take_field(&rest, "service=");
	take_flow(&rest, &event.flow);
	take_endpoint(&rest, "backend=", &event.backend.address, &event.backend.port);
	event.why = take_field(&rest, event.service ? "cause=" : "reason=") ?: "unknown";
	event.mark = strtoul(take_field(&rest, "mark=") ?: "0", NULL, 16);
	tracer->handle(&event, tracer->context);
}

/* Returns 1 if there was something to read. */
static int read_events(struct tracer *tracer)
{
	ssize_t got = read(tracer->pipe, tracer->text + tracer->length,
			   sizeof(tracer->text) - 1 - tracer->length);
	char *line = tracer->text, *end;

	if (got <= 0)
		return got && errno != EAGAIN ? fail("cannot read the events: %m") : 0;
	tracer->text[tracer->length + got] = '\0';
	for (; (end = strchr(line, '\n')); line = end + 1) {
		*end = '\0';
		read_line(tracer, line);
	}
	tracer->length = strlen(line);
	memmove(tracer->text, line, tracer->length);
	return 1;
}

/* A module that is loaded anew has its events turned off. */
static bool is_enabled(const struct tracer *tracer)
{
	int fd = openat(tracer->folder, "events/mplb/mplb_drop/enable", O_RDONLY | O_CLOEXEC);
	char value = '0';
	bool enabled = fd >= 0 && read(fd, &value, 1) == 1 && value == '1';

	if (fd >= 0)
		close(fd);
	return enabled;
}

static int follow(struct tracer *tracer)
{
	struct pollfd fds[] = { { tracer->signals, POLLIN, 0 }, { tracer->pipe, POLLIN, 0 } };
	int more = 0;

	while (!fds[0].revents) {
		if (poll(fds, ARRAY_SIZE(fds), more ? 0 : LOOK_MS) < 0 && errno != EINTR)
			return fail("cannot wait for events: %m");
		more = read_events(tracer);
		if (more < 0 || output_flush())
			return -1;
		if (!more && !is_enabled(tracer))
			return fail("the mplb module was unloaded");
	}
	return 0;
}

static int set(const struct tracer *tracer, const char *name, const char *value)
{
	int fd = openat(tracer->folder, name, O_WRONLY | O_CLOEXEC), err = 0;

	if (fd < 0 || write(fd, value, strlen(value)) < 0)
		err = fail("cannot write %s/%s: %m", tracer->path.s, name);
	if (fd >= 0)
		close(fd);
	return err;
}

static int set_filters(const struct tracer *tracer, const char *service)
{
	char filter[64 + MPLB_MAX_NAME_LEN];
	struct stat namespace;
	int length;

	if (stat("/proc/thread-self/ns/net", &namespace))
		return fail("cannot identify this network namespace: %m");
	length = snprintf(filter, sizeof(filter), "netns == %u", (unsigned int)namespace.st_ino);
	if (set(tracer, "events/mplb/mplb_drop/filter", filter))
		return -1;
	if (service)
		snprintf(filter + length, sizeof(filter) - length, " && service == \"%s\"",
			 service);
	return set(tracer, "events/mplb/mplb_steer/filter", filter);
}

static int start(struct tracer *tracer, const char *service)
{
	tracer->folder = open(tracer->path.s, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	tracer->pipe = openat(tracer->folder, "trace_pipe", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	tracer->buffer = openat(tracer->folder, "free_buffer", O_WRONLY | O_CLOEXEC);
	if (tracer->pipe < 0 || tracer->buffer < 0 || tracer->signals < 0)
		return fail("cannot open %s: %m", tracer->path.s);
	return set(tracer, "options/disable_on_free", "1") ?: set(tracer, "trace_clock", "mono") ?:
	       set(tracer, "options/context-info", "1") ?: set_filters(tracer, service) ?:
	       set(tracer, "events/mplb/enable", "1");
}

/* Only a run that was killed leaves its instance. The kernel removes none that is open. */
static void remove_stale_instances(void)
{
	glob_t found;

	if (glob(INSTANCES "/mplb-trace-[0-9]*", 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc; i++) {
		pid_t pid = (pid_t)strtol(strrchr(found.gl_pathv[i], '-') + 1, NULL, 10);

		if (pid == getpid() || (kill(pid, 0) && errno == ESRCH))
			rmdir(found.gl_pathv[i]);
	}
	globfree(&found);
}

/* With SIGPIPE blocked too, a closed pipe is an error of the write, and we still clean up. */
static int catch_signals(void)
{
	static const int numbers[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE };
	sigset_t set;

	sigemptyset(&set);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		sigaddset(&set, numbers[i]);
	sigprocmask(SIG_BLOCK, &set, NULL);
	return signalfd(-1, &set, SFD_CLOEXEC);
}

static int make_instance(const char *path)
{
	remove_stale_instances();
	if (!mkdir(path, 0700))
		return 0;
	if (errno == ENOENT)
		return fail("tracefs is not mounted; run 'mount -t tracefs tracefs %s'",
			    "/sys/kernel/tracing");
	return fail("cannot make %s: %m%s", path, geteuid() ? "; try sudo" : "");
}

int tracer_run(const char *service, trace_event_fn *handle, void *context)
{
	struct tracer *tracer = xcalloc(1, sizeof(*tracer));
	int err;

	tracer->path = format(INSTANCES "/mplb-trace-%d", getpid());
	tracer->signals = catch_signals();
	tracer->handle = handle;
	tracer->context = context;
	err = make_instance(tracer->path.s);
	if (!err) {
		err = start(tracer, service) ?: follow(tracer);
		close(tracer->buffer);
		close(tracer->pipe);
		close(tracer->folder);
		if (rmdir(tracer->path.s))
			warning("cannot remove %s: %m", tracer->path.s);
	}
	close(tracer->signals);
	free(tracer);
	return err;
}
