// SPDX-License-Identifier: GPL-2.0
/*
 * Services that get in the way of the host's own traffic.
 *
 * A VIP on a device is usual, and so is a server that listens on all addresses,
 * so the two together prove nothing. It matters when a service has an address by
 * which the host itself is known: one that it sends from, on its default route
 * or to a backend. Those are called its own addresses here.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "doctor/addresses.h"
#include "doctor/exam.h"
#include "doctor/host/sysctl.h"

#define FIRST_EPHEMERAL_PORT 32768

/* There is one for each device and family in use, so the list stays short. */
struct own_address {
	u32 ifindex;
	bool ipv6;
	union mplb_addr address;
};

struct own_addresses {
	struct own_address *entries;
	size_t count;
};

static const union mplb_addr *add_own(struct own_addresses *own, u32 ifindex, bool ipv6,
				      union mplb_addr address)
{
	own->entries = array_grow(own->entries, own->count, sizeof(*own->entries));
	own->entries[own->count] = (struct own_address){ ifindex, ipv6, address };
	return &own->entries[own->count++].address;
}

/* The first backend on a device stands for all of them. The result holds until the next call. */
static const union mplb_addr *source_for(const struct exam *exam, struct own_addresses *own,
					 const struct backend *backend)
{
	bool ipv6 = !mplb_addr_is_ipv4(&backend->address);

	for (size_t i = 0; i < own->count; i++)
		if (own->entries[i].ifindex == backend->status.ifindex &&
		    own->entries[i].ipv6 == ipv6)
			return &own->entries[i].address;
	return add_own(own, backend->status.ifindex, ipv6,
		       network_route(&exam->network, &backend->address).source);
}

/* A backend that holds the service's address keeps its answers to that address to itself. */
static void examine_source(struct exam *exam, struct own_addresses *own,
			   const struct service *service)
{
	struct affected unanswered = {};
	bool breaks_arp;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		if (backend->status.route == MPLB_REACH_OK)
			affected_add_if(&unanswered, backend,
					service_has_address(service,
							    source_for(exam, own, backend)));
	}
	/* A wide prefix that this host does not hold covers its address harmlessly. */
	if (!unanswered.count || mplb_mode_is_nat(service->mode) ||
	    service_is_transparent(service) ||
	    network_route(&exam->network, &service->match.address).type != RTN_LOCAL)
		return;
	breaks_arp = !service->match.ipv6 &&
		     backend_mode(service, unanswered.first) == MPLB_MODE_DIRECT;
	finding(exam, SEVERITY_WARNING, "vip-is-source", service,
		"this host sends from the service's address to %s, which holds that address too, "
		"so it gets no answer to %s", format_affected(&unanswered).s,
		breaks_arp ? "ARP or to its own connections" : "its own connections");
	cure(exam, "give this host an address of its own, and add the service's %s",
	     service->match.ipv6 ? "with 'preferred_lft 0'" : "after it, or as a /32");
}

/* A single port among the host's local ones is hit too seldom to speak of. */
static bool has_range_in(const struct mplb_match *match, long first, long last)
{
	for (unsigned int i = 0; i < mplb_match_range_count(match); i++) {
		struct mplb_port_range range = mplb_match_range(match, i);

		if (range.first != range.last && range.first <= last && range.last >= first)
			return true;
	}
	return false;
}

/* Conntrack keeps replies from its services. The other modes see only their destination. */
static void examine_replies(struct exam *exam, const struct own_addresses *own,
			    const struct service *service, long first, long last)
{
	if (mplb_mode_uses_conntrack(service->mode) || !has_range_in(&service->match, first, last))
		return;
	for (size_t i = 0; i < own->count; i++) {
		if (!service_has_address(service, &own->entries[i].address))
			continue;
		finding(exam, SEVERITY_WARNING, "shadows-host", service,
			"it takes the replies to this host's own connections from %s, "
			"ports %ld-%ld", format_address(&own->entries[i].address).s, first, last);
		cure(exam, "give the service an address of its own, or ports outside "
			   "net.ipv4.ip_local_port_range");
		return;
	}
}

/* The backends' settings are unknown, so this goes by Linux's default and that of the others. */
static void examine_served_ports(struct exam *exam, const struct service *service)
{
	if (service->mode != MPLB_MODE_NAT_STATELESS ||
	    !has_range_in(&service->match, FIRST_EPHEMERAL_PORT, UINT16_MAX))
		return;
	finding(exam, SEVERITY_WARNING, "shadows-backends", service,
		"backends usually make their own connections from ports of %u and above, and "
		"stateless NAT takes those from its ports for replies", FIRST_EPHEMERAL_PORT);
	cure(exam, "sysctl -w net.ipv4.ip_local_reserved_ports=%s, on each backend; or use mode nat",
	     format_ports(&service->match).s);
}

/* Whether the listener is there as a backend of the service. */
static bool is_backend(const struct service *service, const struct listener *listener)
{
	if (has_range_in(&service->match, listener->port, listener->port) &&
	    !service_has_address(service, &listener->address))
		return false;
	for (size_t i = 0; i < service->backend_count; i++)
		if (service->backends[i].status.route == MPLB_REACH_LOCAL)
			return true;
	return false;
}

static void examine_listener(struct exam *exam, const struct listener *listener,
			     const union mplb_addr *address, bool *reported)
{
	const struct service *service = service_index_find(&exam->services, listener->protocol,
							   address, listener->port);

	if (!service || reported[service - exam->config->services] ||
	    address_is_loopback(address) || is_backend(service, listener))
		return;
	reported[service - exam->config->services] = true;
	finding(exam, SEVERITY_WARNING, "shadows-host", service,
		"it takes the packets for this host's own server on %s %s",
		name_of(&protocol_names, listener->protocol),
		format_endpoint(address, listener->port).s);
	cure(exam, "give the service an address of its own or other ports, or move that server");
}

static void examine_listeners(struct exam *exam, const struct own_addresses *own)
{
	bool *reported = xcalloc(exam->config->service_count, sizeof(bool));

	for (size_t i = 0; i < exam->listeners.count; i++) {
		const struct listener *listener = &exam->listeners.sockets[i];

		if (!mplb_host_error(&listener->address)) {
			examine_listener(exam, listener, &listener->address, reported);
			continue;
		}
		for (size_t j = 0; j < own->count; j++)
			if (listener_accepts(listener, &own->entries[j].address))
				examine_listener(exam, listener, &own->entries[j].address,
						 reported);
	}
	free(reported);
}

void examine_own_traffic(struct exam *exam)
{
	const struct config *config = exam->config;
	struct own_addresses own = {};
	long first, last;

	for (int ipv6 = 0; ipv6 <= 1; ipv6++)
		if (!mplb_host_error(&exam->network.default_route[ipv6].source))
			add_own(&own, 0, ipv6, exam->network.default_route[ipv6].source);
	for (size_t i = 0; i < config->service_count; i++) {
		examine_source(exam, &own, &config->services[i]);
		examine_served_ports(exam, &config->services[i]);
	}
	examine_listeners(exam, &own);
	if (sysctl_read_local_ports(&first, &last))
		for (size_t i = 0; i < config->service_count; i++)
			examine_replies(exam, &own, &config->services[i], first, last);
	free(own.entries);
}
