// SPDX-License-Identifier: GPL-2.0
#include "import/ipvsadm/convert.h"

enum difference {
	DIFFERS_SCHEDULER,
	DIFFERS_PRIORITY,
	DIFFERS_HASH,
	DIFFERS_WEIGHTS,
	DIFFERS_PERSISTENCE,
	DIFFERS_ONE_PACKET,
	DIFFERS_THRESHOLDS,
	DIFFERS_CHECKSUM,
	DIFFERS_PORT,
	DIFFERENCES
};

/* In a warning, each of these follows the name of what differs. */
static const char *const explanations[DIFFERENCES] = {
	[DIFFERS_SCHEDULER] = "does not hash flows, and mplb does: backends get flows by their "
			      "weight, whatever their load",
	[DIFFERS_PRIORITY] = "prefers the heaviest server, and mplb hashes: a standby will get "
			     "its weight's share; give it weight 0 until it is needed",
	[DIFFERS_HASH] = "hashes in another way than mplb: most clients get another backend, once",
	[DIFFERS_WEIGHTS] = "meant nothing to rr and lc, and will count",
	[DIFFERS_PERSISTENCE] = "becomes 'hash source', which has no timeout: a client keeps its "
				"backend until a change of backends moves it",
	[DIFFERS_ONE_PACKET] = "becomes 'grace 0': all datagrams of a flow go to one backend",
	[DIFFERS_THRESHOLDS] = "is left out: mplb does not count open connections",
	[DIFFERS_CHECKSUM] = "is left out: mplb decides on the UDP checksum of GUE itself",
	[DIFFERS_PORT] = "is left out: IPVS too ignores it in a service of all ports",
};

/* One warning covers all lines that differ in one way, and names the first of them. */
struct occurrence {
	struct text subject;
	unsigned int line;
	unsigned int count;
};

struct converter {
	const struct lines *lines;
	struct config *config;
	struct occurrence first_seen[DIFFERENCES];
};

static void note(struct converter *converter, enum difference difference, unsigned int line,
		 const char *subject)
{
	struct occurrence *first = &converter->first_seen[difference];

	if (first->count++)
		return;
	first->subject = format("%s", subject);
	first->line = line;
}

static void convert_scheduling(struct converter *converter, const struct virtual_service *from,
			       struct service *service)
{
	bool hashes = from->scheduler == SCHEDULER_SH || from->scheduler == SCHEDULER_MH;
	bool prefers = from->scheduler == SCHEDULER_FO || from->scheduler == SCHEDULER_OVF;
	const char *scheduler = name_of(&scheduler_names, from->scheduler);

	note(converter, hashes ? DIFFERS_HASH : prefers ? DIFFERS_PRIORITY : DIFFERS_SCHEDULER,
	     from->line, format("the scheduler %s", scheduler).s);
	if (from->persistent || (hashes && !from->hashes_port)) {
		service->hash = MPLB_HASH_SOURCE;
		service->hash_bits = from->persistent ? from->mask_bits : from->match.prefix_len;
	}
	if (from->persistent)
		note(converter, DIFFERS_PERSISTENCE, from->line, "persistence");
	if (from->one_packet) {
		service->grace = 0;
		note(converter, DIFFERS_ONE_PACKET, from->line, "one-packet scheduling (--ops)");
	}
}

static int convert_server(struct converter *converter, const struct real_server *server,
			  struct service *service)
{
	struct backend backend = server->backend;

	if (mplb_mode_is_nat(backend.mode) != mplb_mode_is_nat(service->mode)) {
		failure_set("'%s' has mode %s, and the server of line %u has %s: %s",
			    format_backend(&backend).s, name_of(&mode_names, backend.mode),
			    service->backends[0].line, name_of(&mode_names, service->mode),
			    "NAT mixed with other modes in one service cannot be carried over");
		return lines_blame(converter->lines, backend.line);
	}
	if (backend.mode == service->mode && backend.gue_port == service->gue_port) {
		backend.mode = MPLB_MODE_SERVICE;
		backend.gue_port = 0;
	}
	if (backend.port && !service->match.port)
		note(converter, DIFFERS_PORT, backend.line, "the server's port");
	backend.port = service->match.port ? mplb_identity_port(&service->match, backend.port) : 0;
	if (server->thresholds)
		note(converter, DIFFERS_THRESHOLDS, backend.line, "the connection threshold");
	if (server->checksum)
		note(converter, DIFFERS_CHECKSUM, backend.line, "the tunnel's checksum option");
	service_add_backend(service, &backend);
	return 0;
}

static void compare_weights(struct converter *converter, const struct service *service)
{
	u16 first = 0;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		first = first ?: backend->weight;
		if (backend->weight && backend->weight != first)
			note(converter, DIFFERS_WEIGHTS, backend->line, "an unequal weight");
	}
}

static int convert_service(const struct virtual_service *from,
			   const struct real_server *const *servers, size_t count, void *context)
{
	const struct mplb_match *match = &from->match;
	struct text name = format("%s-%s-%s", name_of(&protocol_names, match->protocol),
				  format_address(&match->address).s, format_ports(match).s);
	struct service plain = service_defaults(name.s, match), *service;
	struct converter *converter = context;

	service = config_add_service(converter->config, &plain);
	service->line = from->line;
	convert_scheduling(converter, from, service);
	if (count) {
		service->mode = servers[0]->backend.mode;
		service->gue_port = servers[0]->backend.gue_port;
	}
	while (count <= MPLB_MAX_SERVICE_BACKENDS && mplb_size_error(count, service->points))
		service->points /= 2;
	for (size_t i = 0; i < count; i++)
		if (convert_server(converter, servers[i], service))
			return -1;
	if (from->scheduler == SCHEDULER_RR || from->scheduler == SCHEDULER_LC)
		compare_weights(converter, service);
	return 0;
}

static void warn_of_differences(const struct converter *converter)
{
	for (int i = 0; i < DIFFERENCES; i++) {
		const struct occurrence *first = &converter->first_seen[i];
		struct text others = {};

		if (first->count > 1)
			others = format(" (and %s like it)",
					format_count(first->count - 1, "more line").s);
		if (first->count)
			warning("%s:%u: %s %s%s", converter->lines->name, first->line,
				first->subject.s, explanations[i], others.s);
	}
}

int convert(struct ipvs_table *table, const struct lines *lines, struct config *config)
{
	struct converter converter = { .lines = lines, .config = config };
	unsigned int line;

	if (ipvs_table_visit(table, convert_service, &converter))
		return -1;
	if (validate_config(config, &table->quotas.points, &line))
		return lines_blame(lines, line);
	warn_of_differences(&converter);
	return 0;
}
