// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"
#include "daemon/metrics.h"
#include "netlink/kernel.h"

static int run_metrics(const struct call *call)
{
	struct kernel *kernel = NULL;
	struct config config = {};
	int error = kernel_open(&kernel) ?: metrics_dump(kernel, &config);

	kernel_close(kernel);
	if (!error)
		metrics_write_module(call_flag(call, &flag_json) ? NULL : stdout, &config);
	config_free(&config);
	return error;
}

const struct command metrics_command = {
	.name = "metrics",
	.summary = "Print counters and state in Prometheus's text format",
	.help = "'mplb daemon --listen' serves the same, and its own metrics, over HTTP.\n",
	.flags = { &flag_json },
	.run = run_metrics,
};
