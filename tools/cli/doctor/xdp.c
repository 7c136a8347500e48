// SPDX-License-Identifier: GPL-2.0
/* Whether XDP is at work on the listed devices, and how much it leaves to the hook. */
#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

#include "doctor/exam.h"
#include "model/devices.h"
#include "xdp/attach.h"
#include "xdp/offloads.h"

/* Fewer say nothing, since each backend's first packets are the hook's. */
#define ENOUGH_PACKETS 100

static const char *const cures[__MPLB_PASS_COUNT] = {
	[MPLB_PASS_DEVICE] = ("keep the device and its VLANs out of bridges and VRFs, with IPv6 on "
			      "and no macvlan above them, as keepalived's use_vmac makes"),
	[MPLB_PASS_OFFLOAD] = ("run 'mplb apply' to turn VLAN receive offloads off; on a veth, "
			       "turn the peer's transmit offloads off too"),
	[MPLB_PASS_OTHER_MAC] = "have the router send to the device's own MAC address",
	[MPLB_PASS_VLAN] = "bring that VLAN's device up, without a map of priorities",
	[MPLB_PASS_PROTOCOL] = "none: XDP takes only TCP and UDP without IP options or extensions",
	[MPLB_PASS_FRAGMENT] = "have the clients send datagrams that fit the path's MTU",
	[MPLB_PASS_MALFORMED] = "find their sender; 'mplb trace' shows what the hook drops",
	[MPLB_PASS_BUFFER] = "lower the MTU until a frame fits one page, and turn header split off",
	[MPLB_PASS_MODE] = "use mode direct, a tunnel or nat stateless, which need no conntrack",
	[MPLB_PASS_TTL] = "look for a routing loop",
	[MPLB_PASS_REFUSED] = "see the drops in 'mplb show'; bring a backend up if none is",
	[MPLB_PASS_LOCAL] = "none, while this host is one of the backends",
	[MPLB_PASS_ROUTE] = "give the backends plain routes over Ethernet, without IPsec",
	[MPLB_PASS_NEIGHBOUR] = "see 'ip neighbour' for a backend or gateway that does not answer",
	[MPLB_PASS_EGRESS] = ("reach the backends by a device that has an 'xdp' line too; "
			      "a veth needs GRO or an XDP program on its peer"),
	[MPLB_PASS_TOO_BIG] = "raise the MTU towards the backends, or lower their MSS",
};

/* A device's packets for services. */
struct tally {
	u64 all;
	u64 passed;
	u64 most;	/* for one reason, which is this: */
	enum mplb_pass reason;
};

/* A device that was listed anew in between has started again from 0. */
static u64 growth(u64 from, u64 to)
{
	return to - MIN(from, to);
}

static struct tally tally_between(const struct xdp_device *from, const struct xdp_device *to)
{
	struct tally tally = {};

	for (int reason = MPLB_PASS_NO_SERVICE + 1; reason < __MPLB_PASS_COUNT; reason++) {
		u64 count = growth(from->passed[reason], to->passed[reason]);

		tally.passed += count;
		if (count > tally.most) {
			tally.most = count;
			tally.reason = reason;
		}
	}
	tally.all = tally.passed + growth(from->sent, to->sent);
	return tally;
}

/* The totals are slow to show a new fault or its cure, so they count only on a quiet device. */
static void examine_share(struct exam *exam, const struct xdp_device *device)
{
	const struct xdp_device *later = xdp_devices_find(&exam->xdp_later, device->name);
	struct tally tally = tally_between(device, later ?: device);
	bool recent = tally.all >= ENOUGH_PACKETS;

	if (!recent)
		tally = tally_between(&(struct xdp_device){}, device);
	if (tally.all < ENOUGH_PACKETS || tally.passed <= tally.all / 2)
		return;
	finding(exam, SEVERITY_WARNING, "xdp-fallback", NULL,
		"XDP on %s left %" PRIu64 " of %" PRIu64 " packets for services to the hook %s, "
		"mostly for the reason '%s'", format_name(device->name).s, tally.passed, tally.all,
		recent ? "just now" : "since it was listed", name_of(&pass_names, tally.reason));
	cure(exam, "%s", cures[tally.reason] ?: "see 'mplb show'");
}

/* Returns whether there was a finding. */
static bool report_offloads(struct exam *exam, const struct xdp_link *link)
{
	bool found = false;

	for (size_t i = 0; i < exam->links->count; i++) {
		const struct xdp_link *port = &exam->links->list[i];
		struct offloads offloads;

		if (!link_receives_by(link, port) || offloads_read(port->name, &offloads) ||
		    !offloads.on)
			continue;
		finding(exam, SEVERITY_WARNING, "xdp-offload", NULL,
			"%s has %s on, so XDP leaves all its packets to the hook",
			format_name(port->name).s, format_offloads(offloads.on).s);
		cure(exam, "mplb xdp attach %s, and keep the network's set-up from turning it on",
		     format_name(link->name).s);
		found = true;
	}
	return found;
}

static void report_unattached(struct exam *exam, const char *device, bool refused)
{
	struct text name = format_name(device);

	finding(exam, SEVERITY_WARNING, "xdp-not-attached", NULL,
		"XDP is not attached to %s, so the hook balances its packets%s%s", name.s,
		refused ? ": " : "", refused ? failure() : "");
	if (refused)
		cure(exam, "see to that, and run 'mplb apply'; or remove the line 'xdp %s'", name.s);
	else
		cure(exam, "mplb xdp attach %s, which tells if the driver refuses", name.s);
}

/* Returns 1 if the device has our program. Without the rights to look, any is taken for ours. */
static int check(struct attacher *attacher, const struct xdp_device *device)
{
	int there = xdp_check(attacher, device->name);

	return there == -EACCES && device->attached ? 1 : there;
}

static void examine_device(struct exam *exam, struct attacher *attacher,
			   const struct xdp_device *device)
{
	const struct xdp_link *link = links_named(&attacher->links, device->name);
	int there = link ? check(attacher, device) : 0;

	if (!link) {
		finding(exam, SEVERITY_WARNING, "xdp-no-device", NULL,
			"an xdp line names %s, and there is no such device",
			format_name(device->name).s);
		cure(exam, "correct the line; or wait, since the daemon attaches when it appears");
	} else if (there <= 0) {
		report_unattached(exam, device->name, there < 0);
	} else {
		links_add(&exam->attached, link);
		if (!report_offloads(exam, link))
			examine_share(exam, device);
	}
}

/* Returns whether there was a finding. One is enough, whatever the number of devices. */
static bool report_unavailable(struct exam *exam, struct attacher *attacher)
{
	const struct xdp_devices *listed = &exam->config->xdp;

	for (size_t i = 0; i < listed->count; i++)
		if (listed->list[i].attached && check(attacher, &listed->list[i]) > 0)
			return false;
	if (!attacher_load(attacher))
		return false;
	finding(exam, SEVERITY_WARNING, "xdp-unavailable", NULL,
		"XDP is not to be had, so the hook balances all packets: %s", failure());
	cure(exam, "see to that, and run 'mplb apply'; or remove the xdp lines");
	return true;
}

int examine_xdp(struct exam *exam)
{
	const struct xdp_devices *listed = &exam->config->xdp;
	struct attacher attacher;

	if (!listed->count)
		return 0;
	if (attacher_open(&attacher, &exam->config->status))
		return -1;
	exam->links = &attacher.links;
	if (!report_unavailable(exam, &attacher))
		for (size_t i = 0; i < listed->count; i++)
			examine_device(exam, &attacher, &listed->list[i]);
	if (exam->attached.count)
		examine_xdp_bypass(exam);
	exam->links = NULL;
	attacher_close(&attacher);
	failure_clear();
	return 0;
}
