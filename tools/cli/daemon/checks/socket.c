// SPDX-License-Identifier: GPL-2.0
/* The checks tcp, http and https. */
#include <arpa/inet.h>
#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/checks/probe.h"

static void on_ready(int fd, short what, void *context);

static void wait_for(struct probe *probe, int fd, short what)
{
	if (probe->socket.io && (event_get_events(probe->socket.io) & what))
		return;
	if (probe->socket.io)
		event_free(probe->socket.io);
	probe->socket.io = probe_watch(probe, fd, what | EV_PERSIST, on_ready);
}

static enum outcome blame(int error)
{
	switch (error) {
	case EMFILE:
	case ENFILE:
	case ENOMEM:
	case ENOBUFS:
	case EAGAIN:
	case EADDRNOTAVAIL:
		return OUTCOME_INCONCLUSIVE;
	default:
		return OUTCOME_FAILED;
	}
}

/* Once a whole head has come, its status decides, however the connection then ends. */
static void end(struct probe *probe, enum outcome outcome, struct text reason)
{
	const struct reply *reply = &probe->socket.reply;

	if (reply->state == REPLY_COMPLETE) {
		bool expected = reply->status >= probe->check.status_first &&
				reply->status <= probe->check.status_last;

		outcome = expected ? OUTCOME_PASSED : OUTCOME_FAILED;
		reason = format("HTTP status %u", reply->status);
	} else if (reply->state == REPLY_NOT_HTTP) {
		reason = format("the reply is not HTTP");
	} else if (reply->state == REPLY_TOO_LONG) {
		reason = format("the reply's head is longer than %u bytes", REPLY_MAX_BYTES);
	}
	probe_finish(probe, outcome, reason);
}

static void end_with_error(struct probe *probe, int error)
{
	end(probe, blame(error), format("%s", strerror(error)));
}

static void end_closed(struct probe *probe)
{
	end(probe, OUTCOME_FAILED, format("closed before the end of the reply's head"));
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

static void start_tls(struct probe *probe, int fd)
{
	SSL *tls = must(SSL_new(tls_context()));

	if (!SSL_set_fd(tls, fd))
		out_of_memory();
	if (probe->check.host)
		name_server(tls, probe->check.host);
	SSL_set_connect_state(tls);
	probe->socket.tls = tls;
}

/* After a read or a write that moved no data: waits, or ends the probe. */
static void stalled(struct probe *probe, int fd, int result)
{
	int error = errno;
	const char *why;

	switch (probe->socket.tls ? SSL_get_error(probe->socket.tls, result) : SSL_ERROR_SYSCALL) {
	case SSL_ERROR_WANT_READ:
		wait_for(probe, fd, EV_READ);
		break;
	case SSL_ERROR_WANT_WRITE:
		wait_for(probe, fd, EV_WRITE);
		break;
	case SSL_ERROR_SSL:
		why = ERR_reason_error_string(ERR_peek_error());
		end(probe, OUTCOME_FAILED, format("TLS: %s", why ?: "failed"));
		break;
	default:
		if (error == EAGAIN && probe->socket.phase == PHASE_RECEIVING)
			wait_for(probe, fd, EV_READ);
		else if (error)
			end_with_error(probe, error);
		else
			end_closed(probe);
	}
}

static void send_request(struct probe *probe, int fd)
{
	struct text endpoint = format_endpoint(&probe->address, probe->port);
	char request[MPLB_MAX_HEALTH_LEN + 256];
	SSL *tls = probe->socket.tls;
	int len, sent;

	len = snprintf(request, sizeof(request),
		       "GET %s HTTP/1.1\r\nHost: %s\r\nUser-Agent: mplb/" MPLB_VERSION "\r\n"
		       "Accept: */*\r\nConnection: close\r\n\r\n",
		       probe->check.path, probe->check.host ?: endpoint.s);
	errno = 0;
	/* A new socket's buffer takes it whole. */
	sent = tls ? SSL_write(tls, request, len) : (int)send(fd, request, len, MSG_NOSIGNAL);
	if (sent <= 0) {
		stalled(probe, fd, sent);
		return;
	}
	probe->socket.phase = PHASE_RECEIVING;
	wait_for(probe, fd, EV_READ);
}

/* One read a turn. The body is read too, or the server would log a broken connection. */
static void receive(struct probe *probe, int fd)
{
	char data[SSL3_RT_MAX_PLAIN_LENGTH];
	SSL *tls = probe->socket.tls;
	int len;

	errno = 0;
	len = tls ? SSL_read(tls, data, sizeof(data)) : (int)recv(fd, data, sizeof(data), 0);
	if (len <= 0)
		stalled(probe, fd, len);
	else if (reply_feed(&probe->socket.reply, data, len))
		wait_for(probe, fd, EV_READ);
	else
		end_closed(probe);
}

static void connected(struct probe *probe, int fd)
{
	socklen_t size = sizeof(int);
	int error = 0;

	if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size))
		error = errno;
	if (error) {
		end_with_error(probe, error);
	} else if (probe->check.kind == HEALTH_TCP) {
		end(probe, OUTCOME_PASSED, format("connected"));
	} else {
		if (probe->check.kind == HEALTH_HTTPS)
			start_tls(probe, fd);
		probe->socket.phase = PHASE_SENDING;
		send_request(probe, fd);
	}
}

static void on_ready(int fd, short what, void *context)
{
	struct probe *probe = context;

	if (probe->check.kind == HEALTH_HTTPS)
		ERR_clear_error();
	if (probe->socket.phase == PHASE_CONNECTING)
		connected(probe, fd);
	else if (probe->socket.phase == PHASE_SENDING)
		send_request(probe, fd);
	else
		receive(probe, fd);
}

static void start(struct probe *probe)
{
	union socket_address to = socket_address(&probe->address, probe->port);
	int fd = socket(to.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	/* Close with a reset: 5,000 checks a second would keep 300,000 sockets in TIME-WAIT. */
	const struct linger reset = { .l_onoff = 1 };
	int error;

	probe->socket = (struct socket_probe){};
	if (fd < 0) {
		probe_finish(probe, OUTCOME_INCONCLUSIVE, format("%s", strerror(errno)));
		return;
	}
	setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset));
	if (!connect(fd, &to.any, sizeof(to)) || errno == EINPROGRESS) {
		wait_for(probe, fd, EV_WRITE);
		return;
	}
	error = errno;
	close(fd);
	end_with_error(probe, error);
}

static void expire(struct probe *probe)
{
	const char *missing = "complete reply";

	if (probe->socket.phase == PHASE_CONNECTING)
		missing = "connection";
	else if (probe->socket.phase == PHASE_SENDING)
		missing = "TLS handshake";
	end(probe, OUTCOME_FAILED,
	    format("no %s within %s", missing, format_time(probe->check.timeout).s));
}

static void release(struct probe *probe)
{
	SSL_free(probe->socket.tls);
	if (probe->socket.io)
		close_event(probe->socket.io);
}

const struct probe_method socket_method = {
	.descriptors = 1,
	.start = start,
	.expire = expire,
	.release = release,
};
