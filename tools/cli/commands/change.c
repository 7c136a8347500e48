// SPDX-License-Identifier: GPL-2.0
#include "base/error.h"
#include "commands/change.h"
#include "output/report.h"
#include "state/modules.h"
#include "xdp/follow.h"

static int make_change(struct kernel *kernel, const struct call *call, struct change change,
		       struct change_result *result)
{
	bool force = call_flag(call, &flag_force);
	int err;

	change.dry_run = call_flag(call, &flag_dry_run);
	change.now = call_flag(call, &flag_now);
	/* A dry run breaks nothing, so it goes ahead and only warns. */
	change.force = force || change.dry_run;
	err = reconcile(kernel, &change, result);
	if (!result->objection || force)
		return err;
	if (!change.dry_run)
		return fail_also("; add --force if you mean it");
	warning("%s; this needs --force", result->objection);
	return err;
}

static void warn_of_missing_key(const struct plan *plan)
{
	if (plan->wanted->has_key)
		return;
	if (plan->running->status.key_shared)
		warning("the file has no key; the running one stays until a reboot, and then %s",
			"other balancers will not agree with this one");
	else
		warning("the file has no key, so other balancers will not agree with this one; %s",
			"see 'mplb genkey'");
}

/* A member that reboots before the change has settled gets the earlier key only from its file. */
static void warn_of_missing_old_key(const struct plan *plan)
{
	const struct peering *peering = &plan->wanted->peering;
	const struct config *running = plan->running;

	if (!plan->new_key || plan->now || !peering->peer_count || !running->status.key_shared ||
	    !running->service_count)
		return;
	if (peering->has_old_key && !memcmp(peering->old_key, running->key, MPLB_KEY_LEN))
		return;
	warning("the file changes the key, but %s; %s",
		peering->has_old_key ? "its 'old-key' is not the running one" : "has no 'old-key'",
		"a member that reboots before the change has settled will not be ready");
}

static bool pins_datagrams(const struct service *service)
{
	return service->match.protocol == IPPROTO_UDP && !mplb_mode_uses_conntrack(service->mode) &&
	       service->hash != MPLB_HASH_PACKET && (service->grace || service->persist);
}

static void warn_of_idle_slow_start(const struct plan *plan, bool whole)
{
	const struct config *config = whole ? plan->wanted : plan->running;

	for (size_t i = 0; config->peering.peer_count && i < plan->wanted->service_count; i++) {
		const struct service *service = &plan->wanted->services[i];

		if (service->slow_start && pins_datagrams(service))
			warning("service '%s': with peers, 'slow-start' has no effect on UDP %s",
				service->name, "unless it has 'grace 0', 'hash packet' or conntrack");
	}
}

static void warn_of_missing_daemon(const struct change_result *result)
{
	const struct plan *plan = &result->plan;

	if (result->running.status.daemon)
		return;
	if (result->held_back)
		warning("no daemon is running, so 'initial down' keeps %s out of use for now",
			format_count(result->held_back, "new backend").s);
	for (size_t i = 0; i < plan->service_count; i++) {
		const struct service_change *change = &plan->services[i];

		if ((change->fields & FIELD_SOURCES) && change->after->sources) {
			warning("no daemon is running, so service '%s' does not follow DNS for now",
				change->after->name);
			return;
		}
	}
}

static void report(const struct call *call, struct plan *plan, bool whole)
{
	bool dry_run = call_flag(call, &flag_dry_run);

	if (dry_run)
		plan_estimate_moves(plan);
	if (call_flag(call, &flag_json))
		report_json(plan, dry_run);
	else
		report_text(plan);
	report_lost_ports(plan);
	warn_of_idle_slow_start(plan, whole);
	if (whole) {
		report_busy_deletions(plan);
		report_ignored_xdp(plan->running, plan->wanted);
		warn_of_missing_key(plan);
		warn_of_missing_old_key(plan);
	}
}

int change_run(const struct call *call, const struct change *change)
{
	struct change_result result = {};
	struct kernel *kernel;
	int err = kernel_open(&kernel) ?: make_change(kernel, call, *change, &result);

	if (!err)
		report(call, &result.plan, change->whole);
	if (!err && !call_flag(call, &flag_dry_run))
		warn_of_missing_daemon(&result);
	if (!err && change->whole && !call_flag(call, &flag_dry_run))
		follow_list(kernel, &result.running.xdp,
			    call_flag(call, &flag_json) ? VOICE_QUIET : VOICE_REPORT);
	/* A package may replace the module's file at any time, and "upgrade" needs the old one. */
	if (!err && !call_flag(call, &flag_dry_run))
		modules_keep_quietly();
	change_result_free(&result);
	kernel_close(kernel);
	return err;
}

int change_quietly(struct kernel *kernel, const struct call *call, const struct change *change)
{
	struct change_result result;
	int changed = make_change(kernel, call, *change, &result) ?: !plan_is_empty(&result.plan);

	change_result_free(&result);
	return changed;
}
