// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/memory.h"
#include "commands/command.h"
#include "output/json.h"
#include "output/table.h"
#include "reconcile/fetch.h"
#include "state/connections.h"
#include "syntax/parse.h"

static const struct flag flag_backend = { "backend", "ADDRESS", "only those of this backend" };
static const struct flag flag_client = { "client", "PREFIX", "only those of these clients" };

static const char *progress(const struct connection *connection)
{
	if (connection->flags & MPLB_PIN_CLOSING)
		return "closing";
	return connection->flags & MPLB_PIN_HALF_OPEN ? "opening" : "established";
}

/* A client that persists is an address or a network, and has no port, destination or state. */
static struct row client_row(const struct connection *client)
{
	const struct service *service = client->service;

	return (struct row){ .cells = {
		format("%s", service->name),
		format("%s", service->match.mark ? "-" :
			     name_of(&protocol_names, service->match.protocol)),
		format_denied(&(struct mplb_prefix){ client->flow.source, service->hash_bits }),
		{ "-" },
		format_endpoint(&client->backend, client->backend_port),
		{ "persist" },
		{ "-" },
		format_duration(client->time),
		{ "-" },
	} };
}

static struct row connection_row(const struct connection *connection)
{
	const struct mplb_flow *flow = &connection->flow;
	const struct text time = format_duration(connection->time), none = { "-" };

	if (connection->flags & MPLB_PIN_CLIENT)
		return client_row(connection);
	return (struct row){ .cells = {
		format("%s", connection->service->name),
		format("%s", name_of(&protocol_names, flow->protocol)),
		format_endpoint(&flow->source, ntohs(flow->source_port)),
		format_endpoint(&flow->destination, ntohs(flow->destination_port)),
		format_endpoint(&connection->backend, connection->backend_port),
		format("%s", connection->tracked ? "conntrack" : "pin"),
		format("%s", progress(connection)),
		connection->tracked ? none : time,
		connection->tracked ? time : none,
	} };
}

static void print_table(const struct connections *connections)
{
	static const struct row head = { .cells = {
		{ "service" }, { "protocol" }, { "client" }, { "destination" }, { "backend" },
		{ "held by" }, { "state" }, { "idle" }, { "expires" },
	} };
	struct table table = { .alignment = "lllllllrr" };
	struct row row;

	table_measure(&table, &head);
	for (size_t i = 0; i < connections->count; i++) {
		row = connection_row(&connections->list[i]);
		table_measure(&table, &row);
	}
	table_print(&table, &head);
	for (size_t i = 0; i < connections->count && !ferror(stdout); i++) {
		row = connection_row(&connections->list[i]);
		table_print(&table, &row);
	}
}

static json_t *describe(const struct connection *connection)
{
	static const char *const members[] = {
		"service", "protocol", "client", "destination", "backend", "held_by", "state",
	};
	const struct row row = connection_row(connection);
	json_t *object = must(json_object());

	for (size_t i = 0; i < ARRAY_SIZE(members); i++)
		json_put(object, members[i],
			 strcmp(row.cells[i].s, "-") ? json_text(row.cells[i].s) : json_null());
	json_put(object, connection->tracked ? "idle" : "expires", json_null());
	json_put(object, connection->tracked ? "expires" : "idle",
		 json_real((double)connection->time / 1000));
	return object;
}

static void print_json(const struct connections *connections)
{
	json_list_open(must(json_object()), "connections");
	for (size_t i = 0; i < connections->count && !ferror(stdout); i++) {
		json_list_next(i);
		json_list_element(describe(&connections->list[i]));
	}
	json_list_close();
	putchar('\n');
}

static int list(const struct call *call, struct kernel *kernel, const struct config *config,
		struct connection_filter *filter)
{
	struct connections connections = {};
	int err;

	if (call->count) {
		filter->service = require_service(config, call->args[0]);
		if (!filter->service)
			return -1;
	}
	err = connections_read(kernel, config, filter, &connections);
	if (!err && call_flag(call, &flag_json))
		print_json(&connections);
	else if (!err)
		print_table(&connections);
	free(connections.list);
	return err;
}

static int run_connections(const struct call *call)
{
	const char *backend_word = call_flag(call, &flag_backend);
	const char *client_word = call_flag(call, &flag_client);
	struct backend backend = {};
	struct mplb_match client;
	struct connection_filter filter = {
		.backend = backend_word ? &backend : NULL,
		.client = client_word ? &client : NULL,
	};
	struct config config = {};
	struct kernel *kernel;
	int err;

	if ((backend_word && parse_endpoint(backend_word, &backend.address, &backend.port)) ||
	    (client_word && prefix_parse(client_word, &client)))
		return -1;
	err = kernel_open(&kernel) ?:
	      fetch(kernel, &(struct selection){ .flags = MPLB_GET_NO_BACKENDS }, &config) ?:
	      list(call, kernel, &config, &filter);
	config_free(&config);
	kernel_close(kernel);
	return err;
}

const struct command connections_command = {
	.name = "connections",
	.args = "[SERVICE]",
	.summary = "List the connections that are remembered",
	.help = "These are the ones that a change has pinned, all of the conntrack modes, and the\n"
		"clients that 'persist' holds. Others leave no trace; 'mplb lookup --established'\n"
		"tells where any one goes.\n",
	.flags = { &flag_backend, &flag_client, &flag_json },
	.max_args = 1,
	.run = run_connections,
};
