// SPDX-License-Identifier: GPL-2.0
/* How the host routes what it receives: forwarding, reverse-path filters, loops, VRFs and LRO. */
#include "doctor/exam.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include "doctor/firewall/packets.h"
#include "doctor/host/sysctl.h"

/* It stands for the ports that no service has. */
#define DISCARD_PORT 9
#define RP_FILTER_STRICT 1

/* A device by which a NAT service's packets come, and that does not forward them. Or NULL. */
static const struct device *find_not_forwarding(const struct exam *exam,
						const struct service *service)
{
	const struct device *device = NULL;
	bool ipv6 = service->match.ipv6;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend_status *status = &service->backends[i].status;

		if (status->route != MPLB_REACH_OK)
			continue;
		device = network_device(&exam->network, status->ifindex);
		if (device && !device->forwards[ipv6])
			return device;
	}
	/* Backends on this host need no forwarding, and a mark has no address to find more by. */
	if (!device || service->match.mark)
		return NULL;
	/* The default route may be for management, unless the service's address is there too. */
	device = network_fib_match(&exam->network, &service->match.address).device;
	if (device != exam->network.default_route[ipv6].device)
		return NULL;
	return device && !device->forwards[ipv6] ? device : NULL;
}

static void examine_forwarding(struct exam *exam, const struct service *service)
{
	const struct device *device = find_not_forwarding(exam, service);
	const char *mode = name_of(&mode_names, service->mode);

	if (!device)
		return;
	if (service->match.ipv6 || !sysctl_read("net/ipv4/ip_forward")) {
		finding(exam, SEVERITY_ERROR, "forwarding-off", service,
			"mode %s needs IP forwarding, which is off", mode);
		cure(exam, "sysctl -w %s=1, and keep that in /etc/sysctl.d",
		     service->match.ipv6 ? "net.ipv6.conf.all.forwarding" : "net.ipv4.ip_forward");
		return;
	}
	finding(exam, SEVERITY_ERROR, "forwarding-off", service,
		"mode %s needs IP forwarding, which is off for %s", mode,
		format_name(device->name).s);
	cure(exam, "sysctl -w net/ipv4/conf/%s/forwarding=1, and keep that in /etc/sysctl.d",
	     format_name(device->name).s);
}

/* A counter of /proc/net/netstat, where a line of names precedes each line of values. */
static u64 read_netstat(const char *wanted)
{
	FILE *file = fopen("/proc/net/netstat", "re");
	char *names = NULL, *values = NULL;
	size_t names_size, values_size;
	u64 found = 0;

	if (!file)
		return 0;
	while (getline(&names, &names_size, file) > 0 && getline(&values, &values_size, file) > 0)
		for (char *name = names, *value = values; name && value;) {
			const char *number = strsep(&value, " \n");

			if (!strcmp(strsep(&name, " \n"), wanted))
				found = strtoull(number, NULL, 10);
		}
	free(names);
	free(values);
	fclose(file);
	return found;
}

/*
 * A strict filter drops a packet unless the route back to its source uses the
 * device that it came by. The routes do not tell by which device clients come, so
 * this needs a sign: the device has a service's address, or packets were dropped.
 */
static void examine_rp_filter(struct exam *exam)
{
	const struct device *uplink = exam->network.default_route[0].device;
	const struct device_list *devices = &exam->network.client_side;
	long for_all = sysctl_read("net/ipv4/conf/all/rp_filter");
	bool has_dropped = read_netstat("IPReversePathFilter");

	for (size_t i = 0; i < devices->count; i++) {
		const struct device *device = devices->devices[i];
		long its_own = sysctl_read("net/ipv4/conf/%s/rp_filter", device->name);
		bool suspect = uplink && device->faces_service && !(device->flags & IFF_NOARP);

		if (device == uplink || MAX(for_all, its_own) != RP_FILTER_STRICT ||
		    !(suspect || has_dropped))
			continue;
		finding(exam, SEVERITY_WARNING, "rp-filter", NULL,
			"rp_filter is strict on %s, which the default route does not use, so NAT "
			"clients from afar are dropped there%s", format_name(device->name).s,
			has_dropped ? "; 'nstat -a TcpExtIPReversePathFilter' counts drops" : "");
		cure(exam,
		     "sysctl -w net.ipv4.conf.all.rp_filter=2, and keep that in /etc/sysctl.d");
		return;
	}
}

static void examine_nat_routing(struct exam *exam)
{
	bool has_ipv4 = false;

	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		if (!mplb_mode_uses_conntrack(service->mode))
			continue;
		examine_forwarding(exam, service);
		has_ipv4 |= !service->match.ipv6;
	}
	if (has_ipv4)
		examine_rp_filter(exam);
}

/* Whether a packet for a port that no service has is sent back to the router that sent it. */
static bool other_ports_loop(struct exam *exam, const struct service *service,
			     const struct host_route *route)
{
	const struct mplb_match *match = &service->match;
	struct device_list link = { (const struct device *[]){ route->device }, 1 };
	struct packet_end other = service_endpoint(service);
	struct packet packet;

	if (route->type != RTN_UNICAST || !route->device || !route->device->forwards[match->ipv6] ||
	    !(route->has_gateway || (route->device->flags & IFF_POINTOPOINT)))
		return false;
	/* A route for just this prefix was made on purpose, and leads elsewhere. */
	if (network_fib_match(&exam->network, &match->address).prefix_len >= match->prefix_len)
		return false;
	/* A routing rule may stop only what comes from the router. */
	if (!IN6_IS_ADDR_UNSPECIFIED(&route->gateway.in6) &&
	    network_input_route(&exam->network, &match->address, route).type != RTN_UNICAST)
		return false;
	other.port = DISCARD_PORT;
	packet = packet_to(IPPROTO_UDP, other, link);
	packet.out = link;
	if (run_before(&exam->ruleset, &packet, PRIORITY_CONNTRACK).drops)
		return false;
	packet_track(&packet, TRACKING_NEW, other);
	return !run_hook(&exam->ruleset, &packet, NF_INET_FORWARD).drops;
}

static void examine_service_route(struct exam *exam, const struct service *service)
{
	struct host_route route = network_route(&exam->network, &service->match.address);
	struct text prefix = format_prefix(&service->match);

	if (route.type == RTN_BROADCAST && service_has_one_address(service)) {
		finding(exam, SEVERITY_WARNING, "reserved-address", service,
			"%s is the broadcast address of a subnet, and broadcasts are not balanced",
			prefix.s);
		cure(exam, "give the service a unicast address, or correct the prefix length "
			   "on this host");
	} else if (other_ports_loop(exam, service, &route)) {
		finding(exam, SEVERITY_WARNING, "routing-loop", service,
			"forwarding is on, and %s is routed out of %s, so packets for its other "
			"ports loop between the router and this host until their TTL ends",
			prefix.s, format_name(route.device->name).s);
		cure(exam, "ip route add blackhole %s, or if this host has clients of the service: "
			   "ip -%d rule add to %s iif %s blackhole",
		     prefix.s, service->match.ipv6 ? 6 : 4, prefix.s,
		     format_name(route.device->name).s);
	}
}

/* Services that share an address share its route, so it is examined once. */
static void examine_service_routes(struct exam *exam)
{
	struct service **sorted = exam->services.sorted;

	/* The services of marks come last, and have no address. */
	for (size_t i = 0; i < exam->services.count && !sorted[i]->match.mark; i++)
		if (!i || sorted[i]->match.prefix_len != sorted[i - 1]->match.prefix_len ||
		    !mplb_addr_equal(&sorted[i]->match.address, &sorted[i - 1]->match.address))
			examine_service_route(exam, sorted[i]);
}

/* A service that packets from one of @devices can reach, or NULL. */
static const struct service *find_reachable(struct exam *exam, struct device_list devices)
{
	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];
		struct packet packet = packet_to(service->match.protocol, service_endpoint(service),
						 devices);

		/* Whoever writes the rule that sets a mark decides on the devices too. */
		if (!service->match.mark &&
		    !run_before(&exam->ruleset, &packet, PRIORITY_MPLB).drops)
			return service;
	}
	return NULL;
}

/* The module sees a packet on the VRF's member device, before the VRF's own device does. */
static void examine_vrf(struct exam *exam, const struct device *vrf)
{
	struct device_list members = {};
	const struct service *service;

	for (size_t i = 0; i < exam->network.device_count; i++)
		if (exam->network.devices[i].master == vrf->index)
			device_list_add(&members, &exam->network.devices[i]);
	service = find_reachable(exam, members);
	free(members.devices);
	if (!service)
		return;
	finding(exam, SEVERITY_WARNING, "vrf", NULL,
		"services belong to no VRF: a packet for %s that arrives in VRF %s is balanced too",
		format_match(&service->match).s, format_name(vrf->name).s);
	cure(exam, "drop the services' addresses from that VRF's member devices in a prerouting "
		   "chain of priority raw, or give mplb a network namespace of its own");
}

static bool has_lro(int fd, const struct device *device)
{
	struct ethtool_value flags = { .cmd = ETHTOOL_GFLAGS };
	struct ifreq request = { .ifr_data = (void *)&flags };

	memcpy(request.ifr_name, device->name, sizeof(request.ifr_name));
	return (device->flags & IFF_UP) && !ioctl(fd, SIOCETHTOOL, &request) &&
	       (flags.data & ETH_FLAG_LRO);
}

static void examine_devices(struct exam *exam)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	for (size_t i = 0; i < exam->network.device_count; i++) {
		const struct device *device = &exam->network.devices[i];

		if (device->kind == DEVICE_VRF)
			examine_vrf(exam, device);
		if (!has_lro(fd, device))
			continue;
		finding(exam, SEVERITY_ERROR, "lro", NULL,
			"LRO is on for %s; packets that it has merged cannot be forwarded",
			format_name(device->name).s);
		cure(exam, "ethtool -K %s lro off", format_name(device->name).s);
	}
	if (fd >= 0)
		close(fd);
}

void examine_routing(struct exam *exam)
{
	examine_nat_routing(exam);
	examine_service_routes(exam);
	examine_devices(exam);
}
