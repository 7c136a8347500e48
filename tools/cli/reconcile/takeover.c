// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "model/format.h"
#include "netlink/ipvs.h"
#include "reconcile/takeover.h"

/* A sysctl that does not exist is not @value. */
static bool sysctl_is(const char *path, char value)
{
	FILE *file = fopen(format("/proc/sys/net/%s", path).s, "re");
	bool equal = file && fgetc(file) == value;

	if (file)
		fclose(file);
	return equal;
}

static int check_nat(const struct service *service)
{
	if (sysctl_is("ipv4/vs/nat_icmp_send", '1'))
		return fail("IPVS would drop the replies to new connections; %s",
			    "set net.ipv4.vs.nat_icmp_send to 0");
	if ((service->match.protocol == IPPROTO_TCP || service->match.mark) &&
	    sysctl_is("netfilter/nf_conntrack_tcp_loose", '0'))
		return fail("conntrack would not pick up its connections; %s",
			    "set net.netfilter.nf_conntrack_tcp_loose to 1");
	/* Conntrack cannot follow an association whose handshake it has not seen. */
	if (service->match.protocol == IPPROTO_SCTP)
		return fail("SCTP associations cannot be kept in mode nat");
	return 0;
}

/* The backend to which the module would send this server's connections, or NULL. */
static const struct backend *find_backend(const struct service *service,
					  const struct mplb_match *theirs,
					  const struct real_server *server)
{
	struct backend identity = { .address = server->address };
	const struct backend *found = service_find_backend(service, &identity);

	if (server->mode != MPLB_MODE_NAT || !server->port ||
	    (found && server->port == theirs->port))
		return found;
	identity.port = mplb_identity_port(&service->match, server->port);
	return service_find_backend(service, &identity);
}

static int check_mode(const struct service *service, const struct backend *backend,
		      const struct real_server *server)
{
	u16 gue_port = backend->mode ? backend->gue_port : service->gue_port;
	u8 mode = backend_mode(service, backend);

	if (!server->mode)
		return fail("IPVS reaches %s through a tunnel that mplb lacks",
			    format_backend(backend).s);
	if (mode_without_variant(mode) != server->mode || gue_port != server->gue_port)
		return fail("IPVS reaches %s in mode %s, and the file in mode %s",
			    format_backend(backend).s,
			    format_mode(server->mode, server->gue_port).s,
			    format_mode(mode, gue_port).s);
	return 0;
}

static int check_server(const struct service *service, const struct mplb_match *theirs,
			const struct real_server *server)
{
	const struct backend *backend = find_backend(service, theirs, server);
	struct text connections = format_count(server->connections, "connection");
	struct text name = format_endpoint(&server->address,
					   server->mode == MPLB_MODE_NAT ? server->port : 0);

	if (backend && check_mode(service, backend, server))
		return -1;
	if (!server->connections)
		return 0;
	if (!backend)
		return fail("the file lacks the real server %s, which has %s; %s", name.s,
			    connections.s, "list it, with 'weight 0' to drain it");
	if (backend->down)
		return fail("the real server %s has %s, but is marked down", name.s, connections.s);
	/* For UDP, this grace says that no datagram needs the backend of the last one. */
	if (!service->grace && !service->persist && service->match.protocol != IPPROTO_UDP)
		return fail("'grace 0' keeps no connection, and %s has %s", name.s, connections.s);
	return 0;
}

static int check_virtual_service(const struct service *service, const struct mplb_match *theirs)
{
	struct real_servers servers = {};
	int err = ipvs_get_servers(theirs, &servers);

	for (size_t i = 0; i < servers.count && !err; i++)
		err = check_server(service, theirs, &servers.items[i]);
	free(servers.items);
	if (!err && mplb_mode_uses_conntrack(service->mode))
		err = check_nat(service);
	return err;
}

int takeover_check(const struct ipvs_services *ipvs, const struct service *service)
{
	for_each_ipvs_overlap(theirs, ipvs, &service->match)
		if (check_virtual_service(service, theirs))
			return fail_within("service '%s' cannot keep the connections of IPVS's %s",
					   service->name, format_match(theirs).s);
	return 0;
}
