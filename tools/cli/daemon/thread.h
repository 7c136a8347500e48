/* SPDX-License-Identifier: GPL-2.0 */
/* Threads that each run an event loop, and the means to wake one loop from another. */
#ifndef MPLB_DAEMON_THREAD_H
#define MPLB_DAEMON_THREAD_H

#include <pthread.h>

#include "daemon/loop.h"

/* An eventfd. Any number of signals lead to at least one later call of @handle. */
struct wakeup {
	struct event *event;
	void (*handle)(void *context);
	void *context;
};

/* Fails without a descriptor. @handle runs in the thread of @base. */
int wakeup_init(struct wakeup *wakeup, struct event_base *base, void (*handle)(void *context),
		void *context);
/* Also takes one that is zeroed. */
void wakeup_uninit(struct wakeup *wakeup);
/* From any thread. */
void wakeup_signal(struct wakeup *wakeup);

/* The bases have no locks: between start and stop, only the thread may touch @base's events. */
struct thread {
	struct event_base *base;
	struct wakeup stop;
	pthread_t id;
	bool running;
};

/* Makes the base. thread_uninit() must follow, even after a failure. */
int thread_init(struct thread *thread);
int thread_start(struct thread *thread, const char *name);
/* Waits for the end of the thread, if it runs. */
void thread_stop(struct thread *thread);
void thread_uninit(struct thread *thread);

#endif /* MPLB_DAEMON_THREAD_H */
