// SPDX-License-Identifier: GPL-2.0
/*
 * The module must know a flow before its first packet, so bind() chooses the port, and not
 * connect(). Such a port is barred to the whole host until TIME-WAIT ends, and 500 checks a
 * second would use up the usual range. So a TCP probe that passes keeps its port for its next
 * run: a socket that is bound with SO_REUSEADDR may take over from one in TIME-WAIT.
 *
 * Between two runs the port may be free, and go to another probe. Were both to use it, each
 * would steer the other's connection to its own backend. A ticket tells whose it is.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/checks/probe.h"
#include "netlink/steer.h"

#define REOPEN_MS 1000
/* The flow outlives the timeout by this, for the closer and for delays of the daemon. */
#define AFTERMATH_MS (CLOSER_MAX_WAIT_MS + 1000)
/*
 * A backend that lacks the service's address may route the probe back to a balancer, where
 * another backend would answer it. The way to the backend takes no hop, through a tunnel
 * either, so this leaves just one, for a container behind it.
 */
#define HOP_LIMIT 2

static void close_module(struct steering *steering)
{
	kernel_close(steering->kernel);
	steering->kernel = NULL;
}

static int open_module(struct steering *steering)
{
	struct config info = {};
	int error = kernel_open_loaded(&steering->kernel) ?:
		    kernel_info(steering->kernel, 0, &info);

	if (!error && !(info.status.features & MPLB_FEATURE_STEER_CHECK))
		error = fail("'via service'" NEEDS_NEWER_MODULE);
	config_free(&info);
	return error;
}

static int reach_module(struct steering *steering)
{
	if (!steering->kernel && clock_ms() >= steering->next_attempt && open_module(steering)) {
		close_module(steering);
		steering->error = format("%s", failure());
		steering->next_attempt = clock_ms() + REOPEN_MS;
	}
	if (steering->kernel)
		return 0;
	failure_set("%s", steering->error.s);
	return -ENODEV;
}

static int tell_module(struct probe *probe, u32 lifetime)
{
	struct steering *steering = &probe->prober->steering;
	const struct probe_service *service = probe->service;
	struct backend backend = { .address = probe->address };
	struct mplb_flow flow = {
		.source = probe->source.address,
		.destination = service->match.address,
		.source_port = htons(service->steered.port),
		.destination_port = htons(probe->port),
		.protocol = probe->socket.protocol,
		.ipv6 = service->match.ipv6,
	};
	int error = reach_module(steering) ?:
		    kernel_steer_check(steering->kernel, service->name, &backend, &flow, lifetime);

	/* The module may have been replaced, and then has another number. */
	if (error)
		close_module(steering);
	return error;
}

static void allow_reuse(int fd, int allowed)
{
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &allowed, sizeof(allowed));
}

static bool bind_last_port(struct probe *probe)
{
	const struct steered *steered = &probe->service->steered;
	union socket_address from = socket_address(&probe->source.address, steered->port);
	const u32 *tickets = probe->prober->steering.tickets;
	int fd = probe->socket.fd;
	bool bound;

	if (!steered->port || !tickets || tickets[steered->port] != steered->ticket)
		return false;
	allow_reuse(fd, true);
	bound = !bind(fd, &from.any, sizeof(from));
	allow_reuse(fd, false);
	return bound;
}

static int bind_new_port(struct probe *probe)
{
	union socket_address from = socket_address(&probe->source.address, 0);
	struct steering *steering = &probe->prober->steering;
	struct steered *steered = &probe->service->steered;
	socklen_t size = sizeof(from);

	steered->port = 0;
	if (bind(probe->socket.fd, &from.any, size) ||
	    getsockname(probe->socket.fd, &from.any, &size))
		return fail_errno();
	steered->port = ntohs(from.any.sa_family == AF_INET ? from.ipv4.sin_port :
							      from.ipv6.sin6_port);
	if (probe->socket.protocol != IPPROTO_TCP)
		return 0;
	if (!steering->tickets)
		steering->tickets = xcalloc(UINT16_MAX + 1, sizeof(*steering->tickets));
	steered->ticket = ++steering->last_ticket;
	steering->tickets[steered->port] = steered->ticket;
	return 0;
}

static int limit_hops(int fd, bool ipv6)
{
	int hops = HOP_LIMIT;

	return setsockopt(fd, ipv6 ? IPPROTO_IPV6 : IPPROTO_IP, ipv6 ? IPV6_UNICAST_HOPS : IP_TTL,
			  &hops, sizeof(hops));
}

int steer_socket(struct probe *probe)
{
	struct steered *steered = &probe->service->steered;
	int fd = probe->socket.fd, error = 0;

	if (limit_hops(fd, probe->service->match.ipv6) ||
	    (steered->on_device && setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &steered->ifindex,
					      sizeof(steered->ifindex))))
		return fail_errno();
	steered->port_is_new = !bind_last_port(probe);
	if (steered->port_is_new)
		error = bind_new_port(probe);
	return error ?:
	       tell_module(probe, MIN(probe->check.timeout + AFTERMATH_MS, MPLB_MAX_TIME_MS));
}

/* What connect() says if there is no route, or an unreachable, prohibit or blackhole one. */
static bool is_lack_of_route(int error)
{
	return error == ENETUNREACH || error == EHOSTUNREACH || error == EACCES || error == EINVAL;
}

int steer_otherwise(struct probe *probe, int error)
{
	struct steered *steered = &probe->service->steered;

	/* The connection of its last run is not over yet. */
	if (error == EADDRNOTAVAIL && !steered->port_is_new) {
		steered->port = 0;
		return 0;
	}
	if (!is_lack_of_route(error))
		return error;
	/*
	 * The module chooses the packets' way, but the socket needs some route to send any.
	 * One that is bound to a device passes over the routes that do not lead there.
	 */
	steered->on_device = !steered->on_device;
	if (steered->on_device)
		return 0;
	failure_set("this host has no route to %s",
		    format_address(&probe->service->match.address).s);
	return -error;
}

void steer_release(struct probe *probe)
{
	struct steered *steered = &probe->service->steered;

	if (probe->socket.protocol == IPPROTO_TCP) {
		allow_reuse(probe->socket.fd, true);
		return;
	}
	/* A UDP port is free at once, and its next user must not be steered. */
	if (steered->port && probe->prober->steering.kernel)
		tell_module(probe, 0);
	steered->port = 0;
}

void steering_uninit(struct steering *steering)
{
	close_module(steering);
	free(steering->tickets);
}
