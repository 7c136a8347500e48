// SPDX-License-Identifier: GPL-2.0
/*
 * Anybody who can reach the port can start a handshake and never end it. If a full
 * table refused newcomers, a few silent connections would keep members out. So a new
 * connection always gets in, and displaces the one that is least likely a member's.
 */
#include "daemon/peers/listener.h"

#include <errno.h>
#include <unistd.h>

#include "daemon/peers/node.h"

#define MAX_HANDSHAKES_A_SOURCE 8
/* During a flood, the links get their turn after so many new connections. */
#define ACCEPTS_AT_ONCE 4
#define RETRY_MS 1000

/* One that has named a key of ours is likelier a member than one that only has the address. */
static int credit(const struct connection *connection)
{
	return 2 * connection->key.chosen + connection->named;
}

/* Of the handshakes from @source, or of all for NULL: ends one if there are @limit. */
static void make_room(struct node *node, const union mplb_addr *source, size_t limit)
{
	struct connection *connection, *victim = NULL;
	size_t count = 0;

	TAILQ_FOREACH(connection, &node->connections.accepted, entry) {
		if (source && !mplb_addr_equal(source, &connection->remote.address))
			continue;
		count++;
		if (!victim || credit(connection) < credit(victim))
			victim = connection;
	}
	if (victim && count >= limit)
		connection_fail(victim, "too many handshakes are under way");
}

static bool is_named(const struct peering *peering, const union mplb_addr *address)
{
	for (size_t i = 0; i < peering->peer_count; i++)
		if (mplb_addr_equal(&peering->peers[i].address, address))
			return true;
	return false;
}

static struct endpoint endpoint_of(const union socket_address *address)
{
	struct endpoint endpoint = { .port = ntohs(address->ipv4.sin_port) };

	if (address->any.sa_family == AF_INET)
		mplb_addr_set_ipv4(&endpoint.address, address->ipv4.sin_addr.s_addr);
	else
		endpoint.address.in6 = address->ipv6.sin6_addr;
	return endpoint;
}

/* The socket would stay readable, and keep the thread spinning. */
static void pause_if_exhausted(struct listener *listener, int error)
{
	if (error != EMFILE && error != ENFILE && error != ENOBUFS && error != ENOMEM)
		return;
	event_del(listener->event);
	listener->next_try = clock_ms() + RETRY_MS;
	if (log_allowed(&listener->next_log))
		warning("peers: cannot accept a connection: %s", strerror(error));
}

static void on_connections(int listening, short what, void *context)
{
	struct node *node = context;

	for (int i = 0; i < ACCEPTS_AT_ONCE; i++) {
		union socket_address address = {};
		socklen_t length = sizeof(address);
		int fd = accept4(listening, &address.any, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
		struct endpoint remote = endpoint_of(&address);

		if (fd < 0) {
			pause_if_exhausted(&node->listener, errno);
			return;
		}
		make_room(node, &remote.address, MAX_HANDSHAKES_A_SOURCE);
		make_room(node, NULL, MAX_HANDSHAKES);
		connection_accept(node, fd, &remote, is_named(&node->peering, &remote.address));
	}
}

/* Returns the socket, or a negative errno. */
static int listen_on(const union mplb_addr *address, u16 port)
{
	union socket_address local = socket_address(address, port);
	int fd = socket(local.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	const int on = 1, off = 0;
	int error;

	if (fd < 0)
		return -errno;
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	if (local.any.sa_family == AF_INET6)
		setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off));
	if (!bind(fd, &local.any, sizeof(local)) && !listen(fd, SOMAXCONN))
		return fd;
	error = errno;
	close(fd);
	return -error;
}

static void start_listening(struct node *node)
{
	struct listener *listener = &node->listener;
	const struct endpoint *local = &listener->local;
	int fd = listen_on(&local->address, local->port);
	struct text where = format_endpoint(&local->address, local->port);
	union mplb_addr any_ipv4;

	/* The kernel was booted without IPv6. */
	mplb_addr_set_ipv4(&any_ipv4, INADDR_ANY);
	if (fd == -EAFNOSUPPORT && IN6_IS_ADDR_UNSPECIFIED(&local->address.in6))
		fd = listen_on(&any_ipv4, local->port);
	if (fd >= 0) {
		listener->event = watch_input(node->base, fd, on_connections, node);
		log_line("peers: listening on %s", where.s);
		return;
	}
	listener->error = format("%s", strerror(-fd));
	listener->next_try = clock_ms() + RETRY_MS;
	if (log_allowed(&listener->next_log))
		warning("peers: cannot listen on %s: %s; trying again", where.s, listener->error.s);
}

static bool is_loopback(const union mplb_addr *address)
{
	return mplb_addr_is_ipv4(address) ? address->bytes[12] == IN_LOOPBACKNET :
					    IN6_IS_ADDR_LOOPBACK(&address->in6);
}

/* Without a peer-listen line, the port is the one at which this file has the others look for us. */
static struct endpoint choose_endpoint(const struct node *node)
{
	const struct peering *peering = &node->peering;

	if (peering->listen.port)
		return peering->listen;
	for (size_t i = 0; i < peering->peer_count; i++)
		if (addresses_has(node->addresses, &peering->peers[i].address) &&
		    !is_loopback(&peering->peers[i].address))
			return (struct endpoint){ .port = peering->peers[i].port };
	return (struct endpoint){ .port = DEFAULT_PEER_PORT };
}

void listener_follow(struct node *node)
{
	struct listener *listener = &node->listener;
	struct endpoint wanted = choose_endpoint(node);

	if (wanted.port != listener->local.port ||
	    !mplb_addr_equal(&wanted.address, &listener->local.address))
		listener_close(listener);
	listener->local = wanted;
	listener->next_try = 0;
	if (!listener->event)
		start_listening(node);
	else if (event_add(listener->event, NULL))
		pause_if_exhausted(listener, ENOMEM);
}

bool listener_is_due(const struct node *node)
{
	return node->listener.next_try && clock_ms() >= node->listener.next_try;
}

void listener_close(struct listener *listener)
{
	if (listener->event)
		close_event(listener->event);
	*listener = (struct listener){};
}
