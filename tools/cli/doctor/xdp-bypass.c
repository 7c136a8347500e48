// SPDX-License-Identifier: GPL-2.0
/*
 * A packet that XDP sends meets nothing of the stack, on its way in or out. This finds the
 * chains that might have dropped it, and the filters and qdiscs that it would have passed.
 */
#include <stdlib.h>

#include "doctor/addresses.h"
#include "doctor/exam.h"
#include "doctor/firewall/chains.h"
#include "doctor/firewall/packets.h"
#include "doctor/host/tc.h"

#define DENY_CURE "keep clients out with 'deny' lines in the service, which XDP obeys"

bool exam_is_in_xdp(const struct exam *exam, const struct service *service)
{
	return exam->attached.count && !mplb_mode_uses_conntrack(service->mode) &&
	       !address_is_loopback(&service->match.address) &&
	       (service->match.protocol == IPPROTO_TCP || service->match.protocol == IPPROTO_UDP);
}

static void add_device(const struct exam *exam, struct device_list *list, u32 index)
{
	const struct device *device = network_device(&exam->network, index);

	for (size_t i = 0; i < list->count; i++)
		if (list->devices[i] == device)
			return;
	if (device)
		device_list_add(list, device);
}

static void add_ports(const struct exam *exam, struct device_list *list,
		      const struct xdp_link *link)
{
	for (size_t i = 0; i < exam->links->count; i++)
		if (link_receives_by(link, &exam->links->list[i]))
			add_device(exam, list, exam->links->list[i].index);
}

/* The devices that XDP's packets would have come in by: the attached, their ports and VLANs. */
static struct device_list ways_in(const struct exam *exam)
{
	struct device_list list = {};

	for (size_t i = 0; i < exam->links->count; i++) {
		const struct xdp_link *link = &exam->links->list[i];
		const struct xdp_link *base = links_below_vlans(exam->links, link);

		if (!base || !links_at(&exam->attached, base->index))
			continue;
		add_device(exam, &list, link->index);
		if (link == base)
			add_ports(exam, &list, link);
	}
	return list;
}

/* Adds the devices that a packet passes when it is sent by the device @index. */
static void add_way_out(const struct exam *exam, struct device_list *list, u32 index)
{
	const struct xdp_link *link = links_at(exam->links, index);

	for (; link && link_is(link, "vlan"); link = links_at(exam->links, link->lower))
		add_device(exam, list, link->index);
	if (!link)
		return;
	add_device(exam, list, link->index);
	add_ports(exam, list, link);
}

/* A rule for any packet of a connection counts here, and not only one for its first. */
static struct packet any_packet_to(const struct service *service, struct device_list in)
{
	struct packet packet = packet_to(service->match.protocol, service_endpoint(service), in);

	packet.known.transport[TCP_FLAGS_OFFSET] = 0;
	return packet;
}

static const struct chain *chain_going_out(struct exam *exam, const struct service *service,
					   const struct backend *backend, struct device_list out)
{
	bool tunnel = mplb_mode_is_tunnel(backend_mode(service, backend));
	struct packet packet = tunnel ? packet_in_tunnel(service, backend) :
					any_packet_to(service, (struct device_list){});
	const struct chain *chain = NULL;

	/* Postrouting sees only the route's own device, which comes first. */
	packet.out = (struct device_list){ out.devices, !!out.count };
	if (tunnel)
		chain = run_hook(&exam->ruleset, &packet, NF_INET_POST_ROUTING).may_drop;
	packet.out = out;
	return chain ?: run_hook(&exam->ruleset, &packet, HOOK_EGRESS).may_drop;
}

static const struct chain *bypassed_chain(struct exam *exam, const struct service *service,
					  struct device_list in)
{
	struct packet request = any_packet_to(service, in);
	const struct chain *chain = run_hook(&exam->ruleset, &request, HOOK_INGRESS).may_drop ?:
				    run_before(&exam->ruleset, &request, PRIORITY_MPLB).may_drop;

	for (size_t i = 0; !chain && i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		struct device_list out = {};

		if (backend->status.route != MPLB_REACH_OK)
			continue;
		add_way_out(exam, &out, backend->status.ifindex);
		chain = chain_going_out(exam, service, backend, out);
		free(out.devices);
	}
	return chain;
}

static void examine_chains(struct exam *exam, const struct service *service, struct device_list in)
{
	const struct chain *chain = NULL;

	for (unsigned int i = 0; !chain && i < mplb_match_range_count(&service->match); i++) {
		const struct service part = service_of_range(service, i);

		chain = bypassed_chain(exam, &part, in);
	}
	if (!chain)
		return;
	finding(exam, SEVERITY_WARNING, "xdp-bypasses-firewall", service,
		"%s may drop some of its packets, but never sees those that XDP sends",
		format_chain(chain).s);
	cure(exam, DENY_CURE ", and accept the service early in that chain; "
		   "or remove the xdp lines");
}

static void examine_qdisc(struct exam *exam, const struct qdisc *qdisc,
			  const struct device *device, bool ingress)
{
	struct text name = format_name(device->name);

	if (qdisc_has_filters(exam->network.query, qdisc, ingress)) {
		finding(exam, SEVERITY_WARNING, "xdp-bypasses-tc", NULL,
			"the tc filters at the %s of %s never see the packets that XDP sends",
			ingress ? "ingress" : "egress", name.s);
		cure(exam, DENY_CURE "; if the services need more of tc, remove the xdp lines");
	} else if (!ingress && qdisc_shapes(qdisc)) {
		finding(exam, SEVERITY_WARNING, "xdp-bypasses-tc", NULL,
			"the qdisc %s of %s does not shape the packets that XDP sends", qdisc->kind,
			name.s);
		cure(exam, "shape them in the switch or the card, or remove the xdp lines");
	}
}

static void examine_tc(struct exam *exam, const struct qdiscs *qdiscs, struct device_list devices,
		       bool ingress)
{
	for (size_t i = 0; i < devices.count; i++) {
		size_t findings = json_array_size(exam->report);

		/* A card has a qdisc for each queue, and one finding is enough. */
		for (size_t j = 0; j < qdiscs->count && json_array_size(exam->report) == findings;
		     j++)
			if (qdiscs->list[j].ifindex == devices.devices[i]->index)
				examine_qdisc(exam, &qdiscs->list[j], devices.devices[i], ingress);
	}
}

static void add_ways_out(const struct exam *exam, struct device_list *list,
			 const struct service *service)
{
	u32 last = 0;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		if (backend->status.route != MPLB_REACH_OK || backend->status.ifindex == last)
			continue;
		last = backend->status.ifindex;
		add_way_out(exam, list, last);
	}
}

void examine_xdp_bypass(struct exam *exam)
{
	struct device_list in = ways_in(exam), out = {};
	struct qdiscs qdiscs = {};
	bool any = false;

	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		if (!exam_is_in_xdp(exam, service))
			continue;
		any = true;
		add_ways_out(exam, &out, service);
		if (exam->ruleset.base_count)
			examine_chains(exam, service, in);
	}
	if (any)
		qdiscs = qdiscs_read(exam->network.query);
	examine_tc(exam, &qdiscs, in, true);
	examine_tc(exam, &qdiscs, out, false);
	free(qdiscs.list);
	free(in.devices);
	free(out.devices);
}
