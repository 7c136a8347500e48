// SPDX-License-Identifier: GPL-2.0
/* The checks udp and dns, which each send one datagram. */
#include <errno.h>
#include <linux/sockios.h>
#include <sodium.h>
#include <sys/ioctl.h>

#include "daemon/checks/dialect.h"
#include "daemon/checks/dns_message.h"
#include "daemon/checks/socket.h"

static struct dns_question question_of(const struct probe *probe)
{
	const struct health_dialogue *dialogue = probe->check.dialogue;

	return (struct dns_question){
		.name = dialogue->dns_name ?: ".",
		.type = dialogue->dns_type,
		.id = probe->socket.query_id,
	};
}

/*
 * Without a name the check asks for the root. A server for some zones of its own
 * refuses that, and so shows that it works.
 */
static void hear_dns(struct probe *probe, const char *data, size_t len)
{
	struct dns_question question = question_of(probe);
	int code = dns_read_reply(&question, data, len);

	/* It may be late, and meant for a socket that had this port before. */
	if (code == DNS_OTHER_QUERY)
		return;
	if (code == DNS_NOT_A_REPLY)
		probe_fail(probe, 0, format("the reply is not DNS"));
	else if (probe->check.dialogue->dns_name ? code == DNS_NOERROR : code != DNS_SERVFAIL)
		probe_pass(probe, format_response_code(code));
	else
		probe_fail(probe, 0, format_response_code(code));
}

static void hear_udp(struct probe *probe, const char *data, size_t len)
{
	const struct bytes *expect = &probe->check.dialogue->expect;
	struct search search = {};

	if (!expect->data) {
		probe_pass(probe, format("answered"));
		return;
	}
	search_feed(&search, expect, data, len);
	/* An empty datagram is a reply too. */
	conclude_search(probe, &search, len ?: 1);
}

static void on_input(int fd, short what, void *context)
{
	struct probe *probe = context;
	char data[UINT16_MAX];
	ssize_t len = recv(fd, data, sizeof(data), 0);

	if (len < 0) {
		if (errno != EAGAIN)
			socket_end_with_error(probe, errno);
		return;
	}
	probe_note_answer(probe);
	if (probe->check.kind == HEALTH_DNS)
		hear_dns(probe, data, len);
	else
		hear_udp(probe, data, len);
}

static void send_datagram(struct probe *probe, const char *data, size_t len)
{
	if (send(probe->socket.fd, data, len, 0) < 0)
		socket_end_with_error(probe, errno);
	else
		socket_wait(probe, EV_READ, on_input);
}

static void send_query(struct probe *probe)
{
	struct dns_question question;
	char query[DNS_MAX_QUERY_BYTES];
	int len;

	probe->socket.query_id = randombytes_random();
	question = question_of(probe);
	len = dns_write_query(&question, query);
	if (len < 0)
		probe_abort(probe, CAUSE_OTHER, format("%s", failure()));
	else
		send_datagram(probe, query, len);
}

static void start(struct probe *probe)
{
	const struct bytes *text = &probe->check.dialogue->send;

	if (!socket_connect(probe, IPPROTO_UDP))
		return;
	if (probe->check.kind == HEALTH_DNS)
		send_query(probe);
	else
		send_datagram(probe, text->data ?: "", text->length);
}

/*
 * A datagram counts against its socket while it waits for the next hop's link-layer address.
 * The kernel gives that up, and reports it, only after 3 s, which few checks wait for.
 */
static bool is_unsent(int fd)
{
	int queued = 0;

	return !ioctl(fd, SIOCOUTQ, &queued) && queued;
}

/* Many UDP servers never answer, so silence is all that can be asked of them. */
static void expire(struct probe *probe)
{
	if (probe->check.kind == HEALTH_DNS || probe->check.dialogue->expect.data)
		socket_end_unanswered(probe, "reply");
	else if (is_unsent(probe->socket.fd))
		socket_end_with_error(probe, EHOSTUNREACH);
	else
		probe_pass_unanswered(probe, format("no error within %s",
						    format_time(probe->check.timeout).s));
}

const struct probe_method datagram_method = {
	.start = start,
	.expire = expire,
	.release = socket_release,
};
