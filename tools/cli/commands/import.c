// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/error.h"
#include "base/memory.h"
#include "commands/command.h"
#include "import/ipvsadm/import.h"
#include "import/keepalived/import.h"
#include "model/served.h"
#include "output/describe.h"
#include "syntax/file.h"

#define MOST_SUGGESTIONS 10

static const struct flag flag_numeric = { "numeric", NULL, "refuse host names, and look none up" };
static const struct flag flag_config_id = {
	"config-id", "NAME", "read @NAME lines as on this host; default this host's name"
};

/* It is only suggested, since the firewall may rely on seeing these connections. */
static void suggest_stateless(const struct config *config)
{
	struct served_ranges ranges = served_ranges_of(config);
	size_t count = 0;

	for (size_t i = 0; i < config->service_count; i++)
		if (service_may_be_stateless(&ranges, &config->services[i]) &&
		    count++ < MOST_SUGGESTIONS)
			warning("service '%s' could use 'mode nat stateless', %s",
				config->services[i].name, "which costs less and needs no conntrack");
	if (count > MOST_SUGGESTIONS)
		warning("so could %s", format_count(count - MOST_SUGGESTIONS, "more service").s);
	free(ranges.list);
}

static void print_imported(const struct call *call, struct config *config)
{
	suggest_stateless(config);
	if (call_flag(call, &flag_json))
		describe_config(config, DETAIL_FILE, must(json_object()));
	else
		config_print(config);
	config_free(config);
}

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
	print_imported(call, &config);
	return 0;
}

const struct command import_command = {
	.name = "import ipvsadm",
	.args = "[FILE]",
	.summary = "Print the configuration that matches a set of ipvsadm rules",
	.help = "FILE holds what ipvsadm-save or 'ipvsadm -Ln' prints, or a shell script, which\n"
		"is not run. It is standard input unless given. Warnings tell where mplb will\n"
		"differ.\n",
	.flags = { &flag_numeric, &flag_json },
	.max_args = 1,
	.run = import,
};

static int import_from_keepalived(const struct call *call)
{
	const char *path = call->count ? call->args[0] : "-";
	struct config config = {};

	if (import_keepalived(path, call_flag(call, &flag_config_id), &config))
		return -1;
	if (!config.service_count)
		warning("the file leaves no service");
	print_imported(call, &config);
	return 0;
}

const struct command import_keepalived_command = {
	.name = "import keepalived",
	.args = "[FILE]",
	.summary = "Print the configuration that matches keepalived's virtual servers",
	.help = "FILE is a keepalived.conf, and is standard input unless given. It is read as\n"
		"keepalived reads it, with its includes, and nothing is run. Warnings tell what\n"
		"keepalived ignores, and where mplb will differ.\n",
	.flags = { &flag_config_id, &flag_json },
	.max_args = 1,
	.run = import_from_keepalived,
};
