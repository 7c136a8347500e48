// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <signal.h>

#include "base/memory.h"
#include "commands/command.h"
#include "model/format.h"
#include "output/json.h"
#include "output/report.h"
#include "state/file.h"
#include "state/gate.h"
#include "state/modules.h"
#include "state/restore.h"
#include "xdp/follow.h"

/* The clocks of two hosts may differ by this much without a warning about an old file. */
#define OLD_MS 60000

static const struct flag flag_check = { "check", NULL, "only read the file; needs no module" };

/* The views come first. If a round ends meanwhile, the older ones are safe with the later pins. */
static int fetch_state(struct kernel *kernel, struct state *state)
{
	int err = state_fetch_services(kernel, state);

	if (!err && (state->config.status.features & MPLB_FEATURE_STATE))
		err = state_fetch_pins(kernel, NULL, state);
	if (!err && state->pin_count > MAX_STATE_PINS)
		return fail("there are more than the limit of %d pins", MAX_STATE_PINS);
	return err;
}

static int export_state(const struct call *call)
{
	struct state state = {};
	struct kernel *kernel;
	int err = kernel_open(&kernel) ?: fetch_state(kernel, &state);

	kernel_close(kernel);
	if (!err && state_check_whole(&state))
		warning("%s", failure());
	if (!err)
		state_print(&state);
	state_free(&state);
	return err;
}

static void warn_if_old(const struct state *state)
{
	u64 now = moment_now().wall_time, then = state->taken.wall_time;

	if (now > then && now - then > OLD_MS && !state_is_settled(state))
		warning("the state was exported %s ago, by this host's clock, in the middle of %s",
			format_duration(now - then).s,
			"a change; connections that were opened since may break");
}

/* Without the gate only the packets of this moment are at risk, so the import goes on. */
static int restore_behind_gate(struct kernel *kernel, const struct state *state, u64 *refused)
{
	struct gate *gate;
	sigset_t all;
	int err;

	/* To stop half way would be worse than either end. */
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	gate = gate_close(&state->config);
	if (!gate)
		warning("%s; packets that arrive during the import may go astray", failure());
	err = state_restore(kernel, state, refused);
	gate_open(gate);
	return err ? fail_also("; the state may be imported in part") : 0;
}

static int warn_if_no_xdp(struct kernel *kernel, const struct state *state)
{
	struct config running = {};
	int err = kernel_info(kernel, 0, &running);

	if (!err)
		report_ignored_xdp(&running, &state->config);
	return err;
}

static int take_state(const struct call *call, struct kernel *kernel, struct state *state,
		      u64 *refused)
{
	struct config before = {};

	warn_if_old(state);
	state_bring_up_to_date(state);
	if (kernel_info(kernel, 0, &before) || restore_behind_gate(kernel, state, refused))
		return -1;
	follow_list(kernel, &before.xdp, call_flag(call, &flag_json) ? VOICE_QUIET : VOICE_REPORT);
	modules_keep_quietly();
	return 0;
}

static int load(const struct call *call, struct state *state, u64 *refused)
{
	struct kernel *kernel;
	int err = kernel_open(&kernel) ?: state_check(kernel, state, call_flag(call, &flag_force));

	if (err == -ECANCELED)
		failure_append("; add --force if you mean it");
	err = err ?: warn_if_no_xdp(kernel, state);
	if (!err && !call_flag(call, &flag_dry_run))
		err = take_state(call, kernel, state, refused);
	kernel_close(kernel);
	return err;
}

static void report(const struct call *call, const struct state *state, u64 refused)
{
	bool imported = !call_flag(call, &flag_dry_run) && !call_flag(call, &flag_check);

	if (refused)
		warning("the module did not take %s; see max-pins and its parameter max_pins",
			format_count(refused, "pin").s);
	if (call_flag(call, &flag_json))
		json_print(json_pack("{sb sI sI sI sb}", "imported", imported, "services",
				     (json_int_t)state->config.service_count, "pins",
				     (json_int_t)state->pin_count, "pins_refused",
				     (json_int_t)refused, "settled", state_is_settled(state)));
	else
		printf("%s %s and %s\n", imported ? "imported" : "would import",
		       format_count(state->config.service_count, "service").s,
		       format_count(state->pin_count - refused, "pin").s);
}

static int import_state(const struct call *call)
{
	struct state state = {};
	u64 refused = 0;
	int err = state_read(call->count ? call->args[0] : "-", &state);

	if (!err && !call_flag(call, &flag_check))
		err = load(call, &state, &refused);
	if (!err)
		report(call, &state, refused);
	state_free(&state);
	return err;
}

const struct command state_export_command = {
	.name = "state export",
	.summary = "Print the configuration, marks, views and pins",
	.help = "The output holds the keys. 'mplb state import' reads it.\n",
	.run = export_state,
};

const struct command state_import_command = {
	.name = "state import",
	.args = "[FILE]",
	.summary = "Load what 'state export' printed",
	.help = "Without FILE, or with -, it reads standard input. The state replaces all\n"
		"services. A file that is damaged or cut off changes nothing.\n",
	.flags = { &flag_check, &flag_dry_run, &flag_force, &flag_json },
	.max_args = 1,
	.run = import_state,
};
