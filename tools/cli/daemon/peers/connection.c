// SPDX-License-Identifier: GPL-2.0
/*
 * Nothing here buffers. Input goes straight to the protocol, and output stays in the
 * protocol's own bounded buffer until the socket has taken it.
 */
#include "daemon/peers/connection.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/peers/dial.h"
#include "daemon/peers/node.h"
#include "model/peering.h"

#define CONNECT_MS	3000
#define HANDSHAKE_MS	10000
#define RECORD_BYTES	SSL3_RT_MAX_PLAIN_LENGTH
/* A busy link lets the others have their turn after so many TLS records. */
#define RECORDS_AT_ONCE	8
/* News would wait behind all that the socket has taken, so it takes no more than this unsent. */
#define UNSENT_BYTES	(128 << 10)

static struct connection_list *list_of(const struct connection *connection)
{
	struct connections *all = &connection->node->connections;

	return connection->link ? &all->linked : connection->dialled ? &all->dialled :
								       &all->accepted;
}

static void connection_free(struct connection *connection)
{
	TAILQ_REMOVE(list_of(connection), connection, entry);
	event_free(connection->deadline);
	event_free(connection->input);
	event_free(connection->output);
	SSL_free(connection->ssl);
	if (connection->fd >= 0)
		close(connection->fd);
	explicit_bzero(&connection->key, sizeof(connection->key));
	free(connection);
}

void connection_hang_up(void *node, void *connection)
{
	connection_free(connection);
}

void connection_fail(struct connection *connection, const char *why)
{
	struct node *node = connection->node;

	if (connection->link) {
		fleet_link_close(connection->link, why);
		node_turn_soon(node);
	} else if (connection->dialled) {
		fleet_dial_failed(node->fleet, &connection->remote, why);
		node_turn_soon(node);
	} else {
		node->connections.handshakes_failed++;
		if (log_allowed(&node->connections.next_log))
			log_line("peers: refused a connection from %s: %s",
				 format_address(&connection->remote.address).s, why);
	}
	connection_free(connection);
}

static void fail_at(struct connection *connection, u64 due, const char *why)
{
	connection->error = format("%s", why);
	timer_set(connection->deadline, due);
}

static void wait_for(struct connection *connection, struct event *event)
{
	if (event_add(event, NULL))
		fail_at(connection, 0, strerror(ENOMEM));
}

/* After a call of OpenSSL that did not succeed: waits if that helps, or else returns the error. */
static int wait_or_error(struct connection *connection, int result)
{
	int error = SSL_get_error(connection->ssl, result);

	if (error == SSL_ERROR_WANT_WRITE)
		wait_for(connection, connection->output);
	return error == SSL_ERROR_WANT_WRITE || error == SSL_ERROR_WANT_READ ? 0 : error;
}

static void wait_or_fail(struct connection *connection, int result)
{
	int error = wait_or_error(connection, result);

	if (error)
		connection_fail(connection, tls_describe(error).s);
}

/* A whole record fits the buffer, so OpenSSL keeps nothing back that the socket would not show. */
static void receive(struct connection *connection)
{
	char buffer[RECORD_BYTES];

	node_turn_soon(connection->node);
	for (int i = 0; i < RECORDS_AT_ONCE; i++) {
		int length;

		errno = 0;
		length = SSL_read(connection->ssl, buffer, sizeof(buffer));
		if (length <= 0) {
			wait_or_fail(connection, length);
			return;
		}
		fleet_link_receive(connection->link, buffer, length);
	}
}

static void transmit(struct connection *connection)
{
	for (int i = 0; i < RECORDS_AT_ONCE; i++) {
		size_t length;
		const void *bytes = fleet_link_output(connection->link, &length);
		int sent;

		if (!length)
			return;
		errno = 0;
		sent = SSL_write(connection->ssl, bytes, (int)MIN(length, RECORD_BYTES));
		if (sent <= 0) {
			wait_or_fail(connection, sent);
			return;
		}
		fleet_link_sent(connection->link, sent);
		/* The protocol may have more to send, now that there is room. */
		wait_for(connection, connection->output);
	}
}

static void open_link(struct connection *connection)
{
	struct node *node = connection->node;
	struct fleet_link *link;

	/* OpenSSL counts a handshake with a PSK as a resumption. */
	if (!SSL_session_reused(connection->ssl) || !connection->key.chosen) {
		connection_fail(connection, "it has no peer-key");
		return;
	}
	link = fleet_link_open(node->fleet, connection, &connection->remote, connection->dialled);
	if (!link) {
		connection_fail(connection, "there are too many members");
		return;
	}
	evtimer_del(connection->deadline);
	TAILQ_REMOVE(list_of(connection), connection, entry);
	connection->link = link;
	TAILQ_INSERT_TAIL(list_of(connection), connection, entry);
	node_turn_soon(node);
}

static void shake_hands(struct connection *connection)
{
	struct node *node = connection->node;
	int result, error;
	struct text why;

	errno = 0;
	result = SSL_do_handshake(connection->ssl);
	if (result > 0) {
		open_link(connection);
		return;
	}
	error = wait_or_error(connection, result);
	if (!error)
		return;
	why = tls_describe(error);
	if (connection->dialled && connection->key_index + 1U < node->peering.key_count) {
		dial_with_key(node, &connection->remote, connection->key_index + 1);
		connection_free(connection);
	} else {
		connection_fail(connection, why.s);
	}
}

static void start_handshake(struct connection *connection)
{
	const int on = 1, unsent = UNSENT_BYTES;

	setsockopt(connection->fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	setsockopt(connection->fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &unsent, sizeof(unsent));
	connection->connecting = false;
	connection->ssl = tls_new(connection->node->connections.tls, connection->fd,
				  &connection->key);
	if (!connection->ssl) {
		connection_fail(connection, strerror(ENOMEM));
		return;
	}
	fail_at(connection, clock_ms() + HANDSHAKE_MS, "its TLS handshake took too long");
	wait_for(connection, connection->input);
	shake_hands(connection);
}

static void finish_connecting(struct connection *connection)
{
	socklen_t length = sizeof(int);
	int error = 0;

	getsockopt(connection->fd, SOL_SOCKET, SO_ERROR, &error, &length);
	if (error)
		connection_fail(connection, strerror(error));
	else
		start_handshake(connection);
}

static void on_ready(int fd, short what, void *context)
{
	struct connection *connection = context;

	if (connection->connecting)
		finish_connecting(connection);
	else if (!connection->link)
		shake_hands(connection);
	else if (what & EV_READ)
		receive(connection);
	else
		node_turn_soon(connection->node);
}

static void on_deadline(int fd, short what, void *context)
{
	struct connection *connection = context;

	connection_fail(connection, connection->error.s);
}

static struct connection *connection_new(struct node *node, int fd, const struct endpoint *remote,
					 bool dialled)
{
	struct connection *connection = xcalloc(1, sizeof(*connection));

	connection->node = node;
	connection->remote = *remote;
	connection->dialled = dialled;
	connection->fd = fd;
	connection->input = must(event_new(node->base, fd, EV_READ | EV_PERSIST, on_ready,
					   connection));
	connection->output = must(event_new(node->base, fd, EV_WRITE, on_ready, connection));
	connection->deadline = must(evtimer_new(node->base, on_deadline, connection));
	TAILQ_INSERT_TAIL(list_of(connection), connection, entry);
	return connection;
}

void connection_accept(struct node *node, int fd, const struct endpoint *remote, bool named)
{
	struct connection *connection = connection_new(node, fd, remote, false);

	connection->named = named;
	start_handshake(connection);
}

void connection_dial(struct node *node, int fd, const struct endpoint *remote, u8 key_index)
{
	struct connection *connection = connection_new(node, fd, remote, true);

	if (fd < 0) {
		fail_at(connection, 0, failure());
		return;
	}
	connection->connecting = true;
	connection->key_index = key_index;
	connection->key.chosen = true;
	memcpy(connection->key.bytes, node->peering.keys[key_index], MPLB_KEY_LEN);
	fail_at(connection, clock_ms() + CONNECT_MS, strerror(ETIMEDOUT));
	wait_for(connection, connection->output);
}

/* @visit may free the connection that it is given. */
static void visit_each(struct connection_list *list, void (*visit)(struct connection *connection))
{
	struct connection *connection, *next;

	for (connection = TAILQ_FIRST(list); connection; connection = next) {
		next = TAILQ_NEXT(connection, entry);
		visit(connection);
	}
}

static void visit_all(struct node *node, void (*visit)(struct connection *connection))
{
	visit_each(&node->connections.accepted, visit);
	visit_each(&node->connections.dialled, visit);
	visit_each(&node->connections.linked, visit);
}

void connections_send(struct node *node)
{
	visit_each(&node->connections.linked, transmit);
}

static void check_key(struct connection *connection)
{
	const struct tls_key *key = &connection->key;

	if (key->chosen && !peering_has_key(&connection->node->peering, key->bytes))
		connection_fail(connection, "its peer-key was removed here");
}

void connections_check_keys(struct node *node)
{
	visit_all(node, check_key);
}

int connections_init(struct node *node)
{
	struct connections *all = &node->connections;

	TAILQ_INIT(&all->accepted);
	TAILQ_INIT(&all->dialled);
	TAILQ_INIT(&all->linked);
	all->tls = tls_context_new(&node->peering);
	return all->tls ? 0 : -ENOMEM;
}

void connections_uninit(struct node *node)
{
	visit_all(node, connection_free);
	SSL_CTX_free(node->connections.tls);
}
