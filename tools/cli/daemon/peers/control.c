// SPDX-License-Identifier: GPL-2.0
#include "daemon/peers/control.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include "base/memory.h"
#include "output/json.h"

#define SECRET_BYTES sizeof(((struct contact *)NULL)->secret)
#define PAUSE_MS 100

struct client {
	struct control *control;
	bool root;
	struct event *input;
	struct event *output;
	struct event *deadline;
	char bytes[SECRET_BYTES + CONTACT_MAX_REQUEST + 1];
	size_t received;
	json_t *request;	/* once it has come, with the right secret */
	char *answer;
	size_t length;
	size_t sent;
	TAILQ_ENTRY(client) entry;
};

struct control {
	struct event *listener;
	struct event *resume;
	const struct contact *contact;
	control_request_fn *handle;
	void *context;
	TAILQ_HEAD(, client) clients;	/* the oldest first */
	size_t client_count;
};

static void drop_client(struct client *client)
{
	TAILQ_REMOVE(&client->control->clients, client, entry);
	client->control->client_count--;
	event_free(client->deadline);
	event_free(client->output);
	close_event(client->input);
	json_decref(client->request);
	free(client->answer);
	explicit_bzero(client->bytes, SECRET_BYTES);
	free(client);
}

static void on_deadline(int fd, short what, void *client)
{
	drop_client(client);
}

static void on_output(int fd, short what, void *context)
{
	struct client *client = context;
	ssize_t sent = send(fd, client->answer + client->sent, client->length - client->sent, 0);

	if (sent > 0)
		client->sent += sent;
	if (client->sent == client->length || (sent < 0 && errno != EAGAIN))
		drop_client(client);
}

void control_answer(struct client *client, json_t *answer)
{
	if (!answer)
		answer = must(json_pack("{so}", "error", json_text(failure())));
	client->answer = must(json_dumps(answer, JSON_COMPACT));
	client->length = strlen(client->answer);
	json_decref(answer);
	timer_set(client->deadline, clock_ms() + CONTACT_TIME_MS);
	if (event_add(client->output, NULL))
		drop_client(client);
}

/* Nothing that a stranger sends is parsed. */
static void take_request(struct client *client)
{
	struct control *control = client->control;

	if (client->received > SECRET_BYTES &&
	    !sodium_memcmp(client->bytes, control->contact->secret, SECRET_BYTES))
		client->request = json_loadb(client->bytes + SECRET_BYTES,
					     client->received - SECRET_BYTES, 0, NULL);
	if (!client->request) {
		drop_client(client);
		return;
	}
	event_del(client->input);
	evtimer_del(client->deadline);
	control->handle(client, client->request, control->context);
}

static void on_input(int fd, short what, void *context)
{
	struct client *client = context;
	ssize_t length = 1;

	while (length > 0 && client->received < sizeof(client->bytes)) {
		length = recv(fd, client->bytes + client->received,
			      sizeof(client->bytes) - client->received, 0);
		if (length > 0)
			client->received += length;
	}
	if (!length)
		take_request(client);
	else if (length > 0 || errno != EAGAIN)
		drop_client(client);
}

static void add_client(struct control *control, int fd)
{
	struct event_base *base = event_get_base(control->listener);
	struct client *client = xcalloc(1, sizeof(*client));
	socklen_t length = sizeof(struct ucred);
	struct ucred caller;

	client->control = control;
	client->root = !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &caller, &length) && !caller.uid;
	client->input = watch_input(base, fd, on_input, client);
	client->output = must(event_new(base, fd, EV_WRITE | EV_PERSIST, on_output, client));
	client->deadline = must(evtimer_new(base, on_deadline, client));
	timer_set(client->deadline, clock_ms() + CONTACT_TIME_MS);
	TAILQ_INSERT_TAIL(&control->clients, client, entry);
	control->client_count++;
	on_input(fd, EV_READ, client);
}

/* Any user can connect and stay silent, and must not so make "mplb ready" fail. */
static bool make_room(struct control *control)
{
	struct client *client, *victim = NULL;

	if (control->client_count < CONTROL_MAX_CLIENTS)
		return true;
	TAILQ_FOREACH(client, &control->clients, entry)
		if (!client->request && (!victim || client->root < victim->root))
			victim = client;
	if (victim)
		drop_client(victim);
	return victim;
}

static void on_connection(int listening, short what, void *context)
{
	struct control *control = context;
	int fd = -1;

	if (make_room(control))
		fd = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (fd >= 0) {
		add_client(control, fd);
	} else {
		event_del(control->listener);
		timer_set(control->resume, clock_ms() + PAUSE_MS);
	}
}

static void on_resume(int fd, short what, void *context)
{
	if (event_add(((struct control *)context)->listener, NULL))
		out_of_memory();
}

struct control *control_new(struct event_base *base, struct contact *contact,
			    control_request_fn *handle, void *context)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct sockaddr_un address;
	struct control *control;
	socklen_t length;

	randombytes_buf(contact, sizeof(*contact));
	length = contact_address(contact, &address);
	if (fd < 0 || bind(fd, (struct sockaddr *)&address, length) || listen(fd, SOMAXCONN)) {
		failure_set("cannot make a socket for the tool's requests: %m");
		if (fd >= 0)
			close(fd);
		return NULL;
	}
	control = xcalloc(1, sizeof(*control));
	*control = (struct control){ .contact = contact, .handle = handle, .context = context };
	control->listener = watch_input(base, fd, on_connection, control);
	control->resume = must(evtimer_new(base, on_resume, control));
	TAILQ_INIT(&control->clients);
	return control;
}

void control_free(struct control *control)
{
	struct client *client, *next;

	if (!control)
		return;
	for (client = TAILQ_FIRST(&control->clients); client; client = next) {
		next = TAILQ_NEXT(client, entry);
		drop_client(client);
	}
	event_free(control->resume);
	close_event(control->listener);
	free(control);
}
