// SPDX-License-Identifier: GPL-2.0
/* backend sync: makes the backends of one service those of a list. */
#include "commands/change.h"
#include "model/validate.h"
#include "reconcile/keep.h"
#include "syntax/file.h"
#include "syntax/parse.h"
#include "syntax/settings.h"

struct list {
	const struct lines *lines;
	struct service service;		/* only its backends count */
};

/* Which port is the service's own, and what else a line may say, shows only now. */
static int add_listed(struct service *service, const struct list *list)
{
	unsigned int line;

	for (size_t i = 0; i < list->service.backend_count; i++) {
		struct backend backend = backend_clone(&list->service.backends[i]);

		backend.port = mplb_identity_port(&service->match, backend.port);
		if (backend_check(service, service_add_backend(service, &backend)))
			return lines_blame(list->lines, backend.line);
	}
	return validate_distinct_backends(service, &line) ? lines_blame(list->lines, line) : 0;
}

static int want_listed(const void *context, const struct config *running, struct config *wanted)
{
	struct service *service;

	config_copy(wanted, running);
	/* The key was dumped only for the estimates of a dry run. */
	wanted->has_key = false;
	service = wanted->services;
	while (service->backend_count)
		backend_free(&service->backends[--service->backend_count]);
	service->status.backends = 0;
	if (add_listed(service, context))
		return -1;
	config_sort(wanted);
	service_keep(service, running->services, true);
	return 0;
}

/* A program that renders the list prints nothing when it fails. */
static int check_not_empty(const struct call *call, const struct list *list)
{
	if (list->service.backend_count || call_flag(call, &flag_force))
		return 0;
	failure_set("the list is empty, so it would drain the backends of service '%s'",
		    call->args[0]);
	if (!call_flag(call, &flag_dry_run))
		return fail_also("; add --force if you mean it");
	warning("%s; this needs --force", failure());
	return 0;
}

static int backend_sync(const struct call *call)
{
	struct list list = {};
	const struct change change = {
		.selection = &(struct selection){ .flags = MPLB_GET_KEY, .service = call->args[0] },
		.want = want_listed,
		.context = &list,
	};
	struct lines *lines;
	int err;

	if (parse_service_name(call->args[0]))
		return -1;
	lines = lines_open(call->count > 1 ? call->args[1] : "-");
	if (!lines)
		return -1;
	list.lines = lines;
	err = backends_read(lines, &list.service) ?: check_not_empty(call, &list) ?:
	      change_run(call, &change);
	service_free(&list.service);
	lines_close(lines);
	return err;
}

const struct command backend_sync_command = {
	.name = "backend sync",
	.args = "SERVICE [FILE]",
	.summary = "Make a service's backends match a list, draining those that leave",
	.help = "FILE is standard input unless given. Each line is ADDRESS[:PORT] and any\n"
		"settings, as they follow 'backend' in mplb.conf(5). Marks stay, and so do the\n"
		"backends from DNS. An empty list needs --force.\n",
	.flags = { &flag_dry_run, &flag_now, &flag_force, &flag_json },
	.min_args = 1,
	.max_args = 2,
	.run = backend_sync,
};
