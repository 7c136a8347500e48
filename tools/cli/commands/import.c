// SPDX-License-Identifier: GPL-2.0
#include "base/error.h"
#include "base/memory.h"
#include "commands/command.h"
#include "import/ipvsadm/import.h"
#include "output/describe.h"
#include "syntax/file.h"

static const struct flag flag_numeric = { "numeric", NULL, "refuse host names, and look none up" };

static int import(const struct call *call)
{
	const char *path = call->count ? call->args[0] : "-";
	struct config config = {};

	if (import_ipvsadm(path, call_flag(call, &flag_numeric), &config))
		return -1;
	if (config.service_count)
		warning("the rules hold no health checks, and no backend that keepalived %s",
			"had taken out when they were saved; add those, and a key");
	else
		warning("the rules leave no service");
	if (call_flag(call, &flag_json))
		describe_config(&config, DETAIL_FILE, must(json_object()));
	else
		config_print(&config);
	config_free(&config);
	return 0;
}

const struct command import_command = {
	.name = "import ipvsadm",
	.args = "[FILE]",
	.summary = "Print the configuration that matches a set of ipvsadm rules",
	.help = "FILE holds what ipvsadm-save prints, or a list of ipvsadm commands. It is\n"
		"standard input unless given. Warnings tell where mplb will differ.\n",
	.flags = { &flag_numeric, &flag_json },
	.max_args = 1,
	.run = import,
};
