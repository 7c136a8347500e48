// SPDX-License-Identifier: GPL-2.0
/*
 * All that can be checked is checked while packets still flow. Then the gate closes, so
 * that no connection gets a pin after the pins were read. The modules are replaced, the
 * state goes back in, and the gate opens. Signals wait until then, since stopping half way
 * is worse than either end. XDP programs hold the module, so they come off before all this,
 * and go back on after it, whichever module is loaded then.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/process.h"
#include "model/validate.h"
#include "netlink/upgrading.h"
#include "state/attachments.h"
#include "state/file.h"
#include "state/gate.h"
#include "state/namespaces.h"
#include "state/restore.h"
#include "state/upgrade.h"

#define RESCUE_PATH "/run/mplb-upgrade.state"

/* With --force the last failure is only a warning. */
static int object(const struct upgrade *upgrade)
{
	if (!upgrade->force)
		return -ECANCELED;
	warning("%s", failure());
	return 0;
}

static int check_complete(const struct upgrade *upgrade)
{
	if (!state_check_whole(&upgrade->state))
		return 0;
	failure_append(", so some of its connections would break");
	return object(upgrade);
}

/* A limit may have been lowered below what is in use, and then no module would take that back. */
static int check_limits(const struct config *config)
{
	struct quotas quotas = quotas_read();
	int err = quota_take(&quotas.services, config->service_count);

	for (size_t i = 0; !err && i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		err = quota_take(&quotas.backends, service->backend_count) ?:
		      quota_take(&quotas.denied, service->denied.count) ?:
		      quota_take(&quotas.points, (u64)service->backend_count * service->points);
	}
	return err ? fail_within("the running configuration could not be loaded again") : 0;
}

static int prepare(struct upgrade *upgrade, struct kernel *kernel)
{
	int err = state_fetch_services(kernel, &upgrade->state) ?:
		  check_limits(&upgrade->state.config) ?: check_complete(upgrade);

	if (!err && namespaces_check_others())
		err = object(upgrade);
	if (err)
		return err;
	modules_inspect(&upgrade->before);
	if (modules_check_installed(&upgrade->before))
		return fail_within("the installed module would not load, so nothing changed");
	if (modules_keep(&upgrade->before))
		warning("the old module has no copy to come back from if the new one fails: %s",
			failure());
	return 0;
}

/* The services come last, since they may have changed while a million pins were read. */
static int take_state(struct upgrade *upgrade, struct kernel *kernel, struct gate *gate)
{
	struct state *state = &upgrade->state;
	u32 generation = state->config.status.generation;
	int err = 0;

	if (state->config.status.features & MPLB_FEATURE_STATE)
		err = state_fetch_pins(kernel, NULL, state);
	err = err ?: state_fetch_services(kernel, state);
	if (err || state->config.status.generation == generation)
		return err;
	return gate_extend(gate, &state->config) ?: check_complete(upgrade);
}

/* A child writes the state to a file in case we are killed, so that the gap gets no longer. */
static pid_t start_rescue_file(const struct state *state)
{
	pid_t child;
	int fd;

	fflush(stdout);
	unlink(RESCUE_PATH);
	child = fork();
	if (child)
		return child;
	fd = open(RESCUE_PATH, O_WRONLY | O_CREAT | O_EXCL, 0600);
	if (fd < 0 || dup2(fd, STDOUT_FILENO) < 0)
		_exit(1);
	close_other_files();
	state_print(state);
	_exit(fflush(stdout) || ferror(stdout));
}

static bool finish_rescue_file(pid_t child)
{
	int status;

	return child > 0 && waitpid(child, &status, 0) == child && !status;
}

static int restore(struct upgrade *upgrade, bool force)
{
	struct kernel *kernel;
	int err = kernel_open_loaded(&kernel);

	/* The services were ours before, so only a module that would lose pins is an objection. */
	upgrade->refused = 0;
	if (!err && !force)
		err = state_check_features(kernel, &upgrade->state);
	err = err ?: state_restore(kernel, &upgrade->state, &upgrade->refused);
	kernel_close(kernel);
	return err;
}

/* Returns whether the state is in a module again. Either way the failure tells the whole story. */
static bool go_back(struct upgrade *upgrade)
{
	char cause[2 * KMOD_LINE_SIZE];

	snprintf(cause, sizeof(cause), "%s", failure());
	if (!modules_have_copies(&upgrade->before))
		failure_set("it has no copy");
	else if (!modules_unload() && !modules_load_copies(&upgrade->before) &&
		 !restore(upgrade, true)) {
		failure_set("the old module is back with its state, since the new one failed: %s",
			    cause);
		return true;
	}
	failure_prefix("the new module failed (%s), and the old one did not come back", cause);
	return false;
}

/* The main module still has its state, but mplb_nat may be gone. */
static void stay(struct upgrade *upgrade)
{
	char cause[KMOD_LINE_SIZE];

	snprintf(cause, sizeof(cause), "%s", failure());
	if (modules_load_copies(&upgrade->before) && modules_load_installed(&upgrade->before))
		warning("mplb_nat did not come back: %s", failure());
	failure_set("%s; the old module stays", cause);
}

/* Sets *@lost if the state is in no module afterwards. */
static int replace(struct upgrade *upgrade, bool *lost)
{
	int err;

	if (modules_unload()) {
		stay(upgrade);
		return -1;
	}
	err = modules_load_installed(&upgrade->before) ?: restore(upgrade, upgrade->force);
	if (err)
		*lost = !go_back(upgrade);
	return err == -ECANCELED && !*lost ? err : -!!err;
}

static int cross_gap(struct upgrade *upgrade, struct kernel *kernel)
{
	u64 start = monotonic_ms();
	struct gate *gate = gate_close(&upgrade->state.config);
	int err = gate ? take_state(upgrade, kernel, gate) : -1;
	bool lost = false, written;
	pid_t writer;

	if (err) {
		gate_open(gate);
		return err;
	}
	writer = start_rescue_file(&upgrade->state);
	err = replace(upgrade, &lost);
	gate_open(gate);
	upgrade->gap = monotonic_ms() - start;
	written = finish_rescue_file(writer);
	if (lost && written)
		return fail_also("; load a module, and run 'mplb state import " RESCUE_PATH "'");
	unlink(RESCUE_PATH);
	return err;
}

/* The hook forwards while the programs let go of the module, so that wait is outside the gap. */
static int cross_without_xdp(struct upgrade *upgrade, struct kernel *kernel)
{
	struct attachments attachments = {};
	char cause[4 * KMOD_LINE_SIZE];
	int err = 0;

	if (attachments_remove(&upgrade->state.config.status, &attachments))
		warning("%s", failure());
	if (attachments.detached && modules_await_release(RELEASE_PATIENCE_MS))
		err = fail_also("; the old module stays");
	err = err ?: cross_gap(upgrade, kernel);
	snprintf(cause, sizeof(cause), "%s", failure());
	attachments_restore(&attachments);
	attachments_free(&attachments);
	failure_set("%s", cause);
	return err;
}

static int run_locked(struct upgrade *upgrade, struct kernel *kernel)
{
	sigset_t all, before;
	int err;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	err = upgrade_begin() ?: cross_without_xdp(upgrade, kernel);
	upgrade_end();
	modules_inspect(&upgrade->after);
	if (!err && modules_keep(&upgrade->after))
		warning("the new module has no copy for the next upgrade: %s", failure());
	/* A signal that has waited now ends the process, which must not hide a failure. */
	if (!err)
		sigprocmask(SIG_SETMASK, &before, NULL);
	return err;
}

int upgrade_run(struct upgrade *upgrade)
{
	struct kernel *kernel;
	int err;

	if (geteuid())
		return fail("replacing the module needs root; try sudo");
	err = kernel_open_loaded(&kernel) ?: prepare(upgrade, kernel);
	if (!err && !upgrade->dry_run)
		err = run_locked(upgrade, kernel);
	kernel_close(kernel);
	return err;
}
