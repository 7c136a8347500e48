// SPDX-License-Identifier: GPL-2.0
/* The path from this host to each backend: its route, its device, its MTU and its source. */
#include <net/ethernet.h>

#include "doctor/addresses.h"
#include "doctor/exam.h"
#include "doctor/host/sysctl.h"

static const struct device *device_of(const struct exam *exam, const struct backend *backend)
{
	return network_device(&exam->network, backend->status.ifindex);
}

static struct text format_device_of(const struct exam *exam, const struct backend *backend)
{
	const struct device *device = device_of(exam, backend);

	return device ? format_name(device->name) : format("its device");
}

/* The module only says that it has no usable route. The host's own lookup tells why. */
static void report_no_route(struct exam *exam, const struct service *service,
			    const struct affected *unrouted)
{
	const struct backend *backend = unrouted->first;
	u8 type = network_route(&exam->network, &backend->address).type;

	if (type == RTN_BROADCAST) {
		finding(exam, SEVERITY_ERROR, "no-route", service,
			"a subnet's broadcast address names no host: %s",
			format_affected(unrouted).s);
		cure(exam, "correct the backend's address, or the prefix length on this host");
	} else if (type == RTN_UNICAST && mplb_mode_is_tunnel(backend_mode(service, backend))) {
		finding(exam, SEVERITY_ERROR, "no-route", service,
			"there is no usable source address for the tunnel to %s",
			format_affected(unrouted).s);
		cure(exam, "give this host an address that is no service's, "
			   "or correct tunnel-source");
	} else {
		finding(exam, SEVERITY_ERROR, "no-route", service, "there is no route to %s",
			format_affected(unrouted).s);
		cure(exam, "add a route outside any VRF, or correct the address; "
			   "test with 'ip route get %s'", format_address(&backend->address).s);
	}
}

static void report_tunnel_mtu(struct exam *exam, const struct service *service,
			      const struct affected *narrow)
{
	u32 mtu = narrow->first->status.mtu;

	finding(exam, SEVERITY_WARNING, "tunnel-mtu", service,
		"no room for the tunnel header: the MTU to %s leaves %u bytes, "
		"so clients' full-size packets depend on path MTU discovery",
		format_affected(narrow).s, mtu);
	cure(exam, "raise the MTU of %s, and of the path beyond it, by %u; "
		   "or have the backends advertise an MSS of %u (advmss)",
	     format_device_of(exam, narrow->first).s, ETH_DATA_LEN - mtu,
	     mtu - (service->match.ipv6 ? 60 : 40));
}

static void examine_routes(struct exam *exam, const struct service *service)
{
	struct affected unrouted = {}, distant = {}, narrow = {}, unplugged = {};

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		const struct device *device = device_of(exam, backend);
		u8 route = backend->status.route;

		affected_add_if(&unrouted, backend, route == MPLB_REACH_NO_ROUTE);
		affected_add_if(&distant, backend, route == MPLB_REACH_GATEWAY);
		if (route != MPLB_REACH_OK)
			continue;
		affected_add_if(&narrow, backend, backend->status.mtu < ETH_DATA_LEN &&
				mplb_mode_is_tunnel(backend_mode(service, backend)));
		affected_add_if(&unplugged, backend,
				device && !device->has_carrier && backend_live_weight(backend));
	}
	if (unrouted.count)
		report_no_route(exam, service, &unrouted);
	if (distant.count) {
		finding(exam, SEVERITY_ERROR, "not-on-link", service,
			"not on the link, as direct mode needs, but behind a gateway: %s",
			format_affected(&distant).s);
		cure(exam, "use mode ipip, gue or fullnat, or join the backends' link");
	}
	if (narrow.count)
		report_tunnel_mtu(exam, service, &narrow);
	if (unplugged.count) {
		finding(exam, SEVERITY_ERROR, "link-down", service,
			"%s has no carrier, and is the way to %s",
			format_device_of(exam, unplugged.first).s, format_affected(&unplugged).s);
		cure(exam, "check the cable and the other end of the link");
	}
}

static bool routes_loopback_addresses(const struct exam *exam)
{
	const struct device_list *devices = &exam->network.client_side;

	for (size_t i = 0; i < devices->count; i++)
		if (sysctl_read("net/ipv4/conf/%s/route_localnet", devices->devices[i]->name) > 0)
			return true;
	return sysctl_read("net/ipv4/conf/all/route_localnet") > 0;
}

/* After DNAT, routing discards a packet from the network to a loopback address as martian. */
static void examine_loopback_backends(struct exam *exam, const struct service *service)
{
	struct affected looped = {};

	for (size_t i = 0; i < service->backend_count; i++)
		affected_add_if(&looped, &service->backends[i],
				address_is_loopback(&service->backends[i].address));
	if (!looped.count || address_is_loopback(&service->match.address) ||
	    (!service->match.ipv6 && routes_loopback_addresses(exam)))
		return;
	finding(exam, SEVERITY_ERROR, "local-backend", service,
		"NAT cannot send other hosts' packets to a loopback address: %s",
		format_affected(&looped).s);
	cure(exam, "name the backend by another address of this host%s",
	     service->match.ipv6 ? "" : ", or set route_localnet on the clients' device");
}

/* Without NAT a packet keeps its destination, so this host must hold that to serve it. */
static void examine_local_backends(struct exam *exam, const struct service *service)
{
	struct affected local = {};

	for (size_t i = 0; i < service->backend_count; i++)
		affected_add_if(&local, &service->backends[i],
				service->backends[i].status.route == MPLB_REACH_LOCAL);
	if (!local.count || service_is_transparent(service) ||
	    network_route(&exam->network, &service->match.address).type == RTN_LOCAL)
		return;
	/* A transparent proxy may take a prefix by a mark, which that lookup did not have. */
	finding(exam, service_has_one_address(service) ? SEVERITY_ERROR : SEVERITY_WARNING,
		"local-backend", service, "this host is %s, but does not hold %s",
		format_affected(&local).s, format_prefix(&service->match).s);
	cure(exam, "ip route add local %s dev lo, or put the address on a device",
	     format_prefix(&service->match).s);
}

/* The routers on a tunnel's path send their ICMP errors to its source. */
static void examine_foreign_source(struct exam *exam, const struct service *service, bool ipv6)
{
	union mplb_addr source;
	bool used = false;

	if (!service_tunnel_source(service, ipv6, &source))
		return;
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		/* addresses.c reports a source that is a backend's address. */
		if (mplb_addr_equal(&source, &backend->address))
			return;
		used |= mplb_mode_is_tunnel(backend_mode(service, backend)) &&
			mplb_addr_is_ipv4(&backend->address) != ipv6;
	}
	if (!used || service_has_address(service, &source) ||
	    network_route(&exam->network, &source).type == RTN_LOCAL)
		return;
	finding(exam, SEVERITY_WARNING, "tunnel-source", service,
		"tunnel-source %s is no address of this host, so path MTU discovery may fail, "
		"and a router may discard the packets as forged", format_address(&source).s);
	cure(exam, "ip address add %s dev lo, and have it routed here; or correct tunnel-source",
	     format_address(&source).s);
}

void examine_paths(struct exam *exam)
{
	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		examine_routes(exam, service);
		if (mplb_mode_is_nat(service->mode))
			examine_loopback_backends(exam, service);
		else
			examine_local_backends(exam, service);
		examine_foreign_source(exam, service, false);
		examine_foreign_source(exam, service, true);
	}
}
