// SPDX-License-Identifier: GPL-2.0
#include "daemon/peers/dial.h"

#include <errno.h>
#include <unistd.h>

#include "daemon/peers/node.h"

/*
 * A peer knows us by the address that we come from, so that is the one we listen on, if
 * there is just one. It is never a service's: the peer's answers to such an address would
 * stay with the peer, or follow the address to another balancer.
 */
static int choose_source(const struct node *node, const union mplb_addr *peer,
			 struct source *source)
{
	const union mplb_addr *local = &node->listener.local.address;
	int error;

	if (addresses_has_own(node->addresses, local) &&
	    mplb_addr_is_ipv4(local) == mplb_addr_is_ipv4(peer)) {
		*source = (struct source){ SOURCE_BIND, *local };
		return 0;
	}
	error = source_choose(node->addresses, peer, source);
	if (error)
		return fail("%s", strerror(-error));
	if (source->kind == SOURCE_UNUSABLE)
		return fail("this host has only a service's address to connect from");
	return 0;
}

/* Returns the socket, or fails. */
static int start_connecting(const struct node *node, const struct endpoint *peer)
{
	union socket_address remote = socket_address(&peer->address, peer->port), local;
	struct source source;
	int fd;

	if (choose_source(node, &peer->address, &source))
		return -1;
	fd = socket(remote.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return fail("%m");
	local = socket_address(&source.address, 0);
	if ((source.kind != SOURCE_BIND || !bind(fd, &local.any, sizeof(local))) &&
	    (!connect(fd, &remote.any, sizeof(remote)) || errno == EINPROGRESS))
		return fd;
	failure_set("%m");
	close(fd);
	return -1;
}

void dial_with_key(struct node *node, const struct endpoint *peer, u8 key_index)
{
	int fd = key_index < node->peering.key_count ? start_connecting(node, peer) :
						       fail("there is no peer-key");

	connection_dial(node, fd, peer, key_index);
}

bool dial_peer(void *context, const struct endpoint *peer)
{
	struct node *node = context;

	if (peer->port == node->listener.local.port &&
	    addresses_has(node->addresses, &peer->address))
		return false;
	dial_with_key(node, peer, 0);
	return true;
}
