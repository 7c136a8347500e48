// SPDX-License-Identifier: GPL-2.0
/* mplb xdp attach and mplb xdp detach. */
#include <errno.h>
#include <stdio.h>

#include "base/memory.h"
#include "commands/command.h"
#include "model/devices.h"
#include "netlink/upgrading.h"
#include "output/json.h"
#include "state/attachments.h"
#include "state/modules.h"
#include "xdp/follow.h"
#include "xdp/offloads.h"

#define BRIEF_PATIENCE_MS 1000

static const struct flag flag_all = {
	"all", NULL, "all devices of all network namespaces, so that the module can be unloaded"
};

static const struct flag flag_here = {
	"here", NULL, "all devices of this network namespace"
};

/* The device that a command names, and what it needs to act on that. */
struct target {
	const char *device;
	struct kernel *kernel;
	struct config running;
	struct attacher attacher;
};

static int fail_full(void)
{
	return fail("there are already %d xdp devices, which is the limit", MPLB_MAX_XDP_DEVICES);
}

static int try_listing(struct kernel *kernel, const char *device, bool listed)
{
	struct edits edits = { .has_generation = true };
	struct config running = {};
	int err = kernel_info(kernel, 0, &running);

	if (err || listed == !!xdp_devices_find(&running.xdp, device))
		return err;
	if (!listed)
		xdp_devices_remove(&running.xdp, device);
	else if (!xdp_devices_add(&running.xdp, device))
		return fail_full();
	edits.generation = running.status.generation;
	edit_xdp(&edits, &running.xdp);
	err = kernel_commit(kernel, &edits) ?: 1;
	edits_free(&edits);
	return err;
}

/* Puts the device on the module's list, or takes it off. Returns 1 if that was a change. */
static int set_listed(const struct target *target, bool listed)
{
	for (unsigned int attempt = 0;; attempt++) {
		int result = try_listing(target->kernel, target->device, listed);

		if (result != -EAGAIN || kernel_back_off(attempt))
			return result;
	}
}

static json_t *describe(const char *device, bool attached, bool changed)
{
	return must(json_pack("{so sb sb}", "device", json_text(device), "attached", attached,
			      "changed", changed));
}

static void print_attached(const char *device, const struct attachment *done, bool changed)
{
	json_t *object = describe(device, true, changed), *switched = must(json_array());

	for (size_t i = 0; i < done->switched_count; i++)
		json_append(switched, json_text(done->switched[i].device));
	json_put(object, "offloads_turned_off", switched);
	json_print(object);
}

static void report_attached(const struct call *call, const char *device, struct attachment done,
			    bool newly_listed)
{
	done.attached |= newly_listed;
	if (call_flag(call, &flag_json)) {
		print_attached(device, &done, done.attached || done.switched_count);
		return;
	}
	if (!done.attached)
		printf("XDP is already attached to %s\n", device);
	tell_attachment(VOICE_REPORT, device, &done);
}

/* The list comes last, so that a refusal does not even move the generation. */
static int attach(const struct call *call, struct target *target)
{
	const struct xdp_devices *list = &target->running.xdp;
	struct attachment done;
	int listed;

	if (list->count == MPLB_MAX_XDP_DEVICES && !xdp_devices_find(list, target->device))
		return fail_full();
	if (xdp_attach(&target->attacher, target->device, &done))
		return -1;
	listed = set_listed(target, true);
	if (listed < 0)
		xdp_undo(&target->attacher, target->device, &done);
	else
		report_attached(call, target->device, done, listed);
	attachment_free(&done);
	return listed < 0 ? -1 : 0;
}

static int detach_if_present(struct target *target)
{
	struct xdp_link *link = links_named(&target->attacher.links, target->device);

	return link ? xdp_detach(&target->attacher, link) : 0;
}

/* Returns 1 if something changed. The program goes first, since that may be refused. */
static int detach_and_unlist(struct target *target)
{
	int detached = detach_if_present(target);
	int unlisted = detached < 0 ? -1 : set_listed(target, false);

	if (unlisted <= 0)
		return unlisted ?: detached;
	/* The daemon may have attached it between the two steps. */
	return links_read(&target->attacher.links) || detach_if_present(target) < 0 ? -1 : 1;
}

static int detach(const struct call *call, struct target *target)
{
	int changed = detach_and_unlist(target);
	const struct xdp_link *link = links_named(&target->attacher.links, target->device);

	if (changed < 0)
		return -1;
	if (!link && !changed)
		return fail("there is no device %s, and no 'xdp' line for it", target->device);
	if (link && (link->native || link->generic || link->offloaded))
		warning("%s has another XDP program, with id %u, which stays", link->name,
			link->native ?: link->generic ?: link->offloaded);
	if (call_flag(call, &flag_json))
		json_print(describe(target->device, false, changed));
	else
		printf("%s %s\n", changed ? "detached XDP from" : "XDP is not attached to",
		       target->device);
	return 0;
}

static int run_on_device(const struct call *call,
			 int (*act)(const struct call *call, struct target *target))
{
	struct target target = { .device = call->args[0] };
	const char *error = mplb_device_name_error(target.device);
	int err;

	if (error)
		return fail_usage("'%s': %s", target.device, error);
	err = kernel_open(&target.kernel) ?: kernel_info(target.kernel, 0, &target.running);
	if (!err) {
		err = attacher_open(&target.attacher, &target.running.status) ?: act(call, &target);
		attacher_close(&target.attacher);
	}
	config_free(&target.running);
	kernel_close(target.kernel);
	return err;
}

/* Another namespace may go on holding the module, and that is no failure. */
static int remove_here(const struct config_status *module, struct attachments *attachments)
{
	int err = attachments_remove_here(module, attachments);

	if (!err && attachments->detached && modules_await_release(BRIEF_PATIENCE_MS))
		failure_clear();
	return err;
}

static int remove_all(const struct config_status *module, struct attachments *attachments)
{
	return attachments_remove(module, attachments) ?: modules_await_release(RELEASE_PATIENCE_MS);
}

static int release_module(bool here, size_t *detached)
{
	struct attachments attachments = {};
	struct config running = {};
	struct kernel *kernel;
	int err = kernel_open_loaded(&kernel);

	/* Without the module there can be no program of ours. */
	if (err == -ENOENT)
		return 0;
	err = err ?: kernel_info(kernel, 0, &running);
	kernel_close(kernel);
	if (!err && running.status.xdp_function)
		err = (here ? remove_here : remove_all)(&running.status, &attachments);
	*detached = attachments.detached;
	attachments_free(&attachments);
	return err;
}

static int detach_all(const struct call *call)
{
	size_t detached = 0;

	if (upgrade_wait() || release_module(call_flag(call, &flag_here), &detached))
		return -1;
	if (call_flag(call, &flag_json))
		json_print(json_pack("{sI}", "detached", (json_int_t)detached));
	else
		printf("detached XDP from %s\n", format_count(detached, "device").s);
	return 0;
}

static int run_attach(const struct call *call)
{
	return run_on_device(call, attach);
}

static int run_detach(const struct call *call)
{
	if (call->count + !!call_flag(call, &flag_here) + !!call_flag(call, &flag_all) != 1)
		return fail_usage("expected one of a DEVICE, '--here' and '--all'");
	return call->count ? run_on_device(call, detach) : detach_all(call);
}

const struct command xdp_attach_command = {
	.name = "xdp attach",
	.args = "DEVICE",
	.summary = "Balance a device's packets in its driver, ahead of the firewall",
	.help = "It adds the line 'xdp DEVICE' to the running configuration, and turns the\n"
		"device's VLAN receive offloads off. Many drivers reset the link for this.\n",
	.flags = { &flag_json },
	.min_args = 1,
	.max_args = 1,
	.run = run_attach,
};

const struct command xdp_detach_command = {
	.name = "xdp detach",
	.args = "[DEVICE]",
	.summary = "Leave a device's packets to the netfilter hook again",
	.help = "It removes the line 'xdp DEVICE' from the running configuration. With --here\n"
		"or --all the lines stay, and the next 'mplb apply' attaches again.\n",
	.flags = { &flag_here, &flag_all, &flag_json },
	.max_args = 1,
	.run = run_detach,
};
