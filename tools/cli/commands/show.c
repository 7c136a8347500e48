// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "commands/command.h"
#include "model/devices.h"
#include "output/describe.h"
#include "output/overview.h"
#include "reconcile/fetch.h"
#include "syntax/parse.h"

#define DEFAULT_INTERVAL_MS	1000
#define LEAST_INTERVAL_MS	100
#define CLEAR_SCREEN		"\033[H\033[2J"

static const struct flag flag_watch = { "watch", NULL, "keep showing, with rates for counters" };
static const struct flag flag_interval = {
	"interval", "TIME", "between the pictures of --watch (default 1s)"
};

/* A counter starts again if its backend or device was deleted and added meanwhile. */
static void subtract(u64 *counter, u64 earlier)
{
	if (*counter >= earlier)
		*counter -= earlier;
}

static void subtract_service(struct service *service, const struct service *earlier)
{
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *old = service_find_backend(earlier, &service->backends[i]);
		struct backend_status *status = &service->backends[i].status;

		if (!old)
			continue;
		subtract(&status->connections, old->status.connections);
		subtract(&status->packets, old->status.packets);
		subtract(&status->bytes, old->status.bytes);
		subtract(&status->drops, old->status.drops);
	}
}

static void subtract_devices(struct xdp_devices *devices, const struct xdp_devices *earlier)
{
	for (size_t i = 0; i < devices->count; i++) {
		struct xdp_device *device = &devices->list[i];
		const struct xdp_device *old = xdp_devices_find(earlier, device->name);

		if (!old)
			continue;
		subtract(&device->sent, old->sent);
		for (size_t reason = 0; reason < ARRAY_SIZE(device->passed); reason++)
			subtract(&device->passed[reason], old->passed[reason]);
	}
}

static void print_rates(const struct config *config, const struct config *earlier, u64 ms)
{
	struct config growth;

	config_copy(&growth, config);
	for (size_t i = 0; i < ARRAY_SIZE(growth.status.drops); i++)
		subtract(&growth.status.drops[i], earlier->status.drops[i]);
	for (size_t i = 0; i < growth.service_count; i++) {
		const struct service *old = config_find_service(earlier, growth.services[i].name);

		if (old)
			subtract_service(&growth.services[i], old);
	}
	subtract_devices(&growth.xdp, &earlier->xdp);
	overview_print(&growth, (double)ms / 1000);
	config_free(&growth);
}

/* @earlier is NULL for the first snapshot. */
static int print_snapshot(const struct call *call, const struct config *config,
			  const struct config *earlier, u64 ms)
{
	if (call_flag(call, &flag_json)) {
		describe_config(config, call->count ? DETAIL_SOME_RUNNING : DETAIL_ALL_RUNNING,
				must(json_object()));
	} else if (earlier) {
		fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : "\n", stdout);
		print_rates(config, earlier, ms);
	} else {
		overview_print(config, 0);
	}
	return output_flush();
}

/* With an @interval, it ends only with a failure or a signal. */
static int print_snapshots(const struct call *call, struct kernel *kernel, u32 interval)
{
	const struct selection selection = {
		.flags = MPLB_GET_KEY | MPLB_GET_ROUTES,
		.service = call->count ? call->args[0] : NULL,
		.denied = call_flag(call, &flag_json),
	};
	struct config earlier = {};
	u64 then = 0;
	int err;

	do {
		struct config config = {};
		u64 now;

		if (then)
			sleep_ms(interval);
		now = monotonic_ms();
		err = fetch(kernel, &selection, &config) ?:
		      print_snapshot(call, &config, then ? &earlier : NULL, now - then);
		config_free(&earlier);
		earlier = config;
		then = now;
	} while (interval && !err);
	config_free(&earlier);
	return err;
}

static int show(const struct call *call)
{
	const char *given = call_flag(call, &flag_interval);
	u32 interval = call_flag(call, &flag_watch) ? DEFAULT_INTERVAL_MS : 0;
	struct kernel *kernel;
	int err;

	if (given && !interval)
		return fail_usage("'--interval' needs --watch");
	if (given && parse_time(given, &interval))
		return fail_within("--interval");
	if (given && interval < LEAST_INTERVAL_MS)
		return fail("--interval: '%s': expected at least %dms", given, LEAST_INTERVAL_MS);
	err = kernel_open(&kernel) ?: print_snapshots(call, kernel, interval);
	kernel_close(kernel);
	return err;
}

const struct command show_command = {
	.name = "show",
	.args = "[SERVICE]",
	.summary = "Show services and backends, with their state and counters",
	.help = "DUE is a backend's share of the weight, and GOT its share of the connections,\n"
		"or of the packets where there are none. HELD counts the connections that a\n"
		"change keeps on it.\n",
	.flags = { &flag_watch, &flag_interval, &flag_json },
	.max_args = 1,
	.run = show,
};
