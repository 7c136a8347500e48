// SPDX-License-Identifier: GPL-2.0
#include "daemon/thread.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/memory.h"

static void on_wakeup(int fd, short what, void *context)
{
	struct wakeup *wakeup = context;
	eventfd_t count;

	eventfd_read(fd, &count);
	wakeup->handle(wakeup->context);
}

int wakeup_init(struct wakeup *wakeup, struct event_base *base, void (*handle)(void *context),
		void *context)
{
	int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	if (fd < 0)
		return fail("cannot make an eventfd: %s", strerror(errno));
	wakeup->handle = handle;
	wakeup->context = context;
	wakeup->event = watch_input(base, fd, on_wakeup, wakeup);
	return 0;
}

void wakeup_uninit(struct wakeup *wakeup)
{
	if (wakeup->event)
		close_event(wakeup->event);
}

void wakeup_signal(struct wakeup *wakeup)
{
	eventfd_write(event_get_fd(wakeup->event), 1);
}

static void on_stop(void *base)
{
	event_base_loopbreak(base);
}

int thread_init(struct thread *thread)
{
	*thread = (struct thread){ .base = loop_new() };
	return wakeup_init(&thread->stop, thread->base, on_stop, thread->base);
}

static void *run_loop(void *base)
{
	/* A daemon that has lost a thread would look alive, so let it be restarted. */
	if (event_base_dispatch(base)) {
		log_line("mplb: an event loop failed: %s", strerror(errno));
		_exit(EXIT_FAILURE);
	}
	return NULL;
}

int thread_start(struct thread *thread, const char *name)
{
	int error = pthread_create(&thread->id, NULL, run_loop, thread->base);

	if (error)
		return fail("cannot start a thread: %s", strerror(error));
	pthread_setname_np(thread->id, name);
	thread->running = true;
	return 0;
}

void thread_stop(struct thread *thread)
{
	if (!thread->running)
		return;
	wakeup_signal(&thread->stop);
	pthread_join(thread->id, NULL);
	thread->running = false;
}

void thread_uninit(struct thread *thread)
{
	wakeup_uninit(&thread->stop);
	event_base_free(thread->base);
}
