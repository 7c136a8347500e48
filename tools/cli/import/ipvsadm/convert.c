// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/param.h>

#include "import/ipvsadm/convert.h"

enum difference {
	DIFFERS_SCHEDULER,
	DIFFERS_PRIORITY,
	DIFFERS_HASH,
	DIFFERS_WEIGHTS,
	DIFFERS_PERSISTENCE,
	DIFFERS_TIMEOUT,
	DIFFERS_ONE_PACKET,
	DIFFERS_NOT_UDP,
	DIFFERS_MARK,
	DIFFERS_TUNNEL,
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
			     "its weight's share; mark it as a 'backup'",
	[DIFFERS_HASH] = "hashes in another way than mplb: most clients get another backend, once",
	[DIFFERS_WEIGHTS] = "meant nothing to rr and lc, and will count",
	[DIFFERS_PERSISTENCE] = "becomes 'hash source' with 'persist': a client's first backend "
				"follows from its address, and weight 0 moves it to another",
	[DIFFERS_TIMEOUT] = "is cut to the longest time, 7 days",
	[DIFFERS_ONE_PACKET] = "becomes 'grace 0', since 'hash packet' does not go with conntrack: all "
			       "datagrams of a flow go to one backend",
	[DIFFERS_NOT_UDP] = "is left out: 'hash packet' is only for a UDP service with an address",
	[DIFFERS_MARK] = "needs the firewall's rule that sets it. Unlike in IPVS, a service of the "
			 "packet's address and port comes first",
	[DIFFERS_TUNNEL] = "is not in this listing, and is taken to be ipip; "
			   "'ipvsadm -Ln --tun-info' shows it",
	[DIFFERS_THRESHOLDS] = "is left out: mplb does not count open connections",
	[DIFFERS_CHECKSUM] = "is left out: mplb decides on a tunnel's checksum itself",
	[DIFFERS_PORT] = "is left out: IPVS too ignores it in such a service",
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
	unsigned int mode_line;	/* of the server that gave the current service its mode */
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

static bool scheduler_hashes(const struct virtual_service *from)
{
	return from->scheduler == SCHEDULER_SH || from->scheduler == SCHEDULER_MH;
}

static void convert_persistence(struct converter *converter, const struct virtual_service *from,
				struct service *service)
{
	service->hash = MPLB_HASH_SOURCE;
	service->hash_bits = from->mask_bits;
	service->persist = MIN(from->persistence, MPLB_MAX_TIME_MS / 1000) * 1000;
	note(converter, DIFFERS_PERSISTENCE, from->line, "persistence");
	if (from->persistence > MPLB_MAX_TIME_MS / 1000)
		note(converter, DIFFERS_TIMEOUT, from->line, "the timeout of persistence");
}

/* With persistence or a scheduler that hashes, IPVS too sends a flow's datagrams one way. */
static void convert_one_packet(struct converter *converter, const struct virtual_service *from,
			       struct service *service)
{
	const char *subject = "one-packet scheduling (--ops)";

	if (from->match.protocol != IPPROTO_UDP) {
		note(converter, DIFFERS_NOT_UDP, from->line, subject);
	} else if (from->persistence || scheduler_hashes(from)) {
		service->grace = 0;
	} else if (mplb_mode_uses_conntrack(service->mode)) {
		service->grace = 0;
		note(converter, DIFFERS_ONE_PACKET, from->line, subject);
	} else {
		service->hash = MPLB_HASH_PACKET;
	}
}

static void convert_scheduling(struct converter *converter, const struct virtual_service *from,
			       struct service *service)
{
	bool prefers = from->scheduler == SCHEDULER_FO || from->scheduler == SCHEDULER_OVF;
	const char *scheduler = name_of(&scheduler_names, from->scheduler);
	bool hashes = scheduler_hashes(from);

	note(converter, hashes ? DIFFERS_HASH : prefers ? DIFFERS_PRIORITY : DIFFERS_SCHEDULER,
	     from->line, format("the scheduler %s", scheduler).s);
	if (from->persistence) {
		convert_persistence(converter, from, service);
	} else if (hashes && !from->hashes_port) {
		service->hash = MPLB_HASH_SOURCE;
		service->hash_bits = mplb_addr_bits(from->match.ipv6);
	}
	if (from->one_packet)
		convert_one_packet(converter, from, service);
}

/* In a service of all ports, IPVS rewrites the port only for a mark without persistence. */
static u16 convert_port(struct converter *converter, const struct backend *backend,
			const struct service *service)
{
	bool rewrites = service->match.mark && mplb_mode_is_nat(service->mode) && !service->persist;

	if (service->match.port || rewrites)
		return mplb_identity_port(&service->match, backend->port);
	if (backend->port)
		note(converter, DIFFERS_PORT, backend->line, "the server's port");
	return 0;
}

static int convert_server(struct converter *converter, const struct real_server *server,
			  struct service *service)
{
	struct backend backend = server->backend;

	if (!server->local && backend.mode != service->mode &&
	    (mplb_mode_is_nat(backend.mode) || mplb_mode_is_nat(service->mode))) {
		failure_set("'%s' has mode %s, and the server of line %u has %s: %s",
			    format_backend(&backend).s, name_of(&mode_names, backend.mode),
			    converter->mode_line, name_of(&mode_names, service->mode),
			    "NAT mixed with other modes in one service cannot be carried over");
		return lines_blame(converter->lines, backend.line);
	}
	if (server->local ||
	    (backend.mode == service->mode && backend.gue_port == service->gue_port)) {
		backend.mode = MPLB_MODE_SERVICE;
		backend.gue_port = 0;
	}
	backend.port = convert_port(converter, &backend, service);
	if (server->tunnel_untold)
		note(converter, DIFFERS_TUNNEL, backend.line, "the type of the tunnel");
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

/*
 * A mark's service may list one server once for each port, though IPVS ignores the ports. That
 * server has the sum of their weights. If its entries differ in mode, the validation objects.
 */
static void merge_twins(struct service *service)
{
	const struct backend **sorted;
	struct backend *first = NULL;
	size_t kept = 0;

	if (!service->backends)
		return;
	sorted = service_by_identity(service);
	for (size_t i = 0; i < service->backend_count; i++) {
		struct backend *backend = &service->backends[sorted[i] - service->backends];

		if (!first || backend_compare(first, backend) || first->mode != backend->mode ||
		    first->gue_port != backend->gue_port ||
		    first->weight + backend->weight > MPLB_MAX_WEIGHT) {
			first = backend;
			continue;
		}
		first->weight += backend->weight;
		backend->line = 0;
	}
	for (size_t i = 0; i < service->backend_count; i++)
		if (service->backends[i].line)
			service->backends[kept++] = service->backends[i];
	service->backend_count = kept;
	free(sorted);
}

static struct text name_for(const struct mplb_match *match)
{
	if (match->mark)
		return format("fwmark-%u%s", match->mark, match->ipv6 ? "-ipv6" : "");
	return format("%s-%s-%s", name_of(&protocol_names, match->protocol),
		      format_address(&match->address).s, format_ports(match).s);
}

static void choose_mode(struct converter *converter, const struct real_server *const *servers,
			size_t count, struct service *service)
{
	for (size_t i = 0; i < count; i++) {
		if (servers[i]->local)
			continue;
		service->mode = servers[i]->backend.mode;
		service->gue_port = servers[i]->backend.gue_port;
		converter->mode_line = servers[i]->backend.line;
		return;
	}
}

static int convert_service(const struct virtual_service *from,
			   const struct real_server *const *servers, size_t count, void *context)
{
	struct service plain = service_defaults(name_for(&from->match).s, &from->match), *service;
	struct converter *converter = context;

	service = config_add_service(converter->config, &plain);
	service->line = from->line;
	choose_mode(converter, servers, count, service);
	convert_scheduling(converter, from, service);
	if (from->match.mark)
		note(converter, DIFFERS_MARK, from->line, "a firewall mark");
	while (count <= MPLB_MAX_SERVICE_BACKENDS && mplb_size_error(count, service->points))
		service->points /= 2;
	for (size_t i = 0; i < count; i++)
		if (convert_server(converter, servers[i], service))
			return -1;
	if (from->scheduler == SCHEDULER_RR || from->scheduler == SCHEDULER_LC)
		compare_weights(converter, service);
	if (!from->match.port)
		merge_twins(service);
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
