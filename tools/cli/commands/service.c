// SPDX-License-Identifier: GPL-2.0
#include "commands/change.h"
#include "commands/help.h"
#include "syntax/deny.h"
#include "syntax/settings.h"

#define EXEC_HELP "All words after 'health exec' belong to the check.\n"
#define DENY_HELP \
	"'deny' adds to the denied prefixes and 'undeny' takes one away, each as often\n" \
	"as it is given. 'deny none' first empties the list.\n"

static void print_settings(void)
{
	puts("Settings are those of mplb.conf(5), one after another:");
	help_settings(service_settings, "  ", "   ");
}

static void print_changeable_settings(void)
{
	print_settings();
	puts("  undeny PREFIX");
}

static int take_settings(struct words *words, struct service *service)
{
	if (service_take_settings(words, service))
		return -1;
	if (*words->warning.s)
		warning("%s", words->warning.s);
	return 0;
}

static int want_added(const void *context, const struct config *running, struct config *wanted)
{
	config_copy(wanted, context);
	return 0;
}

static int service_add(const struct call *call)
{
	struct words words = { .list = call->args, .count = call->count };
	struct config added = {};
	struct service service;
	int err;

	if (service_take(&words, &service))
		return -1;
	err = take_settings(&words, config_add_service(&added, &service)) ?:
	      change_run(call, &(struct change){ .want = want_added, .context = &added });
	config_free(&added);
	return err;
}

static int want_set(const void *context, const struct config *running, struct config *wanted)
{
	const struct call *call = context;
	struct words words = { .list = call->args, .count = call->count, .next = 1 };

	config_copy(wanted, running);
	return take_settings(&words, wanted->services);
}

static int want_nothing(const void *context, const struct config *running, struct config *wanted)
{
	return 0;
}

static int change_named(const struct call *call, change_want_fn *want)
{
	const struct words settings = { .list = call->args, .count = call->count, .next = 1 };
	const struct selection named = {
		.flags = MPLB_GET_NO_BACKENDS,
		.service = call->args[0],
		.denied = deny_is_mentioned(&settings),
	};
	const struct change change = { .selection = &named, .want = want, .context = call };

	return change_run(call, &change);
}

static int service_set(const struct call *call)
{
	return change_named(call, want_set);
}

static int service_del(const struct call *call)
{
	return change_named(call, want_nothing);
}

const struct command service_add_command = {
	.name = "service add",
	.args = "NAME tcp|udp|sctp ADDRESS:PORT [SETTING...]",
	.summary = "Add a service",
	.print_settings = print_settings,
	.help = EXEC_HELP,
	.flags = { &flag_force, &flag_json },
	.min_args = 3,
	.max_args = ANY_NUMBER,
	.run = service_add,
};

const struct command service_set_command = {
	.name = "service set",
	.args = "SERVICE SETTING...",
	.summary = "Change some settings of a service",
	.print_settings = print_changeable_settings,
	.help = EXEC_HELP DENY_HELP,
	.flags = { &flag_now, &flag_force, &flag_json },
	.min_args = 2,
	.max_args = ANY_NUMBER,
	.run = service_set,
};

const struct command service_del_command = {
	.name = "service del",
	.args = "SERVICE",
	.summary = "Delete a service and its backends",
	.flags = { &flag_json },
	.min_args = 1,
	.max_args = 1,
	.run = service_del,
};
