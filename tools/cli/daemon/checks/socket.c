// SPDX-License-Identifier: GPL-2.0
/* The checks tcp, http and https, which each make one TCP connection. */
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/checks/probe.h"
#include "daemon/openssl.h"

static void on_ready(int fd, short what, void *context);

static void wait_for(struct probe *probe, short what)
{
	struct socket_probe *socket = &probe->socket;

	if (socket->io && (event_get_events(socket->io) & what))
		return;
	if (socket->io)
		event_free(socket->io);
	socket->io = try_watch(probe->prober->base, socket->fd, what | EV_PERSIST, on_ready, probe);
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

/* Ends the probe if what was read decides it, and returns whether it did. */
static bool end_by_reply(struct probe *probe)
{
	const struct reply *reply = &probe->socket.reply;
	const struct health_check *check = &probe->check;

	if (reply->state == REPLY_PARTIAL)
		return false;
	if (reply->state == REPLY_NOT_HTTP)
		probe_fail(probe, 0, format("the reply is not HTTP"));
	else if (reply->state == REPLY_TOO_LONG)
		probe_fail(probe, 0,
			   format("the reply's head is longer than %u bytes", REPLY_MAX_BYTES));
	else if (!statuses_have(&check->dialogue->statuses, reply->status))
		probe_fail(probe, 0, format("HTTP status %u", reply->status));
	else
		probe_pass(probe, format("HTTP status %u", reply->status));
	return true;
}

/* The server accepted the connection, and then reset it. It is EPIPE if its FIN came first. */
static bool is_reset(int error)
{
	return error == ECONNRESET || error == EPIPE;
}

static void end_with_error(struct probe *probe, int error)
{
	bool unanswered = error == ETIMEDOUT || error == EHOSTUNREACH;
	struct text reason = format("%s", strerror(error));

	probe->socket.broken = true;
	if (is_reset(error))
		reply_end(&probe->socket.reply, true);
	if (end_by_reply(probe))
		return;
	if (cause_of_error(error) != CAUSE_OTHER)
		probe_abort(probe, cause_of_error(error), reason);
	else
		probe_fail(probe, unanswered ? silent_faults(probe) : 0, reason);
}

static void end_closed(struct probe *probe)
{
	/* TLS may have ended ahead of the connection. */
	probe->socket.open = probe->socket.tls;
	reply_end(&probe->socket.reply, probe->socket.broken);
	if (!end_by_reply(probe))
		probe_fail(probe, 0, format("closed before the end of the reply's head"));
}

static void end_with_tls_error(struct probe *probe)
{
	unsigned long error = ERR_peek_error();
	struct text reason = format("TLS: %s", ERR_reason_error_string(error) ?: "failed");

	probe->socket.broken = true;
	if (end_by_reply(probe))
		return;
	if (ERR_GET_REASON(error) == ERR_R_MALLOC_FAILURE)
		probe_abort(probe, CAUSE_MEMORY, reason);
	else
		probe_fail(probe, 0, reason);
}

/* A check asks whether the backend answers, not who it is. */
static int accept_certificate(X509_STORE_CTX *store, void *context)
{
	return 1;
}

static SSL_CTX *tls_context(void)
{
	static SSL_CTX *context;

	if (!context) {
		context = must(SSL_CTX_new(TLS_client_method()));
		SSL_CTX_set_cert_verify_callback(context, accept_certificate, NULL);
		SSL_CTX_set_options(context,
				    SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
		/* Or an endless stream of handshake messages would hold up the loop. */
		SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY);
		SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
	}
	return context;
}

/* TLS names a server without its port, and never by an address. */
static void name_server(SSL *tls, const char *host)
{
	char name[TLSEXT_MAXLEN_host_name + 1];
	struct in_addr address;

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(host, ":"), host);
	if (name[0] && name[0] != '[' && !inet_pton(AF_INET, name, &address))
		SSL_set_tlsext_host_name(tls, name);
}

/* Returns false if there is no memory. */
static bool start_tls(struct probe *probe)
{
	SSL *tls = SSL_new(tls_context());

	probe->socket.tls = tls;
	if (!tls || !SSL_set_fd(tls, probe->socket.fd))
		return false;
	if (probe->check.dialogue->host)
		name_server(tls, probe->check.dialogue->host);
	SSL_set_connect_state(tls);
	return true;
}

/* After a read or a write that moved no data: waits, or ends the probe. */
static void stalled(struct probe *probe, int result)
{
	int error = errno;

	switch (probe->socket.tls ? SSL_get_error(probe->socket.tls, result) : SSL_ERROR_SYSCALL) {
	case SSL_ERROR_WANT_READ:
		wait_for(probe, EV_READ);
		break;
	case SSL_ERROR_WANT_WRITE:
		wait_for(probe, EV_WRITE);
		break;
	case SSL_ERROR_SSL:
		end_with_tls_error(probe);
		break;
	default:
		if (error == EAGAIN && probe->socket.phase == PHASE_RECEIVING)
			wait_for(probe, EV_READ);
		else if (error)
			end_with_error(probe, error);
		else
			end_closed(probe);
	}
}

static void send_request(struct probe *probe)
{
	struct text endpoint = format_endpoint(&probe->address, probe->port);
	struct socket_probe *socket = &probe->socket;
	char request[MPLB_MAX_HEALTH_LEN + 256];
	int len, sent;

	len = snprintf(request, sizeof(request),
		       "GET %s HTTP/1.1\r\nHost: %s\r\nUser-Agent: mplb/" MPLB_VERSION "\r\n"
		       "Accept: */*\r\nConnection: close\r\n\r\n",
		       probe->check.dialogue->path ?: "/",
		       probe->check.dialogue->host ?: endpoint.s);
	errno = 0;
	/* A new socket's buffer takes the request whole. */
	sent = socket->tls ? SSL_write(socket->tls, request, len) :
			     (int)send(socket->fd, request, len, MSG_NOSIGNAL);
	/* A server may answer and reset before it is asked. Its answer can still be read. */
	if (sent <= 0 && (socket->tls || !is_reset(errno))) {
		stalled(probe, sent);
		return;
	}
	socket->broken = sent <= 0;
	socket->phase = PHASE_RECEIVING;
	wait_for(probe, EV_READ);
}

/* One read a turn. The body is read too, or the server would log a broken connection. */
static void receive(struct probe *probe)
{
	struct socket_probe *socket = &probe->socket;
	char data[SSL3_RT_MAX_PLAIN_LENGTH];
	int len;

	errno = 0;
	len = socket->tls ? SSL_read(socket->tls, data, sizeof(data)) :
			    (int)recv(socket->fd, data, sizeof(data), 0);
	if (len <= 0)
		stalled(probe, len);
	else if (reply_feed(&socket->reply, data, len))
		wait_for(probe, EV_READ);
	else
		end_by_reply(probe);
}

static int pending_error(int fd)
{
	socklen_t size = sizeof(int);
	int error = 0;

	return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) ? errno : error;
}

/* The tcp check has nothing to send but its FIN, which only a connected socket can. */
static void end_tcp(struct probe *probe)
{
	struct socket_probe *socket = &probe->socket;
	int error;

	socket->shut_down = !shutdown(socket->fd, SHUT_WR);
	socket->open = socket->shut_down;
	error = socket->open ? 0 : pending_error(socket->fd);
	if (error && !is_reset(error))
		end_with_error(probe, error);
	else
		probe_pass(probe, format("connected"));
}

static void begin_http(struct probe *probe)
{
	int error = pending_error(probe->socket.fd);

	if (error && !is_reset(error)) {
		end_with_error(probe, error);
		return;
	}
	probe_note_answer(probe);
	probe->socket.open = true;
	probe->socket.phase = PHASE_SENDING;
	if (probe->check.kind == HEALTH_HTTPS && !start_tls(probe))
		probe_abort(probe, CAUSE_MEMORY, format("cannot start TLS"));
	else
		send_request(probe);
}

static void on_ready(int fd, short what, void *context)
{
	struct probe *probe = context;

	if (probe->check.kind == HEALTH_HTTPS)
		ERR_clear_error();
	if (probe->check.kind == HEALTH_TCP)
		end_tcp(probe);
	else if (probe->socket.phase == PHASE_CONNECTING)
		begin_http(probe);
	else if (probe->socket.phase == PHASE_SENDING)
		send_request(probe);
	else
		receive(probe);
}

/* The port is left to connect(), which can share one among many backends. */
static int bind_source(int fd, const struct source *source)
{
	union socket_address from = socket_address(&source->address, 0);
	int on = 1;

	if (source->kind != SOURCE_BIND)
		return 0;
	setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof(on));
	return bind(fd, &from.any, sizeof(from));
}

static void start(struct probe *probe)
{
	union socket_address to = socket_address(&probe->address, probe->port);
	int fd = socket(to.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int off = 0;

	probe->socket = (struct socket_probe){ .fd = fd };
	if (fd < 0 || bind_source(fd, &probe->source)) {
		int error = errno;

		probe_abort(probe, cause_of_error(error), format("%s", strerror(error)));
		return;
	}
	/* The handshake's last ACK then goes with the FIN, which saves a packet. */
	if (probe->check.kind == HEALTH_TCP)
		setsockopt(fd, IPPROTO_TCP, TCP_QUICKACK, &off, sizeof(off));
	if (!connect(fd, &to.any, sizeof(to)) || errno == EINPROGRESS)
		wait_for(probe, EV_WRITE);
	else
		end_with_error(probe, errno);
}

static void expire(struct probe *probe)
{
	const char *missing = "complete reply";

	if (probe->socket.phase == PHASE_CONNECTING)
		missing = "connection";
	else if (probe->socket.phase == PHASE_SENDING)
		missing = "TLS handshake";
	if (!end_by_reply(probe))
		probe_fail(probe, silent_faults(probe),
			   format("no %s within %s", missing, format_time(probe->check.timeout).s));
}

static void release(struct probe *probe)
{
	struct socket_probe *socket = &probe->socket;

	if (socket->io)
		event_free(socket->io);
	/* A TLS server logs an error if the connection ends without close_notify. */
	if (socket->tls && !socket->broken && SSL_is_init_finished(socket->tls))
		SSL_shutdown(socket->tls);
	SSL_free(socket->tls);
	if (socket->open && (socket->shut_down || !shutdown(socket->fd, SHUT_WR)))
		closer_add(&probe->prober->closer, socket->fd);
	else if (socket->fd >= 0)
		close(socket->fd);
}

const struct probe_method socket_method = {
	.descriptors = 1,
	.start = start,
	.expire = expire,
	.release = release,
};
