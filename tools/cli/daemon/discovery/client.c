// SPDX-License-Identifier: GPL-2.0
/*
 * c-ares does the asking: it repeats a question, tries the other servers, and turns to TCP for a
 * reply that is too long. This file puts its sockets and timeouts on libevent, and gives it a new
 * channel when /etc/resolv.conf has changed.
 */
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "daemon/discovery/cares.h"
#include "daemon/discovery/client.h"
#include "model/format.h"

#define RESOLV_CONF		"/etc/resolv.conf"
#define MAX_RESOLV_CONF_BYTES	65536
#define RECHECK_MS		1000
#define TIMEOUT_MS		2000
#define TRIES			2
/* No path fragments a datagram of this size. Without EDNS, Consul gives only three records. */
#define EDNS_BYTES		1232

struct query {
	struct dns_client *client;
	char *name;
	enum record_type type;
	dns_reply_fn *handle;
	void *context;
	struct dns_reply reply;
	STAILQ_ENTRY(query) link;
};

struct socket_watch {
	struct event *event;
	LIST_ENTRY(socket_watch) link;
};

struct dns_client {
	struct event_base *base;
	struct resolvers servers;
	ares_channel channel;	/* NULL if there is none, for the reason in @broken */
	const char *broken;
	struct stat conf;	/* what @channel was made from; zeroed if the file is missing */
	u64 next_recheck;
	struct event *timeout;
	struct event *delivery;
	LIST_HEAD(, socket_watch) sockets;
	STAILQ_HEAD(, query) finished;
	size_t open;
};

static void deliver(int fd, short what, void *context)
{
	struct dns_client *client = context;
	struct query *query;

	while ((query = STAILQ_FIRST(&client->finished))) {
		STAILQ_REMOVE_HEAD(&client->finished, link);
		client->open--;
		query->handle(&query->reply, query->context);
		dns_message_free(&query->reply.message);
		free(query->name);
		free(query);
	}
}

static void finish(struct query *query, const char *error)
{
	query->reply.error = error;
	STAILQ_INSERT_TAIL(&query->client->finished, query, link);
	timer_set(query->client->delivery, 0);
}

static const char *describe_status(int status)
{
	switch (status) {
	case ARES_ETIMEOUT:
		return "no DNS server answers";
	/* Which of these c-ares tells, after it has tried all servers, depends on its release. */
	case ARES_ECONNREFUSED:
	case ARES_EREFUSED:
	case ARES_ESERVFAIL:
		return "the DNS servers fail, refuse or cannot be reached";
	case ARES_EBADRESP:
		return "the reply is malformed";
	default:
		return ares_strerror(status);
	}
}

static void send_query(struct query *query);

static void on_reply(void *context, int status, int timeouts, unsigned char *bytes, int length)
{
	struct query *query = context;

	/* The channel has been replaced, and the new one gets the question. */
	if (status == ARES_EDESTRUCTION) {
		send_query(query);
		return;
	}
	query->reply.no_such_name = status == ARES_ENOTFOUND;
	if (status == ARES_SUCCESS && dns_message_parse(bytes, length, &query->reply.message))
		status = ARES_EBADRESP;
	if (status == ARES_SUCCESS || status == ARES_ENOTFOUND || status == ARES_ENODATA)
		finish(query, NULL);
	else
		finish(query, describe_status(status));
}

static void send_query(struct query *query)
{
	struct dns_client *client = query->client;

	if (client->channel)
		ares_query(client->channel, query->name, DNS_CLASS_INTERNET, query->type, on_reply,
			   query);
	else
		finish(query, client->broken);
}

static void set_timeout(struct dns_client *client)
{
	struct timeval delay;

	if (client->channel && ares_timeout(client->channel, NULL, &delay) &&
	    evtimer_add(client->timeout, &delay))
		out_of_memory();
}

/* For a socket, and for the timer. */
static void on_event(int fd, short what, void *context)
{
	struct dns_client *client = context;

	if (client->channel)
		ares_process_fd(client->channel, what & EV_READ ? fd : ARES_SOCKET_BAD,
				what & EV_WRITE ? fd : ARES_SOCKET_BAD);
	set_timeout(client);
}

/* A socket that cannot be watched leaves its questions to time out. */
static void on_socket_state(void *context, ares_socket_t fd, int readable, int writable)
{
	short what = (readable ? EV_READ : 0) | (writable ? EV_WRITE : 0);
	struct dns_client *client = context;
	struct socket_watch *watch;
	struct event *event;

	LIST_FOREACH(watch, &client->sockets, link)
		if (event_get_fd(watch->event) == fd)
			break;
	if (watch) {
		LIST_REMOVE(watch, link);
		event_free(watch->event);
		free(watch);
	}
	event = what ? try_watch(client->base, fd, what | EV_PERSIST, on_event, client) : NULL;
	if (!event)
		return;
	watch = xcalloc(1, sizeof(*watch));
	watch->event = event;
	LIST_INSERT_HEAD(&client->sockets, watch, link);
}

static int set_servers(ares_channel channel, const struct resolvers *servers)
{
	char list[MAX_RESOLVERS * sizeof(struct text)], *end = list;

	for (size_t i = 0; i < servers->count; i++)
		end = stpcpy(stpcpy(end, i ? "," : ""),
			     format_endpoint(&servers->list[i].address, servers->list[i].port).s);
	return ares_set_servers_ports_csv(channel, list);
}

static int open_channel(struct dns_client *client, ares_channel *channel)
{
	struct ares_options options = {
		.flags = ARES_FLAG_EDNS,
		.timeout = TIMEOUT_MS,
		.tries = TRIES,
		.lookups = (char *)"b",
		.sock_state_cb = on_socket_state,
		.sock_state_cb_data = client,
		.ednspsz = EDNS_BYTES,
		.resolvconf_path = (char *)(client->servers.count ? "/dev/null" : RESOLV_CONF),
	};
	int given = ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_LOOKUPS |
		    ARES_OPT_SOCK_STATE_CB | ARES_OPT_EDNSPSZ | ARES_OPT_RESOLVCONF;
	int status;

#ifdef ARES_OPT_QUERY_CACHE
	/* Its size of 0 turns off a cache that would outlast our own bound on TTLs. */
	given |= ARES_OPT_QUERY_CACHE;
#endif
	status = ares_init_options(channel, &options, given);
	if (status != ARES_SUCCESS || !client->servers.count)
		return status;
	status = set_servers(*channel, &client->servers);
	if (status != ARES_SUCCESS)
		ares_destroy(*channel);
	return status;
}

static void replace_channel(struct dns_client *client, ares_channel channel, const char *broken)
{
	ares_channel old = client->channel;

	client->channel = channel;
	client->broken = broken;
	if (old)
		ares_destroy(old);
}

static bool is_same_file(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
	       a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static void renew_channel(struct dns_client *client)
{
	struct stat conf = {};
	ares_channel channel;

	if (clock_ms() < client->next_recheck)
		return;
	client->next_recheck = clock_ms() + RECHECK_MS;
	if (!client->servers.count && stat(RESOLV_CONF, &conf))
		conf = (struct stat){};
	if (client->channel && is_same_file(&conf, &client->conf))
		return;
	client->conf = conf;
	/* c-ares would read it to its end, however long that takes. */
	if (conf.st_mode && (!S_ISREG(conf.st_mode) || conf.st_size > MAX_RESOLV_CONF_BYTES))
		replace_channel(client, NULL, RESOLV_CONF " is not a regular file of up to 64 KiB");
	else if (open_channel(client, &channel) != ARES_SUCCESS)
		replace_channel(client, NULL, "the resolver cannot be set up; see " RESOLV_CONF);
	else
		replace_channel(client, channel, NULL);
}

void dns_client_ask(struct dns_client *client, const char *name, enum record_type type,
		  dns_reply_fn *handle, void *context)
{
	struct query *query = xcalloc(1, sizeof(*query));

	*query = (struct query){
		.client = client,
		.name = xstrdup(name),
		.type = type,
		.handle = handle,
		.context = context,
	};
	client->open++;
	renew_channel(client);
	send_query(query);
	set_timeout(client);
}

size_t dns_client_open_questions(const struct dns_client *client)
{
	return client->open;
}

struct dns_client *dns_client_new(struct event_base *base, const struct resolvers *servers)
{
	struct dns_client *client = xcalloc(1, sizeof(*client));

	ares_library_init(ARES_LIB_INIT_ALL);
	client->base = base;
	client->servers = *servers;
	client->timeout = must(evtimer_new(base, on_event, client));
	client->delivery = must(evtimer_new(base, deliver, client));
	STAILQ_INIT(&client->finished);
	return client;
}

void dns_client_free(struct dns_client *client)
{
	replace_channel(client, NULL, "the daemon is stopping");
	deliver(-1, 0, client);
	event_free(client->timeout);
	event_free(client->delivery);
	free(client);
	ares_library_cleanup();
}
