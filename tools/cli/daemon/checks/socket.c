// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/socket.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <unistd.h>

const union mplb_addr *socket_destination(const struct probe *probe)
{
	return probe_is_steered(probe) ? &probe->service->match.address : &probe->address;
}

void socket_wait(struct probe *probe, short what, event_callback_fn handle)
{
	struct socket_probe *socket = &probe->socket;

	if (socket->io && (event_get_events(socket->io) & what))
		return;
	if (socket->io)
		event_free(socket->io);
	socket->io = try_watch(probe->prober->base, socket->fd, what | EV_PERSIST, handle, probe);
	if (!socket->io)
		probe_abort(probe, CAUSE_MEMORY, format("cannot poll the socket"));
}

/* The faults of this host that lose packets without an error. */
static unsigned int silent_faults(const struct probe *probe)
{
	bool ipv4 = mplb_addr_is_ipv4(&probe->address);

	return CAUSE_BIT(CAUSE_CONNTRACK) | CAUSE_BIT(CAUSE_SOURCE) |
	       CAUSE_BIT(ipv4 ? CAUSE_NEIGHBOURS4 : CAUSE_NEIGHBOURS6);
}

void socket_end_with_error(struct probe *probe, int error)
{
	bool unanswered = error == ETIMEDOUT || error == EHOSTUNREACH;
	struct text reason = format("%s", strerror(error));

	if (cause_of_error(error) != CAUSE_OTHER)
		probe_abort(probe, cause_of_error(error), reason);
	else if (error == ECONNREFUSED)
		probe_refused(probe, reason);
	else
		probe_fail(probe, unanswered ? silent_faults(probe) : 0, reason);
}

void socket_end_unanswered(struct probe *probe, const char *missing)
{
	probe_fail(probe, silent_faults(probe),
		   format("no %s within %s", missing, format_time(probe->check.timeout).s));
}

static void set_options(const struct probe *probe, sa_family_t family)
{
	int fd = probe->socket.fd, on = 1, off = 0;

	if (probe->socket.protocol == IPPROTO_TCP) {
		/* The handshake's last ACK then goes with the FIN, which saves a packet. */
		if (!probe->check.dialogue)
			setsockopt(fd, IPPROTO_TCP, TCP_QUICKACK, &off, sizeof(off));
		return;
	}
	/* Otherwise UDP tells of an unreachable port, but not of an unreachable host. */
	if (family == AF_INET)
		setsockopt(fd, IPPROTO_IP, IP_RECVERR, &on, sizeof(on));
	else
		setsockopt(fd, IPPROTO_IPV6, IPV6_RECVERR, &on, sizeof(on));
}

/* The port is left to connect(), which can share one among many backends. */
static int bind_source(int fd, const struct source *source)
{
	union socket_address from = socket_address(&source->address, 0);
	int on = 1;

	if (source->kind != SOURCE_BIND)
		return 0;
	setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof(on));
	return bind(fd, &from.any, sizeof(from)) ? fail_errno() : 0;
}

/* Returns 0, the errno of connect(), or a negative errno after fail() for a fault of this host. */
static int try_to_connect(struct probe *probe)
{
	union socket_address to = socket_address(socket_destination(probe), probe->port);
	int type = probe->socket.protocol == IPPROTO_TCP ? SOCK_STREAM : SOCK_DGRAM;
	int fd = socket(to.any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), error;

	probe->socket.fd = fd;
	if (fd < 0)
		return fail_errno();
	error = probe_is_steered(probe) ? steer_socket(probe) : bind_source(fd, &probe->source);
	if (error)
		return error;
	set_options(probe, to.any.sa_family);
	return !connect(fd, &to.any, sizeof(to)) || errno == EINPROGRESS ? 0 : errno;
}

bool socket_connect(struct probe *probe, u8 protocol)
{
	int error;

	probe->socket = (struct socket_probe){ .protocol = protocol };
	while ((error = try_to_connect(probe)) > 0 && probe_is_steered(probe)) {
		error = steer_otherwise(probe, error);
		if (error)
			break;
		close(probe->socket.fd);
	}
	if (error < 0)
		probe_abort(probe, cause_of_error(-error), format("%s", failure()));
	else if (error)
		socket_end_with_error(probe, error);
	return !error;
}

void socket_release(struct probe *probe)
{
	struct socket_probe *socket = &probe->socket;

	if (socket->io)
		event_free(socket->io);
	if (socket->fd < 0)
		return;
	if (probe_is_steered(probe))
		steer_release(probe);
	if (socket->open && (socket->shut_down || !shutdown(socket->fd, SHUT_WR)))
		closer_add(&probe->prober->closer, socket->fd);
	else
		close(socket->fd);
}
