// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <time.h>

#include "base/memory.h"
#include "commands/command.h"
#include "model/service-index.h"
#include "output/json.h"
#include "reconcile/fetch.h"
#include "state/clients.h"
#include "state/tracer.h"

static const struct flag flag_client = { "client", "PREFIX", "only these clients' packets" };

struct trace {
	struct service_index services;
	const char *service;		/* or NULL for all */
	const struct mplb_match *client;
	bool json;
};

static struct text format_moment(u64 microseconds)
{
	time_t seconds = (time_t)(microseconds / 1000000);
	struct text text;
	struct tm utc;

	strftime(text.s, sizeof(text.s), "%FT%T", gmtime_r(&seconds, &utc));
	return format("%s.%06uZ", text.s, (unsigned int)(microseconds % 1000000));
}

static void print_loss(const struct trace *trace, const struct trace_event *event)
{
	if (trace->json)
		json_print(json_pack("{ss ss sI}", "time", format_moment(event->time).s, "event",
				     "lost", "count", (json_int_t)event->lost));
	else
		printf("%s lost %s, which came too fast\n", format_moment(event->time).s,
		       format_count(event->lost, "event").s);
}

static void print_packet(const struct trace *trace, const struct trace_event *event,
			 const char *service)
{
	const struct mplb_flow *flow = &event->flow;
	const struct endpoint *to = &event->backend;
	const char *kind = event->service ? "steer" : "drop";
	const char *protocol = name_of(&protocol_names, flow->protocol);
	u16 port = ntohs(flow->destination_port);
	struct text client = format_endpoint(&flow->source, ntohs(flow->source_port));
	struct text destination = format_endpoint(&flow->destination, port);
	struct text backend = format_endpoint(&to->address, to->port == port ? 0 : to->port);

	if (trace->json)
		json_print(json_pack("{ss ss so ss ss ss so so}", "time",
				     format_moment(event->time).s, "event", kind,
				     "service", json_text(service), "protocol", protocol,
				     "client", client.s, "destination", destination.s,
				     "backend", json_text(event->service ? backend.s : NULL),
				     event->service ? "cause" : "reason", json_text(event->why)));
	else
		printf("%s %s %s %s %s > %s%s%s (%s)\n", format_moment(event->time).s, kind,
		       service ?: "-", protocol, client.s, destination.s,
		       event->service ? " to " : "", event->service ? backend.s : "", event->why);
}

/* The event of a drop names no service, so that is found among the services at the start. */
static void print_event(const struct trace_event *event, void *context)
{
	const struct trace *trace = context;
	const struct service *found;
	const char *service;

	if (event->lost) {
		print_loss(trace, event);
		return;
	}
	found = event->service ? NULL :
		service_index_find_flow(&trace->services, &event->flow, event->mark);
	service = found ? found->name : event->service;
	if (trace->service && strcmp(trace->service, service ?: "") != 0)
		return;
	if (!trace->client || prefix_has_client(trace->client, &event->flow))
		print_packet(trace, event, service);
}

static int run_trace(const struct call *call)
{
	const char *client_word = call_flag(call, &flag_client);
	struct mplb_match client;
	struct trace trace = {
		.client = client_word ? &client : NULL,
		.json = call_flag(call, &flag_json),
	};
	const struct service *service = NULL;
	struct config config = {};
	int err = -1;

	if ((client_word && prefix_parse(client_word, &client)) ||
	    fetch_once(&(struct selection){ .flags = MPLB_GET_NO_BACKENDS }, &config))
		return -1;
	if (call->count)
		service = require_service(&config, call->args[0]);
	if (service || !call->count) {
		trace.service = service ? service->name : NULL;
		trace.services = service_index_make(&config);
		err = tracer_run(trace.service, print_event, &trace);
		free(trace.services.sorted);
	}
	config_free(&config);
	return err;
}

const struct command trace_command = {
	.name = "trace",
	.args = "[SERVICE]",
	.summary = "Print where each packet goes, and why",
	.help = "It runs until it is interrupted, and slows this namespace's packets meanwhile.\n"
		"In the conntrack modes only a connection's first packet is steered.\n",
	.flags = { &flag_client, &flag_json },
	.max_args = 1,
	.run = run_trace,
};
