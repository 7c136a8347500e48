// SPDX-License-Identifier: GPL-2.0
/*
 * The host's firewall can go wrong in two opposite ways. NAT by conntrack passes
 * through all of its chains, and one of them may drop its packets. The other
 * modes take a packet early in prerouting, so the input and forward chains that
 * seem to protect such a service never see it.
 */
#include "doctor/addresses.h"
#include "doctor/exam.h"
#include "doctor/firewall/chains.h"
#include "doctor/firewall/packets.h"

#define RECENT_MS 60000

/* The rule admits this service's connections in both directions, and not the host's other DNAT. */
static void cure_by_accepting(struct exam *exam, const struct service *service,
			      const struct chain *chain)
{
	struct text prefix = format_prefix(&service->match);
	u32 mark = service->match.mark;

	if (mark && is_of_iptables(chain))
		cure(exam, "%s -t %s -I %s -m conntrack --ctstate DNAT -m connmark --mark %u "
			   "-j ACCEPT, and keep that with the firewall's rules",
		     format_iptables(chain).s, format_name(chain->table).s, chain->name, mark);
	else if (mark)
		cure(exam, "nft insert rule %s ct status dnat ct mark %u accept, "
			   "and keep that with the firewall's rules",
		     format_nft_chain(chain).s, mark);
	else if (is_of_iptables(chain))
		cure(exam, "%s -t %s -I %s -m conntrack --ctstate DNAT --ctorigdst %s -j ACCEPT, "
			   "and keep that with the firewall's rules",
		     format_iptables(chain).s, format_name(chain->table).s, chain->name, prefix.s);
	else
		cure(exam, "nft insert rule %s ct status dnat ct original %s daddr %s accept, "
			   "and keep that with the firewall's rules",
		     format_nft_chain(chain).s, service->match.ipv6 ? "ip6" : "ip", prefix.s);
}

/* These report functions return whether there was a finding, as one for a service is enough. */
static bool report_drop(struct exam *exam, const struct service *service, const struct chain *chain,
			const char *what)
{
	if (!chain)
		return false;
	finding(exam, SEVERITY_ERROR, "firewall-drops", service, "%s drops %s%s",
		format_chain(chain).s, what,
		exam_is_in_xdp(exam, service) && chain->hook != NF_INET_LOCAL_IN ?
		", except those that XDP sends" : "");
	cure(exam, "accept them in that chain, ahead of the rule or the policy that drops them");
	return true;
}

static bool report_translated_drop(struct exam *exam, const struct service *service,
				   const struct chain *chain, const char *what)
{
	if (!report_drop(exam, service, chain, what))
		return false;
	cure_by_accepting(exam, service, chain);
	return true;
}

static bool report_before_conntrack(struct exam *exam, const struct service *service,
				    const struct packet *packet, u32 hook, const char *what)
{
	struct hook_result raw = run_priorities(&exam->ruleset, packet, hook, INT_MIN,
						PRIORITY_CONNTRACK);

	if (!raw.untracks)
		return report_drop(exam, service, raw.drops, what);
	finding(exam, SEVERITY_ERROR, "notrack", service,
		"%s exempts %s from conntrack, without which NAT cannot translate them",
		format_chain(raw.untracks).s, what);
	cure(exam, "remove that notrack rule, or narrow it; or use mode direct, ipip or gue");
	return true;
}

/* The first chain that drops a translated packet on its way into this host, or through it. */
static const struct chain *find_drop_after_dnat(struct ruleset *ruleset,
						const struct packet *packet, bool local)
{
	const struct chain *chain =
		run_priorities(ruleset, packet, NF_INET_PRE_ROUTING, PRIORITY_DNAT, INT_MAX).drops;

	if (local)
		return chain ?: run_hook(ruleset, packet, NF_INET_LOCAL_IN).drops;
	return chain ?: run_hook(ruleset, packet, NF_INET_FORWARD).drops;
}

static bool report_nat_backend(struct exam *exam, const struct service *service,
			       const struct backend *backend)
{
	const struct device *device = network_device(&exam->network, backend->status.ifindex);
	struct device_list clients = exam->network.client_side, link = { &device, device != NULL };
	struct packet_end server = backend_endpoint(service, backend);
	struct packet request = packet_to(service->match.protocol, server, clients);
	struct packet reply = packet_from(service->match.protocol, server, link);
	struct text to = format("the packets to backend %s", format_backend(backend).s);
	struct text from = format("the replies of backend %s", format_backend(backend).s);
	bool local = backend->status.route == MPLB_REACH_LOCAL;
	struct ruleset *ruleset = &exam->ruleset;
	const struct chain *chain;

	request.out = link;
	reply.out = clients;
	packet_track(&request, TRACKING_DNAT_NEW, service_endpoint(service));
	chain = find_drop_after_dnat(ruleset, &request, local);
	if (!chain && !local)
		chain = run_hook(ruleset, &request, NF_INET_POST_ROUTING).drops;
	if (report_translated_drop(exam, service, chain, to.s) ||
	    report_before_conntrack(exam, service, &reply,
				    local ? NF_INET_LOCAL_OUT : NF_INET_PRE_ROUTING, from.s))
		return true;
	packet_track(&reply, TRACKING_DNAT_REPLY, service_endpoint(service));
	chain = local ? run_hook(ruleset, &reply, NF_INET_LOCAL_OUT).drops :
			find_drop_after_dnat(ruleset, &reply, false);
	return report_translated_drop(exam, service, chain, from.s);
}

static void examine_nat(struct exam *exam, const struct service *service, struct packet *request)
{
	const char *what = "the service's packets";

	if (report_before_conntrack(exam, service, request, NF_INET_PRE_ROUTING, what))
		return;
	packet_track(request, TRACKING_NEW, service_endpoint(service));
	if (report_drop(exam, service, run_priorities(&exam->ruleset, request, NF_INET_PRE_ROUTING,
						      PRIORITY_CONNTRACK, PRIORITY_DNAT).drops,
			what))
		return;
	for (size_t i = 0; i < service->backend_count; i++)
		if (service->backends[i].status.route != MPLB_REACH_NO_ROUTE &&
		    report_nat_backend(exam, service, &service->backends[i]))
			return;
}

/* A tunnel's packet passes postrouting, and no other hook. */
static bool report_tunnel(struct exam *exam, const struct service *service,
			  const struct backend *backend)
{
	const struct device *device = network_device(&exam->network, backend->status.ifindex);
	struct packet packet = packet_in_tunnel(service, backend);

	packet.out = (struct device_list){ &device, device != NULL };
	return report_drop(exam, service,
			   run_hook(&exam->ruleset, &packet, NF_INET_POST_ROUTING).drops,
			   format("the tunnel's packets to backend %s",
				  format_backend(backend).s).s);
}

/* Whoever has opened the service's port with a rule does not believe it to be closed. */
static void examine_bypass(struct exam *exam, const struct service *service,
			   const struct packet *request)
{
	struct hook_result input = run_hook(&exam->ruleset, request, NF_INET_LOCAL_IN);
	struct hook_result forward = run_hook(&exam->ruleset, request, NF_INET_FORWARD);
	const struct chain *chain = input.may_drop ?: forward.may_drop;

	if (!chain || (input.accepts_by_rule && !input.may_drop) ||
	    (forward.accepts_by_rule && !forward.may_drop))
		return;
	finding(exam, SEVERITY_WARNING, "firewall-bypassed", service,
		"%s seems to filter it, but in mode %s its packets pass neither input nor forward, "
		"so it is open to all", format_chain(chain).s, name_of(&mode_names, service->mode));
	cure(exam, "%s; if it is meant to be open, accept %s in that chain",
	     exam_is_in_xdp(exam, service) ?
	     "keep clients out with 'deny' lines in the service, since XDP passes all chains by" :
	     "filter its clients in a prerouting chain of priority raw (iptables -t raw)",
	     format_match(&service->match).s);
}

/* Replies pass the same early chains as requests. Only a backend on this host has more. */
static bool report_stateless_backend(struct exam *exam, const struct service *service,
				     const struct backend *backend)
{
	const struct device *device = network_device(&exam->network, backend->status.ifindex);
	struct packet_end server = backend_endpoint(service, backend);
	struct packet request = packet_to(service->match.protocol, server, exam->network.client_side);
	struct packet reply = packet_from(service->match.protocol, server,
					  (struct device_list){ &device, device != NULL });
	bool local = backend->status.route == MPLB_REACH_LOCAL;
	struct ruleset *ruleset = &exam->ruleset;
	const struct chain *chain;

	chain = run_priorities(ruleset, &reply, local ? NF_INET_LOCAL_OUT : NF_INET_PRE_ROUTING,
			       INT_MIN, PRIORITY_MPLB).drops;
	if (report_drop(exam, service, chain,
			format("the replies of backend %s", format_backend(backend).s).s))
		return true;
	if (!local)
		return false;
	packet_track(&request, TRACKING_NONE, server);
	chain = run_priorities(ruleset, &request, NF_INET_PRE_ROUTING, PRIORITY_MPLB, INT_MAX).drops;
	return report_drop(exam, service, chain ?: run_hook(ruleset, &request, NF_INET_LOCAL_IN).drops,
			   "the untracked packets for the backend on this host");
}

static bool report_backend(struct exam *exam, const struct service *service,
			   const struct backend *backend, const struct packet *request)
{
	if (service->mode == MPLB_MODE_NAT_STATELESS)
		return report_stateless_backend(exam, service, backend);
	if (backend->status.route == MPLB_REACH_LOCAL)
		return report_drop(exam, service,
				   run_hook(&exam->ruleset, request, NF_INET_LOCAL_IN).drops,
				   "the packets for the backend on this host");
	return mplb_mode_is_tunnel(backend_mode(service, backend)) &&
	       report_tunnel(exam, service, backend);
}

static void examine_untracked(struct exam *exam, const struct service *service,
			      struct packet *request)
{
	struct hook_result raw = run_before(&exam->ruleset, request,
					    service->match.mark ? PRIORITY_MARKS : PRIORITY_MPLB);
	bool leaves_host = false;

	if (report_drop(exam, service, raw.drops, "the service's packets"))
		return;
	packet_track(request, TRACKING_NEW, service_endpoint(service));
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		if (backend->status.route != MPLB_REACH_OK &&
		    backend->status.route != MPLB_REACH_LOCAL)
			continue;
		if (report_backend(exam, service, backend, request))
			return;
		leaves_host |= backend->status.route == MPLB_REACH_OK;
	}
	/* Which rules are meant for a mark's packets is unknown, as those could be any. */
	if (leaves_host && !raw.may_drop && !service->match.mark)
		examine_bypass(exam, service, request);
}

/* Rules tell the ports of a list apart, so each range is tried until there is a finding. */
static void examine_ranges(struct exam *exam, const struct service *service)
{
	size_t findings = json_array_size(exam->report);

	for (unsigned int i = 0; i < mplb_match_range_count(&service->match) &&
	     json_array_size(exam->report) == findings; i++) {
		const struct service part = service_of_range(service, i);
		struct packet request = packet_to(part.match.protocol, service_endpoint(&part),
						  exam->network.client_side);

		if (mplb_mode_uses_conntrack(part.mode))
			examine_nat(exam, &part, &request);
		else
			examine_untracked(exam, &part, &request);
	}
}

/* Sockets, tc and BPF programs can set a mark too, which only the service's traffic shows. */
static void examine_mark(struct exam *exam, const struct service *service)
{
	const struct mplb_match *match = &service->match;
	struct packet packet = packet_to(0, service_endpoint(service), exam->network.client_side);
	struct ruleset *ruleset = &exam->ruleset;

	packet.mark = match->mark;
	if (!ruleset->is_read || service->status.idle < RECENT_MS ||
	    run_hook(ruleset, &packet, HOOK_INGRESS).may_mark ||
	    run_before(ruleset, &packet, PRIORITY_MARKS).may_mark || ruleset_exhausted(ruleset))
		return;
	finding(exam, SEVERITY_WARNING, "mark-not-set", service,
		"no firewall rule gives IPv%d packets the mark %u %s, so it gets none",
		match->ipv6 ? 6 : 4, match->mark,
		run_hook(ruleset, &packet, NF_INET_PRE_ROUTING).may_mark ?
		"until after mplb has looked" : "in prerouting");
	cure(exam, "set the mark in a prerouting chain of priority mangle or lower, as with "
		   "'%s -t mangle -A PREROUTING -d ADDRESS -j MARK --set-mark %u'",
	     match->ipv6 ? "ip6tables" : "iptables", match->mark);
}

void examine_firewall(struct exam *exam)
{
	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		if (service->match.mark)
			examine_mark(exam, service);
		/* The clients of a loopback address are on this host, and take other hooks. */
		if (exam->ruleset.base_count && !address_is_loopback(&service->match.address))
			examine_ranges(exam, service);
	}
	if (!ruleset_exhausted(&exam->ruleset))
		return;
	finding(exam, SEVERITY_WARNING, "firewall-unknown", NULL,
		"there are too many rules and backends to try each backend against the firewall");
	cure(exam, "put a rule that accepts the services' packets early in each chain");
}
