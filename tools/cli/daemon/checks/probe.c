// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/probe.h"

#include "base/memory.h"

/* A timer this late shows that the daemon itself was held up. */
#define STALL_MS 100

const struct probe_method *probe_method(const struct probe *probe)
{
	return probe->check.kind == HEALTH_EXEC ? &exec_method : &socket_method;
}

static void set_deadline(struct probe *probe)
{
	probe->deadline = clock_ms() + probe->check.timeout;
	timer_set(probe->timer, probe->deadline);
}

static void on_deadline(int fd, short what, void *context)
{
	struct probe *probe = context;

	/* Only once, so that an overloaded daemon still finds silent backends. */
	if (clock_ms() > probe->deadline + STALL_MS && !probe->extended) {
		probe->extended = true;
		set_deadline(probe);
	} else {
		probe_method(probe)->expire(probe);
	}
}

void probe_start(struct probe *probe)
{
	probe->timer = must(evtimer_new(probe->base, on_deadline, probe));
	probe->extended = false;
	set_deadline(probe);
	probe_method(probe)->start(probe);
}

void probe_cancel(struct probe *probe)
{
	probe_method(probe)->release(probe);
	event_free(probe->timer);
	probe->timer = NULL;
}

void probe_finish(struct probe *probe, enum outcome outcome, struct text reason)
{
	probe_cancel(probe);
	probe->done(probe, outcome, reason.s);
}

struct event *probe_watch(struct probe *probe, int fd, short what, event_callback_fn handler)
{
	struct event *event = must(event_new(probe->base, fd, what, handler, probe));

	if (event_add(event, NULL))
		out_of_memory();
	return event;
}
