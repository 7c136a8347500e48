// SPDX-License-Identifier: GPL-2.0
#include "daemon/arrivals.h"

#include <errno.h>
#include <unistd.h>

#include "base/error.h"
#include "daemon/rtnl.h"
#include "model/devices.h"
#include "netlink/upgrading.h"
#include "xdp/follow.h"

int arrivals_open(struct arrivals *arrivals)
{
	*arrivals = (struct arrivals){ .events = rtnl_subscribe(RTMGRP_LINK), .lost = true };
	if (arrivals->events < 0)
		return fail("cannot follow this host's devices: %s", strerror(-arrivals->events));
	return 0;
}

void arrivals_close(struct arrivals *arrivals)
{
	if (arrivals->events >= 0)
		close(arrivals->events);
	links_free(&arrivals->known);
	links_free(&arrivals->changed);
}

static void note_change(struct arrivals *arrivals, const struct xdp_link *now)
{
	const struct xdp_link *before = links_at(&arrivals->known, now->index);

	if (!before)
		links_add(&arrivals->changed, &(struct xdp_link){ .index = now->index });
	else if (strcmp(before->name, now->name) != 0 || before->master != now->master)
		links_add(&arrivals->changed, before);
}

static void note_event(struct arrivals *arrivals, const struct nlmsghdr *message)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	struct xdp_link now, *known;

	/* A bridge sends the same types of message about its ports, in its own family. */
	if ((message->nlmsg_type != RTM_NEWLINK && message->nlmsg_type != RTM_DELLINK) ||
	    header->ifi_family != AF_UNSPEC)
		return;
	now = link_decode(message);
	known = links_at(&arrivals->known, now.index);
	if (message->nlmsg_type == RTM_DELLINK) {
		if (known)
			*known = arrivals->known.list[--arrivals->known.count];
		return;
	}
	note_change(arrivals, &now);
	if (known)
		*known = now;
	else
		links_add(&arrivals->known, &now);
}

void arrivals_read(struct arrivals *arrivals)
{
	_Alignas(struct nlmsghdr) char buffer[32768];

	for (;;) {
		struct sockaddr_nl sender = {};
		socklen_t size = sizeof(sender);
		int left = (int)recvfrom(arrivals->events, buffer, sizeof(buffer), MSG_TRUNC,
					 (struct sockaddr *)&sender, &size);

		if (left < 0 && errno != ENOBUFS)
			return;
		/* CAP_NET_ADMIN lets any process send to this socket, but only the kernel counts. */
		if (sender.nl_pid)
			continue;
		if (left < 0 || left > (int)sizeof(buffer)) {
			arrivals->lost = true;
			continue;
		}
		for (const struct nlmsghdr *message = (void *)buffer; mnl_nlmsg_ok(message, left);
		     message = mnl_nlmsg_next(message, &left))
			note_event(arrivals, message);
	}
}

static int read_again(struct arrivals *arrivals)
{
	struct xdp_links now = {};

	if (links_read(&now))
		return -1;
	for (size_t i = 0; i < now.count; i++)
		note_change(arrivals, &now.list[i]);
	links_free(&arrivals->known);
	arrivals->known = now;
	arrivals->lost = false;
	return 0;
}

static bool is_affected(const struct arrivals *arrivals, const struct xdp_links *links,
			const struct xdp_link *link)
{
	for (size_t i = 0; i < arrivals->changed.count; i++) {
		const struct xdp_link *changed = links_at(links, arrivals->changed.list[i].index);

		if (changed && (changed == link || link_receives_by(link, changed)))
			return true;
	}
	return false;
}

/* The program moves with its device, and under a name that is not listed it is of no use. */
static void detach_renamed(const struct arrivals *arrivals, struct attacher *attacher,
			   const struct xdp_devices *listed)
{
	for (size_t i = 0; i < arrivals->changed.count; i++) {
		const struct xdp_link *before = &arrivals->changed.list[i];
		struct xdp_link *link = links_at(&attacher->links, before->index);

		if (link && xdp_devices_find(listed, before->name) &&
		    !xdp_devices_find(listed, link->name))
			follow_detach(attacher, link, true, VOICE_LOG);
	}
}

static int attend(const struct arrivals *arrivals, struct kernel *kernel,
		  const struct config *running)
{
	struct attacher attacher;
	int error = attacher_open(&attacher, &running->status);

	detach_renamed(arrivals, &attacher, &running->xdp);
	for (size_t i = 0; i < running->xdp.count; i++) {
		const char *name = running->xdp.list[i].name;
		const struct xdp_link *link = links_named(&attacher.links, name);

		if (link && is_affected(arrivals, &attacher.links, link))
			follow_attach(kernel, &attacher, name, VOICE_LOG);
	}
	attacher_close(&attacher);
	return error;
}

/* A module that is not loaded lists nothing, and whoever gives it a list attaches too. */
bool arrivals_attend(struct arrivals *arrivals)
{
	struct config running = {};
	struct kernel *kernel;
	bool done = true;

	if (arrivals->lost && read_again(arrivals))
		return false;
	if (!arrivals->changed.count)
		return true;
	if (kernel_open_loaded(&kernel) || kernel_info(kernel, 0, &running))
		done = !upgrade_is_running();
	else if (running.xdp.count)
		done = !attend(arrivals, kernel, &running);
	kernel_close(kernel);
	if (done)
		links_free(&arrivals->changed);
	return done;
}
