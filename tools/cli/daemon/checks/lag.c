// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/lag.h"

#include "base/memory.h"

#define TICK_MS 20
/* libevent's clock moves in jiffies, so a punctual timer may seem this late. */
#define PUNCTUAL_MS 10

u64 lag_total(struct lag *lag, u64 now)
{
	if (lag->due && now > lag->due + PUNCTUAL_MS) {
		lag->total += now - lag->due;
		lag->due = now;
	}
	return lag->total;
}

static void set_tick(struct lag *lag)
{
	lag->due = clock_ms() + TICK_MS;
	timer_set(lag->tick, lag->due);
}

static void on_tick(int fd, short what, void *context)
{
	struct lag *lag = context;

	lag_total(lag, clock_ms());
	if (lag->users)
		set_tick(lag);
	else
		lag->due = 0;
}

void lag_init(struct lag *lag, struct event_base *base)
{
	*lag = (struct lag){ .tick = must(evtimer_new(base, on_tick, lag)) };
}

void lag_uninit(struct lag *lag)
{
	event_free(lag->tick);
}

void lag_get(struct lag *lag)
{
	lag->users++;
	if (!lag->due)
		set_tick(lag);
}

void lag_put(struct lag *lag)
{
	lag->users--;
}
