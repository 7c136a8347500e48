// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "base/error.h"
#include "commands/change.h"
#include "reconcile/keep.h"
#include "syntax/file.h"
#include "syntax/key.h"

static const struct flag flag_state = {
	"state", "FILE", "also take marks and DNS answers from 'save --state'"
};

static const struct flag flag_take_over = {
	"take-over", NULL, "new services keep the connections that IPVS has for them"
};

/* A missing or bad state file is no error: a balancer must boot even without its marks. */
static void inherit_saved_marks(struct config *config, const char *path)
{
	struct config saved = {};

	if (strcmp(path, "-") != 0 && access(path, F_OK) && errno == ENOENT)
		return;
	if (config_read_keyless(path, &saved)) {
		warning("%s; going on without the saved marks", failure());
		return;
	}
	config_sort(&saved);
	config_recall(config, &saved);
	config_free(&saved);
}

static int want_file(const void *context, const struct config *running, struct config *wanted)
{
	config_copy(wanted, context);
	config_keep(wanted, running);
	return 0;
}

static int apply(const struct call *call)
{
	const char *state = call_flag(call, &flag_state);
	struct config file = {};
	const struct change change = {
		.selection = &(struct selection){ .flags = MPLB_GET_KEY, .denied = true },
		.want = want_file,
		.context = &file,
		.whole = true,
		.take_over = call_flag(call, &flag_take_over),
	};
	int err;

	if (change.take_over && call_flag(call, &flag_now))
		return fail_usage("'--take-over' keeps connections and '--now' breaks them");
	if (config_read(call->count ? call->args[0] : DEFAULT_CONFIG_PATH, &file))
		return -1;
	key_warn_if_exposed(&file);
	config_sort(&file);
	if (state)
		inherit_saved_marks(&file, state);
	err = change_run(call, &change);
	config_free(&file);
	return err;
}

const struct command apply_command = {
	.name = "apply",
	.args = "[FILE]",
	.summary = "Make the kernel match a file, all or nothing",
	.help = "FILE is " DEFAULT_CONFIG_PATH " unless given, and - is standard input.\n"
		"Backends that are drained, down or failing their health check stay so.\n"
		"Those from DNS stay too. Others that it lacks go as 'on-remove' says.\n"
		"--dry-run also prints the share of each service's flows that would move,\n"
		"and the share of its connections that would need a pin to stay.\n",
	.flags = {
		&flag_dry_run, &flag_now, &flag_force, &flag_take_over, &flag_state, &flag_json
	},
	.max_args = 1,
	.run = apply,
};
