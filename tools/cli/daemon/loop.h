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
/* Frees @event, and closes its descriptor. */
void close_event(struct event *event);
/* An event base whose timers agree with clock_ms(). */
struct event_base *loop_new(void);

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
