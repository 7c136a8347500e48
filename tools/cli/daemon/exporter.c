// SPDX-License-Identifier: GPL-2.0
#include "daemon/exporter.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "base/memory.h"
#include "daemon/thread.h"
#include "model/format.h"

#define MAX_REQUEST_BYTES 8192
#define REQUEST_TIME_MS 5000
#define REPLY_TIME_MS 30000

struct client {
	struct exporter *exporter;
	struct bufferevent *stream;
	struct event *deadline;
	bool answered;
	TAILQ_ENTRY(client) link;
};

struct exporter {
	struct thread thread;
	struct evconnlistener *listener;
	struct event *resume;
	exporter_page_fn *write_page;
	void *context;
	TAILQ_HEAD(, client) clients;	/* the oldest first */
	unsigned int client_count;
	struct evbuffer *page;
	u64 page_expires;
};

static void drop_client(struct client *client)
{
	TAILQ_REMOVE(&client->exporter->clients, client, link);
	client->exporter->client_count--;
	bufferevent_free(client->stream);
	event_free(client->deadline);
	free(client);
}

static void on_deadline(int fd, short what, void *client)
{
	drop_client(client);
}

static void on_end(struct bufferevent *stream, short what, void *client)
{
	drop_client(client);
}

static void on_sent(struct bufferevent *stream, void *client)
{
	drop_client(client);
}

static void free_text(const void *text, size_t len, void *same)
{
	free(same);
}

static int renew_page(struct exporter *exporter)
{
	u64 start = cpu_ms();
	char *text = NULL;
	size_t len;
	FILE *out;
	int error;

	if (clock_ms() < exporter->page_expires)
		return 0;
	out = must(open_memstream(&text, &len));
	error = exporter->write_page(out, exporter->context);
	if (fclose(out))
		out_of_memory();
	if (error) {
		free(text);
		return -1;
	}
	/* Clients that are still reading the last page keep it alive. */
	evbuffer_free(exporter->page);
	exporter->page = must(evbuffer_new());
	if (evbuffer_add_reference(exporter->page, text, len, free_text, text))
		out_of_memory();
	/* However often it is scraped, the daemon leaves the CPU and the module's lock alone. */
	exporter->page_expires = rest_until(start);
	return 0;
}

static struct evbuffer *begin_reply(struct client *client, const char *status, size_t len)
{
	struct evbuffer *output = bufferevent_get_output(client->stream);

	client->answered = true;
	timer_set(client->deadline, clock_ms() + REPLY_TIME_MS);
	bufferevent_disable(client->stream, EV_READ);
	bufferevent_setcb(client->stream, NULL, on_sent, on_end, client);
	evbuffer_add_printf(output, "HTTP/1.1 %s\r\nContent-Length: %zu\r\nAllow: GET, HEAD\r\n"
			    "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
			    "Connection: close\r\n\r\n", status, len);
	return output;
}

static void refuse(struct client *client, const char *status, const char *why)
{
	evbuffer_add_printf(begin_reply(client, status, strlen(why) + 1), "%s\n", why);
}

static void answer(struct client *client, char *request)
{
	struct exporter *exporter = client->exporter;
	const char *method = strsep(&request, " ");
	const char *path = strsep(&request, " ?") ?: "";
	bool get = !strcmp(method, "GET");
	struct evbuffer *output;

	if (!get && strcmp(method, "HEAD") != 0) {
		refuse(client, "405 Method Not Allowed", "only GET and HEAD are served");
	} else if (strcmp(path, "/metrics") != 0) {
		refuse(client, "404 Not Found", "only /metrics is served");
	} else if (renew_page(exporter)) {
		refuse(client, "503 Service Unavailable", failure());
	} else {
		output = begin_reply(client, "200 OK", evbuffer_get_length(exporter->page));
		if (get && evbuffer_add_buffer_reference(output, exporter->page))
			out_of_memory();
	}
}

static void on_request(struct bufferevent *stream, void *client)
{
	struct evbuffer *input = bufferevent_get_input(stream);

	if (evbuffer_search(input, "\n\r\n", 3, NULL).pos >= 0 ||
	    evbuffer_search(input, "\n\n", 2, NULL).pos >= 0) {
		char *line = must(evbuffer_readln(input, NULL, EVBUFFER_EOL_CRLF));

		answer(client, line);
		free(line);
	} else if (evbuffer_get_length(input) >= MAX_REQUEST_BYTES) {
		refuse(client, "431 Request Header Fields Too Large",
		       format("a request has at most %u bytes", MAX_REQUEST_BYTES).s);
	}
}

/* The oldest that has sent no request, or else the oldest, so idle clients lock out no scrape. */
static struct client *client_to_drop(struct exporter *exporter)
{
	struct client *client;

	TAILQ_FOREACH(client, &exporter->clients, link)
		if (!client->answered)
			return client;
	return TAILQ_FIRST(&exporter->clients);
}

/* The listener goes on accepting while it can, so it is made to take one client a turn. */
static void pause_listener(struct exporter *exporter, u64 ms)
{
	evconnlistener_disable(exporter->listener);
	timer_set(exporter->resume, clock_ms() + ms);
}

static void on_resume(int fd, short what, void *context)
{
	evconnlistener_enable(((struct exporter *)context)->listener);
}

static void on_accept_error(struct evconnlistener *listener, void *exporter)
{
	pause_listener(exporter, 1000);
}

static void on_accept(struct evconnlistener *listener, int fd, struct sockaddr *peer, int peer_len,
		      void *context)
{
	struct client *client = xcalloc(1, sizeof(*client));
	struct exporter *exporter = context;
	struct event_base *base = exporter->thread.base;

	if (exporter->client_count == EXPORTER_MAX_CLIENTS)
		drop_client(client_to_drop(exporter));
	client->exporter = exporter;
	client->stream = must(bufferevent_socket_new(base, fd, BEV_OPT_CLOSE_ON_FREE));
	client->deadline = must(evtimer_new(base, on_deadline, client));
	TAILQ_INSERT_TAIL(&exporter->clients, client, link);
	exporter->client_count++;
	timer_set(client->deadline, clock_ms() + REQUEST_TIME_MS);
	bufferevent_setwatermark(client->stream, EV_READ, 0, MAX_REQUEST_BYTES);
	bufferevent_setcb(client->stream, on_request, NULL, on_end, client);
	bufferevent_enable(client->stream, EV_READ);
	pause_listener(exporter, 0);
}

static int start_listening(struct exporter *exporter, const union mplb_addr *address, u16 port)
{
	unsigned int options = LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE;
	union socket_address local = socket_address(address, port);

	if (!mplb_addr_is_ipv4(address))
		options |= LEV_OPT_BIND_IPV6ONLY;
	exporter->listener = evconnlistener_new_bind(exporter->thread.base, on_accept, exporter,
						     options, -1, &local.any, sizeof(local));
	if (!exporter->listener) {
		const char *why = strerror(errno);

		return fail("cannot listen on %s: %s", format_endpoint(address, port).s, why);
	}
	evconnlistener_set_error_cb(exporter->listener, on_accept_error);
	return 0;
}

struct exporter *exporter_new(const union mplb_addr *address, u16 port,
			      exporter_page_fn *write_page, void *context)
{
	struct exporter *exporter = xcalloc(1, sizeof(*exporter));
	int error = thread_init(&exporter->thread);

	exporter->resume = must(evtimer_new(exporter->thread.base, on_resume, exporter));
	exporter->write_page = write_page;
	exporter->context = context;
	exporter->page = must(evbuffer_new());
	TAILQ_INIT(&exporter->clients);
	if (error || start_listening(exporter, address, port) ||
	    thread_start(&exporter->thread, "mplb-metrics")) {
		exporter_free(exporter);
		return NULL;
	}
	return exporter;
}

void exporter_free(struct exporter *exporter)
{
	struct client *client, *next;

	if (!exporter)
		return;
	thread_stop(&exporter->thread);
	for (client = TAILQ_FIRST(&exporter->clients); client; client = next) {
		next = TAILQ_NEXT(client, link);
		drop_client(client);
	}
	if (exporter->listener)
		evconnlistener_free(exporter->listener);
	event_free(exporter->resume);
	evbuffer_free(exporter->page);
	thread_uninit(&exporter->thread);
	free(exporter);
}
