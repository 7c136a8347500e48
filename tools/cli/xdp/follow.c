// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdio.h>

#include "model/devices.h"
#include "netlink/upgrading.h"
#include "xdp/follow.h"
#include "xdp/offloads.h"

static FILE *start_line(enum voice voice)
{
	if (voice == VOICE_REPORT)
		return stdout;
	fputs("mplb: ", stderr);
	return stderr;
}

void tell_attachment(enum voice voice, const char *device, const struct attachment *done)
{
	if (done->attached && voice != VOICE_QUIET)
		fprintf(start_line(voice), "attached XDP to %s\n", device);
	for (size_t i = 0; i < done->switched_count; i++)
		fprintf(start_line(voice), "turned %s off on %s, so that XDP sees VLAN tags\n",
			format_offloads(done->switched[i].offloads).s, done->switched[i].device);
}

/* An upgrade or a detach that began meanwhile may have come too early to find the program. */
static bool is_overtaken(struct kernel *kernel, const char *device)
{
	struct config running = {};

	return upgrade_is_running() ||
	       (!kernel_info(kernel, 0, &running) && !xdp_devices_find(&running.xdp, device));
}

void follow_attach(struct kernel *kernel, struct attacher *attacher, const char *device,
		   enum voice voice)
{
	struct attachment done;

	if (xdp_attach(attacher, device, &done))
		warning("%s; the hook balances its packets", failure());
	else if (done.attached && is_overtaken(kernel, device))
		xdp_undo(attacher, device, &done);
	else
		tell_attachment(voice, device, &done);
	attachment_free(&done);
}

void follow_detach(struct attacher *attacher, struct xdp_link *link, bool was_listed,
		   enum voice voice)
{
	int detached = xdp_detach(attacher, link);

	if (detached > 0 && voice != VOICE_QUIET)
		fprintf(start_line(voice), "detached XDP from %s\n", link->name);
	else if (detached < 0 && (was_listed || detached != -EACCES))
		warning("%s", failure());
}

static void follow(struct kernel *kernel, const struct config *running,
		   const struct xdp_devices *before, enum voice voice)
{
	struct attacher attacher;

	if (attacher_open(&attacher, &running->status)) {
		warning("cannot see to XDP: %s", failure());
		return;
	}
	/* Detaching comes first, since a port's program keeps one from its bond. */
	for (size_t i = 0; i < attacher.links.count; i++) {
		struct xdp_link *link = &attacher.links.list[i];

		if (!xdp_devices_find(&running->xdp, link->name))
			follow_detach(&attacher, link, xdp_devices_find(before, link->name), voice);
	}
	for (size_t i = 0; i < running->xdp.count; i++)
		follow_attach(kernel, &attacher, running->xdp.list[i].name, voice);
	attacher_close(&attacher);
}

void follow_list(struct kernel *kernel, const struct xdp_devices *before, enum voice voice)
{
	struct config running = {};

	if (kernel_info(kernel, 0, &running))
		warning("cannot see to XDP: %s", failure());
	else if (running.xdp.count || running.status.xdp_function)
		follow(kernel, &running, before, voice);
	config_free(&running);
	failure_clear();
}
