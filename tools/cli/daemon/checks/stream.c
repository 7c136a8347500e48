// SPDX-License-Identifier: GPL-2.0
/* The checks that make one TCP connection, with TLS or without. dialect.h has what they say. */
#include <errno.h>
#include <stdlib.h>

#include "daemon/checks/dialect.h"
#include "daemon/checks/socket.h"
#include "daemon/openssl.h"

static void on_ready(int fd, short what, void *context);

/* NULL for a probe that only connects. */
static const struct dialect *dialect_of(const struct probe *probe)
{
	if (!probe->check.dialogue)
		return NULL;
	if (probe->check.kind == HEALTH_TCP)
		return &text_dialect;
	return probe->check.kind == HEALTH_SMTP ? &smtp_dialect : &http_dialect;
}

static bool conclude(struct probe *probe, enum ending ending)
{
	return probe->socket.phase != PHASE_CONNECTING &&
	       dialect_of(probe)->conclude(probe, ending);
}

/* The server accepted the connection, and then reset it. It is EPIPE if its FIN came first. */
static bool is_reset(int error)
{
	return error == ECONNRESET || error == EPIPE;
}

static void end_with_error(struct probe *probe, int error)
{
	probe->socket.broken = true;
	if (!conclude(probe, is_reset(error) ? ENDING_RESET : ENDING_ERROR))
		socket_end_with_error(probe, error);
}

static void end_closed(struct probe *probe)
{
	/* TLS may have ended ahead of the connection. */
	probe->socket.open = probe->socket.tls;
	conclude(probe, ENDING_CLOSED);
}

static void end_with_tls_error(struct probe *probe)
{
	long verdict = SSL_get_verify_result(probe->socket.tls);
	unsigned long error = ERR_peek_error();
	struct text reason = format("TLS: %s", ERR_reason_error_string(error) ?: "failed");

	probe->socket.broken = true;
	if (conclude(probe, ENDING_ERROR))
		return;
	if (ERR_GET_REASON(error) == ERR_R_MALLOC_FAILURE || verdict == X509_V_ERR_OUT_OF_MEM)
		probe_abort(probe, CAUSE_MEMORY, reason);
	else if (verdict != X509_V_OK)
		probe_fail(probe, 0, format("TLS: certificate refused: %s",
					    X509_verify_cert_error_string(verdict)));
	else
		probe_fail(probe, 0, reason);
}

/* Returns false if it has ended the probe. */
static bool start_tls(struct probe *probe)
{
	struct socket_probe *socket = &probe->socket;
	int error = -tls_open(&probe->prober->trusts, probe->check.dialogue,
			      socket_destination(probe), &socket->tls);

	if (error) {
		probe_abort(probe, cause_of_error(error), format("%s", failure()));
		return false;
	}
	if (!SSL_set_fd(socket->tls, socket->fd)) {
		probe_abort(probe, CAUSE_MEMORY, format("cannot start TLS"));
		return false;
	}
	SSL_set_connect_state(socket->tls);
	return true;
}

/* After a read or a write that moved no data: waits, or ends the probe. */
static void stalled(struct probe *probe, int result)
{
	int error = errno;

	switch (probe->socket.tls ? SSL_get_error(probe->socket.tls, result) : SSL_ERROR_SYSCALL) {
	case SSL_ERROR_WANT_READ:
		socket_wait(probe, EV_READ, on_ready);
		break;
	case SSL_ERROR_WANT_WRITE:
		socket_wait(probe, EV_WRITE, on_ready);
		break;
	case SSL_ERROR_SSL:
		end_with_tls_error(probe);
		break;
	default:
		if (error == EAGAIN && probe->socket.phase == PHASE_RECEIVING)
			socket_wait(probe, EV_READ, on_ready);
		else if (error)
			end_with_error(probe, error);
		else
			end_closed(probe);
	}
}

/* Returns false if the request is not sent yet, or that has ended the probe. */
static bool transmit(struct probe *probe, const struct request *request)
{
	struct socket_probe *socket = &probe->socket;
	int sent;

	errno = 0;
	/* A new socket's buffer takes all of a check's requests whole. */
	sent = socket->tls ? SSL_write(socket->tls, request->text, request->len) :
			     (int)send(socket->fd, request->text, request->len, MSG_NOSIGNAL);
	/* A server may answer and reset before it is asked. Its answer can still be read. */
	if (sent <= 0 && (socket->tls || !is_reset(errno))) {
		stalled(probe, sent);
		return false;
	}
	socket->broken = sent <= 0;
	return true;
}

static void send_request(struct probe *probe)
{
	struct request request;
	enum step next;

	request.len = 0;
	probe->socket.phase = PHASE_SENDING;
	next = dialect_of(probe)->say(probe, &request);
	if (request.len && !transmit(probe, &request))
		return;
	probe->socket.phase = PHASE_RECEIVING;
	if (next == STEP_READ)
		socket_wait(probe, EV_READ, on_ready);
	else
		conclude(probe, ENDING_DONE);
}

/* One read a turn, so that a backend that sends without end delays no other. */
static void receive(struct probe *probe)
{
	struct socket_probe *socket = &probe->socket;
	char data[SSL3_RT_MAX_PLAIN_LENGTH];
	enum step next;
	int len;

	errno = 0;
	len = socket->tls ? SSL_read(socket->tls, data, sizeof(data)) :
			    (int)recv(socket->fd, data, sizeof(data), 0);
	if (len <= 0) {
		stalled(probe, len);
		return;
	}
	next = dialect_of(probe)->hear(probe, data, len);
	if (next == STEP_READ)
		socket_wait(probe, EV_READ, on_ready);
	else if (next == STEP_SEND)
		send_request(probe);
	else
		conclude(probe, ENDING_DONE);
}

static int pending_error(int fd)
{
	socklen_t size = sizeof(int);
	int error = 0;

	return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) ? errno : error;
}

/*
 * A plain tcp check has nothing to send but its FIN, and a socket whose connection has failed
 * cannot. But an ICMP error that came while connect() held the socket leaves it connecting, and
 * shutdown() then succeeds by giving up. Such a socket is @readable, as few good ones are yet.
 */
static void end_tcp(struct probe *probe, bool readable)
{
	struct socket_probe *socket = &probe->socket;
	int error = readable ? pending_error(socket->fd) : 0;

	if (!error) {
		socket->shut_down = !shutdown(socket->fd, SHUT_WR);
		socket->open = socket->shut_down;
		error = socket->open ? 0 : pending_error(socket->fd);
	}
	if (error && !is_reset(error))
		end_with_error(probe, error);
	else
		probe_pass(probe, format("connected"));
}

static void begin_dialogue(struct probe *probe)
{
	int error = pending_error(probe->socket.fd);

	if (error && !is_reset(error)) {
		end_with_error(probe, error);
		return;
	}
	probe_note_answer(probe);
	probe->socket.open = true;
	if (probe->check.kind != HEALTH_HTTPS || start_tls(probe))
		send_request(probe);
}

static void on_ready(int fd, short what, void *context)
{
	struct probe *probe = context;

	if (probe->check.kind == HEALTH_HTTPS)
		ERR_clear_error();
	if (!dialect_of(probe))
		end_tcp(probe, what & EV_READ);
	else if (probe->socket.phase == PHASE_CONNECTING)
		begin_dialogue(probe);
	else if (probe->socket.phase == PHASE_SENDING)
		send_request(probe);
	else
		receive(probe);
}

static void start(struct probe *probe)
{
	if (socket_connect(probe, IPPROTO_TCP))
		socket_wait(probe, dialect_of(probe) ? EV_WRITE : EV_WRITE | EV_READ, on_ready);
}

static void expire(struct probe *probe)
{
	if (probe->socket.phase == PHASE_CONNECTING)
		socket_end_unanswered(probe, "connection");
	else if (!conclude(probe, ENDING_TIMEOUT))
		socket_end_unanswered(probe, dialect_of(probe)->missing(probe));
}

static void release(struct probe *probe)
{
	struct socket_probe *socket = &probe->socket;

	/* A TLS server logs an error if the connection ends without close_notify. */
	if (socket->tls && !socket->broken && SSL_is_init_finished(socket->tls))
		SSL_shutdown(socket->tls);
	SSL_free(socket->tls);
	if (dialect_of(probe) == &http_dialect)
		free(socket->http.body);
	socket_release(probe);
}

const struct probe_method stream_method = {
	.start = start,
	.expire = expire,
	.release = release,
};
