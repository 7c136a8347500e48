// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/closer.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"

/* Most servers have closed by then, and their sockets need never be added to epoll. */
#define FIRST_LOOK_MS 30
/* Past this or CLOSER_MAX_WAIT_MS the socket is closed, even if that resets the connection. */
#define MAX_BYTES (1 << 20)

struct closing {
	struct closer *closer;
	struct event *input;	/* NULL while it is on the list of recent ones */
	int fd;
	size_t bytes;
	u64 since;
	TAILQ_ENTRY(closing) link;
};

static void finish(struct closing *closing, struct closing_list *list)
{
	TAILQ_REMOVE(list, closing, link);
	closing->closer->count--;
	if (closing->input)
		event_free(closing->input);
	close(closing->fd);
	free(closing);
}

/* Returns whether more may come. With MSG_TRUNC, TCP drops the data and copies nothing. */
static bool discard_input(struct closing *closing)
{
	ssize_t len = recv(closing->fd, NULL, MAX_BYTES, MSG_TRUNC);

	if (len <= 0)
		return len && errno == EAGAIN;
	closing->bytes += len;
	return closing->bytes < MAX_BYTES;
}

static void on_input(int fd, short what, void *context)
{
	struct closing *closing = context;

	if (!discard_input(closing))
		finish(closing, &closing->closer->slow);
}

static void look_first(struct closer *closer, struct closing *closing)
{
	if (discard_input(closing))
		closing->input = try_watch(closer->base, closing->fd, EV_READ | EV_PERSIST,
					   on_input, closing);
	if (!closing->input) {
		finish(closing, &closer->recent);
		return;
	}
	TAILQ_REMOVE(&closer->recent, closing, link);
	TAILQ_INSERT_TAIL(&closer->slow, closing, link);
}

static void on_sweep(int fd, short what, void *context)
{
	struct closer *closer = context;
	struct closing *closing, *next;
	u64 now = clock_ms();

	for (closing = TAILQ_FIRST(&closer->recent);
	     closing && closing->since + FIRST_LOOK_MS <= now; closing = next) {
		next = TAILQ_NEXT(closing, link);
		look_first(closer, closing);
	}
	for (closing = TAILQ_FIRST(&closer->slow);
	     closing && closing->since + CLOSER_MAX_WAIT_MS <= now; closing = next) {
		next = TAILQ_NEXT(closing, link);
		finish(closing, &closer->slow);
	}
	if (closer->count)
		timer_set(closer->sweep, now + FIRST_LOOK_MS);
}

void closer_add(struct closer *closer, int fd)
{
	struct closing *closing = xcalloc(1, sizeof(*closing));

	*closing = (struct closing){ .closer = closer, .fd = fd, .since = clock_ms() };
	TAILQ_INSERT_TAIL(&closer->recent, closing, link);
	if (!closer->count++)
		timer_set(closer->sweep, closing->since + FIRST_LOOK_MS);
}

bool closer_evict(struct closer *closer)
{
	struct closing_list *list = TAILQ_EMPTY(&closer->slow) ? &closer->recent : &closer->slow;
	struct closing *oldest = TAILQ_FIRST(list);

	if (!oldest)
		return false;
	discard_input(oldest);
	finish(oldest, list);
	return true;
}

void closer_init(struct closer *closer, struct event_base *base)
{
	*closer = (struct closer){ .base = base };
	closer->sweep = must(evtimer_new(base, on_sweep, closer));
	TAILQ_INIT(&closer->recent);
	TAILQ_INIT(&closer->slow);
}

static void finish_all(struct closing_list *list)
{
	struct closing *closing, *next;

	for (closing = TAILQ_FIRST(list); closing; closing = next) {
		next = TAILQ_NEXT(closing, link);
		discard_input(closing);
		finish(closing, list);
	}
}

void closer_uninit(struct closer *closer)
{
	finish_all(&closer->recent);
	finish_all(&closer->slow);
	event_free(closer->sweep);
}
