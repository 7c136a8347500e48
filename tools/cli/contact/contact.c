// SPDX-License-Identifier: GPL-2.0
#include "contact/contact.h"

#include <errno.h>
#include <poll.h>
#include <sodium.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

/* Several times the report of a balancer with the most services. */
#define MAX_ANSWER (128 << 20)
#define AGAIN_MS 50

struct reader {
	int fd;
	u64 deadline;
	size_t total;
	int error;
};

socklen_t contact_address(const struct contact *contact, struct sockaddr_un *address)
{
	char hex[2 * sizeof(contact->name) + 1];

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	sodium_bin2hex(hex, sizeof(hex), contact->name, sizeof(contact->name));
	/* The zero byte in front makes it abstract. */
	return offsetof(struct sockaddr_un, sun_path) + 1 +
	       sprintf(address->sun_path + 1, "mplb/%s", hex);
}

/* Returns 0 or an errno. */
static int send_request(int fd, const struct contact *contact, const json_t *request)
{
	/* This also bounds connect(), which waits while the daemon's backlog is full. */
	const struct timeval limit = { .tv_sec = CONTACT_TIME_MS / 1000 };
	char text[CONTACT_MAX_REQUEST];
	size_t length = json_dumpb(request, text, sizeof(text), JSON_COMPACT);
	struct iovec parts[] = {
		{ (void *)contact->secret, sizeof(contact->secret) },
		{ text, length },
	};
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts) };
	struct sockaddr_un address;
	socklen_t address_length = contact_address(contact, &address);

	if (length > sizeof(text))
		return EMSGSIZE;
	if (setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) ||
	    connect(fd, (struct sockaddr *)&address, address_length) ||
	    sendmsg(fd, &message, MSG_NOSIGNAL) < 0 || shutdown(fd, SHUT_WR))
		return errno == EAGAIN ? ETIMEDOUT : errno;
	return 0;
}

static size_t read_some(void *buffer, size_t size, void *context)
{
	struct reader *reader = context;
	struct pollfd input = { .fd = reader->fd, .events = POLLIN };
	u64 now = monotonic_ms();
	ssize_t length;

	if (now >= reader->deadline || !poll(&input, 1, (int)(reader->deadline - now))) {
		reader->error = ETIMEDOUT;
		return -1;
	}
	length = recv(reader->fd, buffer, size, MSG_DONTWAIT);
	if (length < 0 || reader->total + length > MAX_ANSWER) {
		reader->error = length < 0 ? errno : EMSGSIZE;
		return -1;
	}
	reader->total += length;
	return length;
}

static json_t *exchange(const struct contact *contact, const json_t *request, u64 deadline)
{
	struct reader reader = {
		.fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0),
		.deadline = deadline,
	};
	json_t *answer = NULL;

	reader.error = reader.fd < 0 ? errno : send_request(reader.fd, contact, request);
	if (!reader.error)
		answer = json_load_callback(read_some, &reader, JSON_DISABLE_EOF_CHECK, NULL);
	if (reader.fd >= 0)
		close(reader.fd);
	if (!answer)
		failure_set("the daemon does not answer: %s", strerror(reader.error ?: ECONNRESET));
	return answer;
}

static json_t *insist(const struct contact *contact, const json_t *request)
{
	u64 deadline = monotonic_ms() + CONTACT_TIME_MS;

	for (;;) {
		json_t *answer = exchange(contact, request, deadline);

		if (!true_at(answer, "again") || monotonic_ms() + CONTACT_TIME_MS / 2 > deadline)
			return answer;
		json_decref(answer);
		sleep_ms(AGAIN_MS);
	}
}

json_t *contact_ask(const struct config_status *status, json_t *request)
{
	json_t *answer = NULL;

	must(request);
	if (!status->daemon)
		failure_set("no daemon is running");
	else if (!(status->features & MPLB_FEATURE_PEERS))
		failure_set("asking the daemon" NEEDS_NEWER_MODULE);
	else if (status->contact_length != sizeof(struct contact))
		failure_set("the daemon is of an older release, or an upgrade is under way");
	else
		answer = insist((const struct contact *)status->contact, request);
	json_decref(request);
	if (!text_at(answer, "error"))
		return answer;
	failure_set("%s", text_at(answer, "error"));
	json_decref(answer);
	return NULL;
}
