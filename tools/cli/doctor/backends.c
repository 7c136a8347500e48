// SPDX-License-Identifier: GPL-2.0
/* What only a packet can tell: whether a backend is set up to take its service's traffic. */
#include <stdlib.h>

#include "base/memory.h"
#include "doctor/exam.h"
#include "doctor/probes.h"

/* A backend that the operator has taken out may well be under repair. */
static enum severity severity_of(const struct backend *backend)
{
	return backend->drain || backend->down || backend->leaving || !backend->weight ?
	       SEVERITY_WARNING : SEVERITY_ERROR;
}

static struct long_text address_command(const struct mplb_match *match)
{
	struct long_text command;

	if (match->prefix_len < mplb_addr_bits(match->ipv6))
		snprintf(command.s, sizeof(command.s), "ip route add local %s dev lo",
			 format_prefix(match).s);
	else if (match->ipv6)
		snprintf(command.s, sizeof(command.s),
			 "ip address add %s/128 dev lo preferred_lft 0",
			 format_address(&match->address).s);
	else
		snprintf(command.s, sizeof(command.s),
			 "sysctl -w net.ipv4.conf.all.arp_ignore=1 net.ipv4.conf.all.arp_announce=2"
			 " && ip address add %s/32 dev lo", format_address(&match->address).s);
	return command;
}

/* The device that unwraps the packets on the backend, as docs/modes.md sets it up. */
static const char *tunnel_device(const struct visit *visit)
{
	bool ipv4 = mplb_addr_is_ipv4(&visit->backend->address);

	if (backend_mode(visit->service, visit->backend) == MPLB_MODE_GRE)
		return ipv4 ? "gre0" : "ip6gre0";
	if (!ipv4)
		return "ip6tnl0";
	return visit->service->match.ipv6 ? "sit0" : "tunl0";
}

static void report_lack(struct exam *exam, const struct visit *visit)
{
	const struct service *service = visit->service;
	const struct backend *backend = visit->backend;
	u8 mode = backend_mode(service, backend);
	u16 gue_port = backend->gue_port ?: service->gue_port;

	if (!mplb_mode_is_tunnel(mode)) {
		finding(exam, severity_of(backend), "backend-lacks-address", service,
			"backend %s answers on its own address, but not via the service: "
			"it lacks the address %s, or a firewall drops that",
			format_backend(backend).s, format_prefix(&service->match).s);
		cure(exam, "%s, on the backend", address_command(&service->match).s);
		return;
	}
	finding(exam, severity_of(backend), "backend-lacks-tunnel", service,
		"backend %s answers on its own address, but not via the service: "
		"it lacks the %s tunnel or the address %s, or a firewall drops them",
		format_backend(backend).s, name_of(&mode_names, mode),
		format_prefix(&service->match).s);
	cure(exam, "on the backend: bring %s up%s%s, as modes.md shows; "
		   "and if it lacks the address: %s",
	     tunnel_device(visit), service->match.ipv6 ? "" : " with rp_filter off",
	     mode == MPLB_MODE_GUE ? format(", and open GUE port %u", gue_port).s : "",
	     address_command(&service->match).s);
}

static void report_refusal(struct exam *exam, const struct visit *visit)
{
	const struct service *service = visit->service;
	bool nat = mplb_mode_is_nat(service->mode);
	struct text endpoint = format_endpoint(nat ? &visit->backend->address :
						     &service->match.address, visit->port);

	finding(exam, severity_of(visit->backend), "backend-refuses", service,
		"backend %s gets the packets, but nothing there listens on %s",
		format_backend(visit->backend).s, endpoint.s);
	cure(exam, "start its server, and have that listen on %s or on all addresses", endpoint.s);
}

/* Only a TCP server has to answer. Before any other, a firewall may drop TCP and ICMP. */
static void report_silence(struct exam *exam, const struct visit *visit)
{
	const struct mplb_match *match = &visit->service->match;
	bool sure = match->protocol == IPPROTO_TCP && match->port == match->port_last;

	finding(exam, sure ? severity_of(visit->backend) : SEVERITY_WARNING, "backend-silent",
		visit->service, "backend %s does not answer at all on port %u: %s",
		format_backend(visit->backend).s, visit->port, visit->reason.s);
	cure(exam, "see that it runs, and that no firewall drops packets between it and this host");
}

static void report_visit(struct exam *exam, const struct visit *visit)
{
	switch (visit->reach) {
	case REACH_OK:
		break;
	case REACH_REFUSED:
		report_refusal(exam, visit);
		break;
	case REACH_OWN_ADDRESS:
		report_lack(exam, visit);
		break;
	case REACH_NONE:
		report_silence(exam, visit);
		break;
	case REACH_UNKNOWN:
		finding(exam, SEVERITY_WARNING, "not-probed", visit->service,
			"cannot probe backend %s: %s", format_backend(visit->backend).s,
			visit->reason.s);
		cure(exam, "mend that on this host, and run the doctor again");
		break;
	}
}

/* examine_paths() reports the backends that the module cannot send to. */
static bool has_route(const struct backend *backend)
{
	return backend->status.route == MPLB_REACH_OK || backend->status.route == MPLB_REACH_LOCAL;
}

static bool can_probe(struct exam *exam, const struct service *service)
{
	if (!service_can_be_probed(service)) {
		finding(exam, SEVERITY_WARNING, "not-probed", service,
			"its backends were not probed: it has no address to send a probe to");
		cure(exam, "try them from a client");
		return false;
	}
	if (mplb_mode_is_nat(service->mode) ||
	    (exam->config->status.features & MPLB_FEATURE_STEER_CHECK))
		return true;
	finding(exam, SEVERITY_WARNING, "not-probed", service,
		"its backends were not probed: that" NEEDS_NEWER_MODULE);
	cure(exam, "mplb upgrade");
	return false;
}

int examine_backends(struct exam *exam)
{
	struct visit *visits = NULL;
	size_t count = 0;
	int error;

	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		if (!service->backend_count || !can_probe(exam, service))
			continue;
		for (size_t j = 0; j < service->backend_count; j++) {
			if (!has_route(&service->backends[j]))
				continue;
			visits = array_grow(visits, count, sizeof(*visits));
			visits[count++] = (struct visit){
				.service = service, .backend = &service->backends[j] };
		}
	}
	error = visit_all(exam->config, visits, count);
	for (size_t i = 0; i < count && !error; i++)
		report_visit(exam, &visits[i]);
	free(visits);
	return error;
}
