// SPDX-License-Identifier: GPL-2.0
/* The check smtp: the server's greeting, HELO and QUIT. The reply to QUIT goes to the closer. */
#include <arpa/inet.h>

#include "daemon/checks/dialect.h"

/* A client that has no name gives its address (RFC 5321, 4.1.3). */
static struct text address_literal(int fd)
{
	union socket_address local = {};
	socklen_t size = sizeof(local);
	char text[INET6_ADDRSTRLEN];

	getsockname(fd, &local.any, &size);
	if (local.any.sa_family == AF_INET6)
		return format("[IPv6:%s]",
			      inet_ntop(AF_INET6, &local.ipv6.sin6_addr, text, sizeof(text)));
	return format("[%s]", inet_ntop(AF_INET, &local.ipv4.sin_addr, text, sizeof(text)));
}

/* Servers take a client for a spammer if it talks before the end of their greeting. */
static enum step say(struct probe *probe, struct request *request)
{
	const struct smtp_reply *reply = &probe->socket.smtp;

	if (reply->state != SMTP_PARTIAL) {
		request->len = sprintf(request->text, "QUIT\r\n");
		return STEP_CONCLUDE;
	}
	if (reply->greeted)
		request->len = snprintf(request->text, sizeof(request->text), "HELO %s\r\n",
					probe->check.dialogue->host ?:
					address_literal(probe->socket.fd).s);
	return STEP_READ;
}

static enum step hear(struct probe *probe, const char *data, size_t len)
{
	struct smtp_reply *reply = &probe->socket.smtp;
	bool was_greeted = reply->greeted;

	smtp_feed(reply, data, len);
	if (reply->state == SMTP_NOT_SMTP || reply->state == SMTP_TOO_LONG)
		return STEP_CONCLUDE;
	if (reply->state == SMTP_PARTIAL && reply->greeted == was_greeted)
		return STEP_READ;
	return STEP_SEND;
}

static const char *missing(const struct probe *probe)
{
	return probe->socket.smtp.greeted ? "reply to HELO" : "SMTP greeting";
}

static bool conclude(struct probe *probe, enum ending ending)
{
	const struct smtp_reply *reply = &probe->socket.smtp;

	if (reply->state == SMTP_ACCEPTED)
		probe_pass(probe, format("SMTP status %u", reply->code));
	else if (reply->state == SMTP_REFUSED)
		probe_fail(probe, 0, format("SMTP status %u in the %s", reply->code,
					    reply->greeted ? "reply to HELO" : "greeting"));
	else if (reply->state == SMTP_NOT_SMTP)
		probe_fail(probe, 0, format("the reply is not SMTP"));
	else if (reply->state == SMTP_TOO_LONG)
		probe_fail(probe, 0,
			   format("the replies are longer than %u bytes", SMTP_MAX_BYTES));
	else if (ending == ENDING_CLOSED)
		probe_fail(probe, 0, format("closed before the %s", missing(probe)));
	else
		return false;
	return true;
}

const struct dialect smtp_dialect = {
	.say = say,
	.hear = hear,
	.conclude = conclude,
	.missing = missing,
};
