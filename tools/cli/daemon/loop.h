/* SPDX-License-Identifier: GPL-2.0 */
/* What all parts of the daemon share: its clock, timers, log and socket addresses. */
#ifndef MPLB_DAEMON_LOOP_H
#define MPLB_DAEMON_LOOP_H

#include <event2/event.h>
#include <sys/socket.h>

#include "base/error.h"
#include "model/config.h"

u64 clock_ms(void);
/* Sets or moves @timer to go off at @due by clock_ms(). */
void timer_set(struct event *timer, u64 due);
/* A new event that is being waited for, or NULL if there is no memory for it. */
struct event *try_watch(struct event_base *base, int fd, short what, event_callback_fn handle,
			void *context);
/* The same for input that lasts, where the daemon cannot go on without it. */
struct event *watch_input(struct event_base *base, int fd, event_callback_fn handle, void *context);
/* Frees @event, and closes its descriptor. */
void close_event(struct event *event);
/* An event base whose timers agree with clock_ms(). */
struct event_base *loop_new(void);

/* The CPU time that the calling thread has used. */
u64 cpu_ms(void);
/*
 * When to repeat, at the earliest, work that began at @cpu_start by cpu_ms() and
 * has just ended, so that it takes at most a fifth of a core. Time spent waiting
 * does not count: one stall must not be followed by a far longer rest.
 */
u64 rest_until(u64 cpu_start);

void log_line(const char *format, ...) PRINTF_LIKE(1);
/* For trouble that may repeat: true at most once a minute for each @next, which starts at 0. */
bool log_allowed(u64 *next);

union socket_address {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

union socket_address socket_address(const union mplb_addr *address, u16 port);

#endif /* MPLB_DAEMON_LOOP_H */
