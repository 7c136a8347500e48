// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"
#include "output/describe.h"
#include "reconcile/fetch.h"
#include "reconcile/keep.h"
#include "syntax/file.h"

static const struct flag flag_state = {
	"state", NULL, "add the marks, and the backends that leave or came from DNS"
};

static void clear_marks(struct config *config, bool operators_too)
{
	for (size_t i = 0; i < config->service_count; i++) {
		if (operators_too)
			service_keep_only_lines(&config->services[i]);
		for (size_t j = 0; j < config->services[i].backend_count; j++) {
			struct backend *backend = &config->services[i].backends[j];

			backend->health = MPLB_HEALTH_PASSING;
			backend->drain &= !operators_too;
			backend->down &= !operators_too;
		}
		service_find_standby(&config->services[i]);
	}
}

static int save(const struct call *call)
{
	struct config config = {};

	if (fetch_once(&(struct selection){ .flags = MPLB_GET_KEY, .denied = true }, &config))
		return -1;
	clear_marks(&config, !call_flag(call, &flag_state));
	if (call_flag(call, &flag_json))
		describe_config(&config, DETAIL_FILE, describe_keys(&config));
	else
		config_print(&config);
	config_free(&config);
	return 0;
}

const struct command save_command = {
	.name = "save",
	.summary = "Print the kernel's configuration as a file, keys included",
	.flags = { &flag_state, &flag_json },
	.run = save,
};
