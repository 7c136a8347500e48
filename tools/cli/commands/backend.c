// SPDX-License-Identifier: GPL-2.0
#include "commands/change.h"
#include "commands/help.h"
#include "commands/spread.h"
#include "commands/wait.h"
#include "model/validate.h"
#include "syntax/parse.h"
#include "syntax/settings.h"

#define DEFAULT_IDLE_MS 30000
#define ARGS "SERVICE ADDRESS[:PORT]"

static const struct flag flag_wait = { "wait", NULL, "return once it is drained, or idle" };
static const struct flag flag_idle = {
	"idle", "TIME", "idle means no packet for this long (default 30s)"
};
static const struct flag flag_until = {
	"until", "idle|drained", "with 'drained', being idle does not end the wait"
};
static const struct flag flag_fleet = { "fleet", NULL, "do so on every member of the fleet" };
static const struct flag flag_deadline = {
	"deadline", "TIME", "after this long, cut off what is left"
};

/* Edits a backend. @service was dumped with that backend alone. */
typedef int edit_fn(const struct call *call, struct service *service);

struct request {
	const struct call *call;
	struct backend identity;
	struct selection selection;
	struct change change;
	edit_fn *edit;
	enum mark mark;		/* the one that @edit sets or clears */
	u64 *stamp;		/* with --fleet: where to note the stamp that the mark gets */
};

static int stamp_mark(const struct request *request, const struct config *running,
		      struct backend *backend)
{
	if (!request->stamp)
		return 0;
	if (spread_stamp(running, backend, request->mark))
		return -1;
	*request->stamp = request->mark == MARK_DRAIN ? backend->drain_stamp : backend->down_stamp;
	return 0;
}

static int want_edited(const void *context, const struct config *running, struct config *wanted)
{
	const struct request *request = context;
	struct service *service;

	config_copy(wanted, running);
	service = wanted->services;
	if (!request->selection.backend) {
		struct backend *added = service_add_backend(service, &request->identity);

		added->port = mplb_identity_port(&service->match, added->port);
	}
	return request->edit(request->call, service) ?:
	       stamp_mark(request, running, service->backends);
}

static int take_settings(const struct call *call, struct backend *backend)
{
	struct words words = { .list = call->args, .count = call->count, .next = 2 };

	return backend_take_settings(&words, backend);
}

static int request_init(struct request *request, const struct call *call, edit_fn *edit)
{
	union mplb_addr address;
	u16 port;

	if (parse_service_name(call->args[0]) || parse_endpoint(call->args[1], &address, &port))
		return -1;
	*request = (struct request){
		.call = call,
		.identity = backend_defaults(&address, port),
		.selection = { .service = call->args[0], .backend = &request->identity },
		.change = {
			.selection = &request->selection,
			.want = want_edited,
			.context = request,
		},
		.edit = edit,
	};
	/* Finds a bad setting before the kernel is asked. */
	return take_settings(call, &request->identity);
}

static int edit_settings(const struct call *call, struct service *service)
{
	return take_settings(call, service->backends) ?:
	       validate_backend(service, service->backends);
}

static int backend_add(const struct call *call)
{
	struct request request;

	if (request_init(&request, call, edit_settings))
		return -1;
	request.selection.flags = MPLB_GET_NO_BACKENDS;
	request.selection.backend = NULL;
	return change_run(call, &request.change);
}

static int backend_set(const struct call *call)
{
	struct request request;

	if (request_init(&request, call, edit_settings))
		return -1;
	request.change.hasten = true;
	return change_run(call, &request.change);
}

static int edit_del(const struct call *call, struct service *service)
{
	backend_free(service->backends);
	service->backend_count = 0;
	return 0;
}

static int take_time(const struct call *call, const struct flag *flag, u32 *ms)
{
	const char *value = call_flag(call, flag);

	return value && parse_time(value, ms) ? fail_within("--%s", flag->name) : 0;
}

static int edit_drain(const struct call *call, struct service *service)
{
	struct backend *backend = service->backends;

	backend->drain = true;
	if (call_flag(call, &flag_deadline))
		backend->has_deadline = true;
	return take_time(call, &flag_deadline, &backend->deadline);
}

static int edit_undrain(const struct call *call, struct service *service)
{
	service->backends->drain = false;
	return 0;
}

static int edit_down(const struct call *call, struct service *service)
{
	service->backends->down = true;
	return 0;
}

static int edit_up(const struct call *call, struct service *service)
{
	service->backends->down = false;
	return 0;
}

static int confirm_mark(const struct request *request)
{
	struct kernel *kernel;
	int error;

	if (!request->stamp)
		return 0;
	error = kernel_open(&kernel) ?:
		spread_confirm(kernel, &request->selection, request->mark, *request->stamp);
	kernel_close(kernel);
	return error;
}

static void request_mark(struct request *request, enum mark mark, u64 *stamp)
{
	request->mark = mark;
	request->stamp = call_flag(request->call, &flag_fleet) ? stamp : NULL;
}

static int run_mark(const struct call *call, edit_fn *edit, enum mark mark)
{
	struct request request;
	u64 stamp = 0;

	if (request_init(&request, call, edit))
		return -1;
	request_mark(&request, mark, &stamp);
	return change_run(call, &request.change) ?: confirm_mark(&request);
}

static int take_wait(const struct call *call, struct drain_wait *wait)
{
	const char *until = call_flag(call, &flag_until);

	if (call_flag(call, &flag_idle) && !call_flag(call, &flag_wait))
		return fail_usage("'--idle' needs --wait");
	if (until && !call_flag(call, &flag_wait))
		return fail_usage("'--until' needs --wait");
	wait->until_drained = until && !strcmp(until, "drained");
	if (until && !wait->until_drained && strcmp(until, "idle") != 0)
		return fail_usage("expected 'idle' or 'drained' after --until, not '%s'", until);
	if (wait->until_drained && call_flag(call, &flag_idle))
		return fail_usage("'--idle' means nothing with '--until drained'");
	return take_time(call, &flag_idle, &wait->idle);
}

static int drain_and_wait(struct request *request, struct drain_wait *wait)
{
	struct kernel *kernel;
	int result;

	result = kernel_open(&kernel) ?: change_quietly(kernel, request->call, &request->change);
	wait->changed = result > 0;
	if (result >= 0)
		result = confirm_mark(request) ?: wait_for_drain(kernel, wait);
	kernel_close(kernel);
	return result;
}

static int backend_drain(const struct call *call)
{
	struct request request;
	struct drain_wait wait = {
		.selection = &request.selection,
		.idle = DEFAULT_IDLE_MS,
		.json = call_flag(call, &flag_json),
	};
	u64 stamp = 0;

	if (take_wait(call, &wait) || request_init(&request, call, edit_drain))
		return -1;
	request_mark(&request, MARK_DRAIN, &stamp);
	request.change.hasten = true;
	if (call_flag(call, &flag_wait))
		return drain_and_wait(&request, &wait);
	return change_run(call, &request.change) ?: confirm_mark(&request);
}

static int backend_del(const struct call *call)
{
	struct request request;

	return request_init(&request, call, edit_del) ?: change_run(call, &request.change);
}

static int backend_undrain(const struct call *call)
{
	return run_mark(call, edit_undrain, MARK_DRAIN);
}

static int backend_down(const struct call *call)
{
	return run_mark(call, edit_down, MARK_DOWN);
}

static int backend_up(const struct call *call)
{
	return run_mark(call, edit_up, MARK_DOWN);
}

static void print_settings(void)
{
	help_settings(backend_settings, "Settings: ", ", ");
}

#define ONE_BACKEND .args = ARGS, .min_args = 2, .max_args = 2

const struct command backend_add_command = {
	.name = "backend add",
	.args = ARGS " [SETTING...]",
	.summary = "Add a backend",
	.print_settings = print_settings,
	.flags = { &flag_now, &flag_json },
	.min_args = 2,
	.max_args = ANY_NUMBER,
	.run = backend_add,
};

const struct command backend_set_command = {
	.name = "backend set",
	.args = ARGS " SETTING...",
	.summary = "Change the weight or mode of a backend",
	.print_settings = print_settings,
	.flags = { &flag_now, &flag_json },
	.min_args = 3,
	.max_args = ANY_NUMBER,
	.run = backend_set,
};

const struct command backend_del_command = {
	.name = "backend del",
	.summary = "Delete a backend, which resets its connections",
	.flags = { &flag_json },
	.run = backend_del,
	ONE_BACKEND
};

const struct command backend_drain_command = {
	.name = "backend drain",
	.summary = "Send a backend no new connections",
	.help = "Its connections go on. The mark stays until 'undrain', whatever is applied.\n"
		"With peers, --wait waits for all members.\n",
	.flags = { &flag_fleet, &flag_wait, &flag_until, &flag_idle, &flag_deadline, &flag_now,
		   &flag_json },
	.run = backend_drain,
	ONE_BACKEND
};

const struct command backend_undrain_command = {
	.name = "backend undrain",
	.summary = "End a drain",
	.flags = { &flag_fleet, &flag_now, &flag_json },
	.run = backend_undrain,
	ONE_BACKEND
};

const struct command backend_down_command = {
	.name = "backend down",
	.summary = "Take a backend out at once, which resets its connections",
	.help = "The mark stays until 'up', whatever is applied and whatever health checks find.\n",
	.flags = { &flag_fleet, &flag_json },
	.run = backend_down,
	ONE_BACKEND
};

const struct command backend_up_command = {
	.name = "backend up",
	.summary = "Let a backend that was marked down back in",
	.flags = { &flag_fleet, &flag_now, &flag_json },
	.run = backend_up,
	ONE_BACKEND
};
