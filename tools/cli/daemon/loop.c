// SPDX-License-Identifier: GPL-2.0
#include "daemon/loop.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"

static u64 read_clock(clockid_t id)
{
	struct timespec now;

	clock_gettime(id, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

u64 clock_ms(void)
{
	return read_clock(CLOCK_MONOTONIC);
}

u64 cpu_ms(void)
{
	return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

void timer_set(struct event *timer, u64 due)
{
	u64 now = clock_ms();
	u64 wait = due > now ? due - now : 0;
	struct timeval delay = { (time_t)(wait / 1000), (suseconds_t)(wait % 1000 * 1000) };

	if (evtimer_add(timer, &delay))
		out_of_memory();
}

struct event *try_watch(struct event_base *base, int fd, short what, event_callback_fn handle,
			void *context)
{
	struct event *event = event_new(base, fd, what, handle, context);

	if (!event || !event_add(event, NULL))
		return event;
	event_free(event);
	return NULL;
}

struct event *watch_input(struct event_base *base, int fd, event_callback_fn handle, void *context)
{
	return must(try_watch(base, fd, EV_READ | EV_PERSIST, handle, context));
}

void close_event(struct event *event)
{
	int fd = event_get_fd(event);

	event_free(event);
	close(fd);
}

struct event_base *loop_new(void)
{
	struct event_config *config = must(event_config_new());
	struct event_base *base;

	/* With a cached time, a timer that is set after a long callback would go off early. */
	event_config_set_flag(config, EVENT_BASE_FLAG_NO_CACHE_TIME | EVENT_BASE_FLAG_NOLOCK);
	base = must(event_base_new_with_config(config));
	event_config_free(config);
	return base;
}

u64 rest_until(u64 cpu_start)
{
	return clock_ms() + 4 * (cpu_ms() - cpu_start);
}

void log_line(const char *format, ...)
{
	char line[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	fprintf(stderr, "%s\n", line);
}

bool log_allowed(u64 *next)
{
	u64 now = clock_ms();

	if (now < *next)
		return false;
	*next = now + 60000;
	return true;
}

union socket_address socket_address(const union mplb_addr *address, u16 port)
{
	union socket_address result = {
		.ipv6 = { .sin6_family = AF_INET6, .sin6_port = htons(port) },
	};

	if (mplb_addr_is_ipv4(address)) {
		result.ipv4.sin_family = AF_INET;
		result.ipv4.sin_addr.s_addr = address->words[3];
	} else {
		result.ipv6.sin6_addr = address->in6;
	}
	return result;
}
