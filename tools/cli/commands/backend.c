// SPDX-License-Identifier: GPL-2.0
/* backend add, set and del, for an address or for a name. marks.c and sync.c have the others. */
#include <errno.h>
#include <stdlib.h>

#include "commands/change.h"
#include "commands/help.h"
#include "model/validate.h"
#include "reconcile/keep.h"
#include "syntax/parse.h"
#include "syntax/settings.h"
#include "syntax/source.h"

#define ARGS "SERVICE ADDRESS[:PORT]"
#define NAME_HELP \
	"In place of the address, 'dns NAME[:PORT]' or 'srv NAME' means the backends\n" \
	"that the daemon finds in that name's records.\n"

struct request {
	const struct call *call;
	struct backend given;		/* with the command's settings */
	struct selection selection;
	struct dns_source source;		/* in place of @given, for a name */
};

static int take_settings(const struct call *call, struct backend *backend)
{
	struct words words = { .list = call->args, .count = call->count, .next = 2 };

	return backend_take_settings(&words, backend);
}

static int request_init(struct request *request)
{
	const struct call *call = request->call;
	struct words words = { .list = call->args, .count = call->count, .next = 1 };
	union mplb_addr address;
	u16 port;

	request->selection.service = call->args[0];
	if (parse_service_name(call->args[0]))
		return -1;
	if (is_source_keyword(call->args[1]))
		return source_take(&words, &request->source);
	if (parse_endpoint(call->args[1], &address, &port))
		return -1;
	request->given = backend_defaults(&address, port);
	request->selection.backend = &request->given;
	/* Finds a bad setting before the kernel is asked. */
	if (take_settings(call, &request->given))
		return -1;
	if (request->given.origin || request->given.leaving)
		return fail("'from' and 'leaving' are only for a saved state");
	return 0;
}

static int request_run(const struct request *request, change_want_fn *want, bool hasten)
{
	const struct change change = {
		.selection = &request->selection,
		.want = want,
		.context = request,
		.hasten = hasten,
	};

	return change_run(request->call, &change);
}

static int want_added(const void *context, const struct config *running, struct config *wanted)
{
	const struct request *request = context;
	struct backend added = backend_clone(&request->given);

	config_copy(wanted, running);
	added.port = mplb_identity_port(&wanted->services->match, added.port);
	return backend_check(wanted->services, service_add_backend(wanted->services, &added));
}

/* A backend that is leaving, or that only DNS lists, is there already but can still be added. */
static int want_adopted(const void *context, const struct config *running, struct config *wanted)
{
	const struct request *request = context;
	const struct service *service;
	struct backend *backend;

	config_copy(wanted, running);
	service = wanted->services;
	backend = service->backends;
	if (!backend->leaving && !backend_is_discovered(service, backend))
		return -EEXIST;
	backend_set_origin(backend, true,
			   backend->leaving ? "" : backend_sources(service, backend).s);
	backend_revive(backend);
	backend_adopt_settings(backend, &request->given);
	backend->drain |= request->given.drain;
	backend->down |= request->given.down;
	return 0;
}

static int add_address(struct request *request)
{
	int err;

	request->selection.flags = MPLB_GET_NO_BACKENDS;
	request->selection.backend = NULL;
	err = request_run(request, want_added, false);
	if (err != -EEXIST)
		return err;
	request->selection.flags = 0;
	request->selection.backend = &request->given;
	return request_run(request, want_adopted, false);
}

static int want_set(const void *context, const struct config *running, struct config *wanted)
{
	const struct request *request = context;
	struct service *service;

	config_copy(wanted, running);
	service = wanted->services;
	if (backend_is_discovered(service, service->backends))
		return fail("backend '%s' has its settings from %s; %s",
			    format_backend(service->backends).s, service->backends->origin,
			    "'mplb backend add' gives it a line of its own");
	service->backends->line = COMMAND_LINE;
	return take_settings(request->call, service->backends) ?:
	       backend_check(service, service->backends);
}

static int set_address(struct request *request)
{
	return request_run(request, want_set, true);
}

static int want_deleted(const void *context, const struct config *running, struct config *wanted)
{
	struct service *service;
	struct origin sources;

	config_copy(wanted, running);
	service = wanted->services;
	sources = backend_sources(service, service->backends);
	if (*sources.s && !service->backends->leaving)
		warning("the daemon adds %s again while %s lists it; %s",
			format_backend(service->backends).s, sources.s,
			"'mplb backend down' keeps it out");
	backend_free(service->backends);
	service->backend_count = 0;
	return 0;
}

static int del_address(struct request *request)
{
	return request_run(request, want_deleted, false);
}

static int want_source_added(const void *context, const struct config *running,
			     struct config *wanted)
{
	const struct dns_source *source = &((const struct request *)context)->source;

	config_copy(wanted, running);
	return source_check(source, wanted->services) ?:
	       service_add_source(wanted->services, source) ?: validate_service(wanted->services);
}

/* NULL after fail(). */
static const char *require_source(const struct service *service, const struct dns_source *source)
{
	char *spelt = source_spell(source);
	struct origin id = source_id(spelt);
	const char *line = service_find_source(service, id.s);

	free(spelt);
	if (line)
		return line;
	failure_set("service '%s' has no backends from %s", service->name, id.s);
	for_each_line(other, service->sources)
		failure_append("%s %s", other == service->sources ? "; it has" : ",",
			       source_id(other).s);
	return NULL;
}

static int want_source_set(const void *context, const struct config *running,
			   struct config *wanted)
{
	const struct request *request = context;
	const char *line = require_source(running->services, &request->source);
	struct words words = {
		.list = request->call->args,
		.count = request->call->count,
		.next = 3 + (request->source.family != 0),
	};
	struct dns_source source = {};
	int err;

	if (!line)
		return -1;
	config_copy(wanted, running);
	service_remove_source(wanted->services, source_id(line).s);
	err = source_parse(line, &source) ?: backend_take_settings(&words, &source.model);
	source.family = request->source.family ?: source.family;
	err = err ?: source_check(&source, wanted->services) ?:
	      service_add_source(wanted->services, &source) ?: validate_service(wanted->services);
	source_free(&source);
	return err;
}

/* Its backends go as they would if an applied file had lost the line. */
static int want_source_deleted(const void *context, const struct config *running,
			       struct config *wanted)
{
	const struct request *request = context;
	const char *line = require_source(running->services, &request->source);

	if (!line)
		return -1;
	config_copy(wanted, running);
	service_keep_only_lines(wanted->services);
	service_remove_source(wanted->services, source_id(line).s);
	service_keep(wanted->services, running->services, false);
	return 0;
}

static int run(const struct call *call, int (*for_address)(struct request *request),
	       change_want_fn *for_source)
{
	struct request request = { .call = call };
	int err = request_init(&request);

	if (!err)
		err = *request.source.name ? request_run(&request, for_source, false) :
					     for_address(&request);
	backend_free(&request.given);
	source_free(&request.source);
	return err;
}

static int backend_add(const struct call *call)
{
	return run(call, add_address, want_source_added);
}

static int backend_set(const struct call *call)
{
	return run(call, set_address, want_source_set);
}

static int backend_del(const struct call *call)
{
	if (call->count > 2 && !is_source_keyword(call->args[1]))
		return fail_usage("'%s' is one argument too many", call->args[2]);
	return run(call, del_address, want_source_deleted);
}

static void print_settings(void)
{
	help_settings(backend_settings, "Settings: ", ", ");
}

const struct command backend_add_command = {
	.name = "backend add",
	.args = ARGS " [SETTING...]",
	.summary = "Add a backend",
	.print_settings = print_settings,
	.help = NAME_HELP,
	.flags = { &flag_now, &flag_json },
	.min_args = 2,
	.max_args = ANY_NUMBER,
	.run = backend_add,
};

const struct command backend_set_command = {
	.name = "backend set",
	.args = ARGS " SETTING...",
	.summary = "Change some settings of a backend",
	.print_settings = print_settings,
	.help = NAME_HELP,
	.flags = { &flag_now, &flag_json },
	.min_args = 3,
	.max_args = ANY_NUMBER,
	.run = backend_set,
};

const struct command backend_del_command = {
	.name = "backend del",
	.args = ARGS,
	.summary = "Delete a backend, which resets its connections",
	.help = NAME_HELP "Those of a deleted name go as the service's 'on-remove' says.\n",
	.flags = { &flag_json },
	.min_args = 2,
	.max_args = 3,
	.run = backend_del,
};
