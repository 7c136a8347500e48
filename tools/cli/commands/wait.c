// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "commands/wait.h"
#include "model/format.h"
#include "output/describe.h"
#include "reconcile/fetch.h"

#define POLL_MS		200
/* The time between lines of progress. A terminal overwrites them, and a log keeps them. */
#define TERMINAL_MS	1000
#define LOG_MS		5000

struct progress {
	u64 start;
	u64 next_line;
	bool terminal;
};

static void show_progress(struct progress *progress, const struct service *service)
{
	const struct backend *backend = service->backends;
	u64 now = monotonic_ms();

	if (now < progress->next_line)
		return;
	progress->next_line = now + (progress->terminal ? TERMINAL_MS : LOG_MS);
	fprintf(stderr, "draining %s: %s held, idle for %s", format_backend(backend).s,
		format_count(backend->status.held, "connection").s,
		format_duration(backend->status.idle / 1000 * 1000).s);
	if (service->status.settling)
		fprintf(stderr, ", settles in %s", format_duration(service->status.settles_in).s);
	if (backend->has_deadline)
		fprintf(stderr, ", deadline in %s", format_duration(backend->deadline).s);
	fputs(progress->terminal ? "\033[K\r" : "\n", stderr);
}

/* Why the wait is over, or NULL. */
static const char *outcome(const struct drain_wait *wait, const struct backend *backend)
{
	if (backend->status.state == MPLB_STATE_DRAINED || backend->status.state == MPLB_STATE_DOWN)
		return name_of(&state_names, backend->status.state);
	return backend->status.idle >= wait->idle ? "idle" : NULL;
}

static void print_outcome(const struct drain_wait *wait, const struct service *service, u64 waited)
{
	const struct backend *backend = service->backends;
	const char *why = outcome(wait, backend);

	if (wait->json)
		json_print(json_pack("{sb ss ss ss ss si so}", "changed", wait->changed,
				     "service", service->name, "backend", format_backend(backend).s,
				     "state", name_of(&state_names, backend->status.state),
				     "reason", why, "held", backend->status.held,
				     "waited", describe_seconds(waited)));
	else
		printf("Backend %s of service %s is %s, after %s.\n", format_backend(backend).s,
		       service->name, why, format_duration(waited / 1000 * 1000).s);
}

/* Returns 1 to go on waiting. */
static int poll_drain(struct kernel *kernel, const struct drain_wait *wait,
		      struct progress *progress)
{
	struct config config = {};
	int result = fetch(kernel, wait->selection, &config);

	if (!result && !config.services->backends->drain)
		result = fail("backend '%s' was undrained meanwhile",
			      format_backend(config.services->backends).s);
	else if (!result && !outcome(wait, config.services->backends))
		result = 1;

	if (result > 0)
		show_progress(progress, config.services);
	else if (progress->terminal)
		fputs("\033[K", stderr);
	if (!result)
		print_outcome(wait, config.services, monotonic_ms() - progress->start);
	config_free(&config);
	return result;
}

int wait_for_drain(struct kernel *kernel, const struct drain_wait *wait)
{
	struct progress progress = { .start = monotonic_ms(), .terminal = isatty(STDERR_FILENO) };
	int result;

	while ((result = poll_drain(kernel, wait, &progress)) > 0)
		sleep_ms(POLL_MS);
	return result;
}
