// SPDX-License-Identifier: GPL-2.0
/* The commands that set and clear an operator's marks: backend drain, undrain, down and up. */
#include <stdlib.h>

#include "base/memory.h"
#include "commands/change.h"
#include "commands/spread.h"
#include "commands/wait.h"
#include "syntax/parse.h"

#define DEFAULT_IDLE_MS 30000
#define ARGS "SERVICE ADDRESS[:PORT]"
#define ALL_HELP \
	"With --all, give only the address. Without a port it means each port that it has.\n"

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

/* A backend that the command has marked. */
struct target {
	char service[MPLB_MAX_NAME_LEN + 1];
	struct backend identity;
	bool leaving;
	u64 stamp;		/* with --fleet, the one that the mark got */
};

struct targets {
	struct target *list;
	size_t count;
};

struct request {
	const struct call *call;
	enum mark mark;
	bool set;
	u32 deadline;
	struct backend identity;
	struct selection selection;	/* that backend, or with --all everything */
	struct change change;
	struct targets *targets;
};

/* With --all a port is the one that the backend gets packets on, however its line spells it. */
static bool is_meant(const struct request *request, const struct service *service,
		     const struct backend *backend)
{
	u16 port = request->identity.port;

	if (request->selection.service)
		return true;
	if (!mplb_addr_equal(&backend->address, &request->identity.address))
		return false;
	return !port || (backend->port ? backend->port == port :
					 mplb_match_has_port(&service->match, port));
}

static int mark_backend(const struct request *request, const struct config *running,
			const struct service *service, struct backend *backend)
{
	struct targets *targets = request->targets;
	struct target *target;

	backend->line = COMMAND_LINE;
	*(request->mark == MARK_DRAIN ? &backend->drain : &backend->down) = request->set;
	if (call_flag(request->call, &flag_deadline)) {
		backend->has_deadline = true;
		backend->deadline = request->deadline;
	}
	if (call_flag(request->call, &flag_fleet) && spread_stamp(running, backend, request->mark))
		return -1;
	targets->list = array_grow(targets->list, targets->count, sizeof(*target));
	target = &targets->list[targets->count++];
	*target = (struct target){
		.identity = backend_defaults(&backend->address, backend->port),
		.leaving = backend->leaving,
		.stamp = request->mark == MARK_DRAIN ? backend->drain_stamp : backend->down_stamp,
	};
	memcpy(target->service, service->name, sizeof(target->service));
	return 0;
}

static int want_marked(const void *context, const struct config *running, struct config *wanted)
{
	const struct request *request = context;

	free(request->targets->list);
	*request->targets = (struct targets){};
	config_copy(wanted, running);
	for (size_t i = 0; i < wanted->service_count; i++) {
		const struct service *service = &wanted->services[i];

		for (size_t j = 0; j < service->backend_count; j++)
			if (is_meant(request, service, &service->backends[j]) &&
			    mark_backend(request, running, service, &service->backends[j]))
				return -1;
	}
	if (!request->targets->count)
		return fail("no service has a backend '%s'", format_backend(&request->identity).s);
	return 0;
}

static int take_time(const struct call *call, const struct flag *flag, u32 *ms)
{
	const char *value = call_flag(call, flag);

	return value && parse_time(value, ms) ? fail_within("--%s", flag->name) : 0;
}

static int take_arguments(struct request *request)
{
	const struct call *call = request->call;
	bool all = call_flag(call, &flag_everywhere);

	if (all && call->count > 1)
		return fail_usage("'--all' takes the place of the service; give only the address");
	if (!all && call->count < 2)
		return fail_usage("too few arguments: expected " ARGS);
	if ((!all && parse_service_name(call->args[0])) ||
	    parse_endpoint(call->args[!all], &request->identity.address, &request->identity.port))
		return -1;
	if (!all)
		request->selection = (struct selection){ .service = call->args[0],
							 .backend = &request->identity };
	request->change.selection = &request->selection;
	request->change.want = want_marked;
	request->change.context = request;
	return take_time(call, &flag_deadline, &request->deadline);
}

static struct selection select_target(const struct target *target)
{
	return (struct selection){ .service = target->service, .backend = &target->identity };
}

static int confirm_marks(const struct request *request)
{
	struct kernel *kernel;
	int err;

	if (!call_flag(request->call, &flag_fleet))
		return 0;
	err = kernel_open(&kernel);
	for (size_t i = 0; i < request->targets->count && !err; i++) {
		const struct target *target = &request->targets->list[i];
		const struct selection selection = select_target(target);

		err = spread_confirm(kernel, &selection, request->mark, target->stamp);
	}
	kernel_close(kernel);
	return err;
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

/* The drains run side by side, so waiting for one after the other takes no longer. */
static int wait_for_targets(struct kernel *kernel, const struct request *request,
			    struct drain_wait wait)
{
	int err = 0;

	if (wait.json && call_flag(request->call, &flag_everywhere))
		wait.outcomes = must(json_array());
	for (size_t i = 0; i < request->targets->count && !err; i++) {
		const struct selection selection = select_target(&request->targets->list[i]);

		wait.selection = &selection;
		wait.leaving = request->targets->list[i].leaving;
		err = wait_for_drain(kernel, &wait);
	}
	if (wait.outcomes && !err)
		json_print(json_pack("{sb sO}", "changed", wait.changed,
				     "backends", wait.outcomes));
	json_decref(wait.outcomes);
	return err;
}

static int drain_and_wait(const struct request *request, struct drain_wait *wait)
{
	struct kernel *kernel;
	int result;

	result = kernel_open(&kernel) ?: change_quietly(kernel, request->call, &request->change);
	wait->changed = result > 0;
	if (result >= 0)
		result = confirm_marks(request) ?: wait_for_targets(kernel, request, *wait);
	kernel_close(kernel);
	return result;
}

static int run_mark(const struct call *call, enum mark mark, bool set)
{
	struct drain_wait wait = { .idle = DEFAULT_IDLE_MS, .json = call_flag(call, &flag_json) };
	struct targets targets = {};
	struct request request = { .call = call, .mark = mark, .set = set, .targets = &targets };
	int err = take_wait(call, &wait) ?: take_arguments(&request);

	request.change.hasten = mark == MARK_DRAIN && set;
	if (!err && call_flag(call, &flag_wait))
		err = drain_and_wait(&request, &wait);
	else if (!err)
		err = change_run(call, &request.change) ?: confirm_marks(&request);
	free(targets.list);
	return err;
}

static int backend_drain(const struct call *call)
{
	return run_mark(call, MARK_DRAIN, true);
}

static int backend_undrain(const struct call *call)
{
	return run_mark(call, MARK_DRAIN, false);
}

static int backend_down(const struct call *call)
{
	return run_mark(call, MARK_DOWN, true);
}

static int backend_up(const struct call *call)
{
	return run_mark(call, MARK_DOWN, false);
}

#define ONE_BACKEND .args = ARGS, .min_args = 1, .max_args = 2

const struct command backend_drain_command = {
	.name = "backend drain",
	.summary = "Send a backend no new connections",
	.help = "Its connections go on. The mark stays until 'undrain', whatever is applied.\n"
		"With peers, --wait waits for all members.\n" ALL_HELP,
	.flags = { &flag_everywhere, &flag_fleet, &flag_wait, &flag_until, &flag_idle,
		   &flag_deadline, &flag_now, &flag_json },
	.run = backend_drain,
	ONE_BACKEND
};

const struct command backend_undrain_command = {
	.name = "backend undrain",
	.summary = "End a drain",
	.help = ALL_HELP,
	.flags = { &flag_everywhere, &flag_fleet, &flag_now, &flag_json },
	.run = backend_undrain,
	ONE_BACKEND
};

const struct command backend_down_command = {
	.name = "backend down",
	.summary = "Take a backend out at once, which resets its connections",
	.help = "The mark stays until 'up', whatever is applied and whatever health checks find.\n"
		ALL_HELP,
	.flags = { &flag_everywhere, &flag_fleet, &flag_json },
	.run = backend_down,
	ONE_BACKEND
};

const struct command backend_up_command = {
	.name = "backend up",
	.summary = "Let a backend that was marked down back in",
	.help = ALL_HELP,
	.flags = { &flag_everywhere, &flag_fleet, &flag_now, &flag_json },
	.run = backend_up,
	ONE_BACKEND
};
