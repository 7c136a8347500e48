// SPDX-License-Identifier: GPL-2.0
#include <strings.h>

#include "commands/change.h"
#include "commands/help.h"
#include "reconcile/keep.h"
#include "syntax/deny.h"
#include "syntax/health.h"
#include "syntax/parse.h"
#include "syntax/settings.h"
#include "syntax/source.h"

#define EXEC_HELP "All words after 'health exec' or 'notify' belong to that command.\n"
#define PORTS_HELP \
	"'ports' comes first, and replaces the service's ports, as in 'ports 80,443'.\n" \
	"Those that stay keep their connections.\n"
#define MARK_HELP "In place of the protocol and address, 'fwmark N [ipv6]' takes marked packets.\n"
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
	puts("  undeny PREFIX   ports LIST");
}

static int take_settings(struct words *words, struct service *service)
{
	if (service_take_settings(words, service) || service_check_sources(service))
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

static int take_ports(struct words *words, struct service *service)
{
	const char *list = words_take(words, "a list of ports"), *error;

	if (!list)
		return -1;
	if (service->match.mark)
		return fail("service '%s' goes by a mark, and has no ports", service->name);
	service->match.more_count = 0;
	if (parse_ports(list, &service->match))
		return -1;
	error = mplb_match_error(&service->match);
	if (error)
		return fail("'%s': %s", list, error);
	service_fit_ports(service);
	return 0;
}

/* With several ports, a check that did without 'port' needs one. */
static int check_new_ports(const struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++)
		if (backend_check(service, &service->backends[i]))
			return -1;
	return service->health ? health_check_all(service->health, &service->match, false) : 0;
}

static int want_set(const void *context, const struct config *running, struct config *wanted)
{
	const struct call *call = context;
	struct words words = { .list = call->args, .count = call->count, .next = 1 };

	config_copy(wanted, running);
	if (!words_accept(&words, "ports"))
		return take_settings(&words, wanted->services);
	return take_ports(&words, wanted->services) ?: take_settings(&words, wanted->services) ?:
	       check_new_ports(wanted->services);
}

static int want_nothing(const void *context, const struct config *running, struct config *wanted)
{
	return 0;
}

static int change_named(const struct call *call, change_want_fn *want)
{
	const struct words settings = { .list = call->args, .count = call->count, .next = 1 };
	/* A backend's identity depends on the service's ports. */
	bool with_backends = !strcasecmp(words_peek(&settings) ?: "", "ports");
	const struct selection named = {
		.flags = with_backends ? 0 : MPLB_GET_NO_BACKENDS,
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
	.help = MARK_HELP EXEC_HELP,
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
	.help = PORTS_HELP EXEC_HELP DENY_HELP,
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
