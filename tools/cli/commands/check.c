// SPDX-License-Identifier: GPL-2.0
#include "base/memory.h"
#include "commands/command.h"
#include "doctor/doctor.h"
#include "model/format.h"
#include "model/sources.h"
#include "output/describe.h"
#include "syntax/file.h"
#include "syntax/key.h"

static void print_summary(const struct config *config)
{
	size_t backends = 0, names = 0, denied = 0;

	for (size_t i = 0; i < config->service_count; i++) {
		backends += config->services[i].backend_count;
		names += service_count_sources(&config->services[i]);
		denied += config->services[i].denied.count;
	}
	printf("Valid: %s, %s, ", format_count(config->service_count, "service").s,
	       format_count(backends, "backend").s);
	if (names)
		printf("%s, ", format_count(names, "DNS name").s);
	if (denied)
		printf("%s denied, ", format_prefix_count(denied).s);
	if (config->xdp.count)
		printf("XDP on %s, ", format_count(config->xdp.count, "device").s);
	puts(config->has_key ? "a key." : "no key.");
}

static int check(const struct call *call)
{
	struct config config = {};

	if (config_read(call->count ? call->args[0] : DEFAULT_CONFIG_PATH, &config))
		return -1;
	key_warn_if_exposed(&config);
	doctor_warn_of_file(&config);
	if (call_flag(call, &flag_json))
		describe_config(&config, DETAIL_FILE, must(json_object()));
	else
		print_summary(&config);
	config_free(&config);
	return 0;
}

const struct command check_command = {
	.name = "check",
	.args = "[FILE]",
	.summary = "Validate a configuration file",
	.help = "FILE is " DEFAULT_CONFIG_PATH " unless given, and - is standard input.\n"
		"This needs neither the module nor root.\n",
	.flags = { &flag_json },
	.max_args = 1,
	.run = check,
};
