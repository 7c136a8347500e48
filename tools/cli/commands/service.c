// SPDX-License-Identifier: GPL-2.0
#include "commands/change.h"
#include "syntax/settings.h"

#define SETTINGS_HELP \
	"Settings are those of mplb.conf(5), one after another:\n" \
	"  mode direct|ipip|gue [PORT]|nat|fullnat   tunnel-source ADDRESS|auto\n" \
	"  hash flow|source [BITS]   probes N   points N   grace TIME   max-pins N\n" \
	"  when-empty reject|drop   health tcp|http|https|exec|none [OPTION...]\n" \
	"All words after 'health exec' belong to the check.\n"

static int take_settings(struct words *words, struct service *service)
{
	unsigned int given = 0;

	while (words_peek(words))
		if (service_take_setting(words, service, &given))
			return -1;
	return 0;
}

static int want_added(const struct change *change, const struct config *running,
		      struct config *wanted)
{
	config_copy(wanted, change->context);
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
	      change_run(&(struct change){ .call = call, .want = want_added, .context = &added });
	config_free(&added);
	return err;
}

static int want_set(const struct change *change, const struct config *running,
		    struct config *wanted)
{
	const struct call *call = change->call;
	struct words words = { .list = call->args, .count = call->count, .next = 1 };

	config_copy(wanted, running);
	return take_settings(&words, wanted->services);
}

static int want_nothing(const struct change *change, const struct config *running,
			struct config *wanted)
{
	return 0;
}

static int change_named(const struct call *call, change_want_fn *want)
{
	const struct selection named = { .flags = MPLB_GET_NO_BACKENDS, .service = call->args[0] };

	return change_run(&(struct change){ .call = call, .selection = &named, .want = want });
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
	.help = SETTINGS_HELP,
	.flags = { &flag_force, &flag_json },
	.min_args = 3,
	.max_args = ANY_NUMBER,
	.run = service_add,
};

const struct command service_set_command = {
	.name = "service set",
	.args = "NAME SETTING...",
	.summary = "Change some settings of a service",
	.help = SETTINGS_HELP,
	.flags = { &flag_force, &flag_json },
	.min_args = 2,
	.max_args = ANY_NUMBER,
	.run = service_set,
};

const struct command service_del_command = {
	.name = "service del",
	.args = "NAME",
	.summary = "Delete a service and its backends",
	.flags = { &flag_json },
	.min_args = 1,
	.max_args = 1,
	.run = service_del,
};
