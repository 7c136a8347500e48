// SPDX-License-Identifier: GPL-2.0
/*
 * The import yields what keepalived runs, which is not always what the file's author meant.
 *
 * source.c expands includes, variables and loops. parser.c reads the resulting lines into a site,
 * with keepalived's defaults and its ways of getting past a mistake. targets.c lists the services
 * that the site makes, and this file converts each. Whatever mplb cannot have is left out with a
 * warning, so an import fails only at a limit, or where keepalived would not start.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "import/keepalived/backends.h"
#include "import/keepalived/commands.h"
#include "import/keepalived/import.h"
#include "import/keepalived/lifting.h"
#include "import/keepalived/source.h"

/* A group multiplies its checks and scripts by its addresses. */
#define MAX_TEXTS_MIB 64

static bool uses(const struct ka_virtual *virtual, const char *scheduler)
{
	return !strcmp(virtual->scheduler, scheduler);
}

static struct text name_of_match(const struct mplb_match *match)
{
	struct text length = {};

	if (match->mark)
		return format("fwmark-%u%s", match->mark, match->ipv6 ? "-ipv6" : "");
	if (match->prefix_len != mplb_addr_bits(match->ipv6))
		length = format("_%u", match->prefix_len);
	return format("%s-%s%s-%s", name_of(&protocol_names, match->protocol),
		      format_address(&match->address).s, length.s,
		      match->port ? format("%u", match->port).s : "any");
}

static void convert_persistence(struct site *site, const struct ka_virtual *virtual,
				struct service *service)
{
	const u32 longest = MPLB_MAX_TIME_MS;
	u64 ms = (u64)virtual->persistence * 1000;

	service->hash = MPLB_HASH_SOURCE;
	service->hash_bits = mplb_addr_bits(service->match.ipv6);
	if (virtual->granularity != UNSET)
		service->hash_bits = virtual->granularity;
	service->persist = ms > longest ? longest : ms;
	if (ms > longest)
		ka_note(&site->notes, virtual->place, "persistence lasts %s, which is mplb's limit",
			format_time(longest).s);
	ka_note(&site->notes, virtual->place, "persistence becomes 'hash source', so %s",
		"a client's address picks its backend, which may be another than under IPVS");
}

static const char *scheduler_difference(const struct ka_virtual *virtual,
					const struct service *service)
{
	if (uses(virtual, "sh") || uses(virtual, "mh"))
		return "hashes in another way than mplb: most clients get another backend, once";
	if (uses(virtual, "fo"))
		return "becomes one backend with backups, which all serve together while it fails";
	if (service->hash == MPLB_HASH_PACKET)
		return "becomes a random choice by weight for each datagram";
	return "becomes a hash of each flow: backends get flows by weight, whatever their load";
}

static void convert_one_packet(struct site *site, const struct ka_virtual *virtual,
			       struct service *service)
{
	const char *reason = NULL;

	if (service->match.mark)
		reason = "a mark's service hashes flows";
	else if (service->match.protocol != IPPROTO_UDP)
		reason = "keepalived too uses it only for UDP";
	else if (mplb_mode_is_nat(service->mode))
		reason = "with NAT all datagrams of a flow go to one backend";
	if (reason)
		ka_note(&site->notes, virtual->place, "'ops' is left out: %s", reason);
	else if (virtual->persistence || uses(virtual, "sh") || uses(virtual, "mh"))
		/* The client still decides on the backend, but no flow needs to be held. */
		service->grace = 0;
	else
		service->hash = MPLB_HASH_PACKET;
}

static void convert_scheduling(struct site *site, const struct ka_virtual *virtual,
			       struct service *service)
{
	if (virtual->persistence) {
		convert_persistence(site, virtual, service);
	} else if ((uses(virtual, "sh") || uses(virtual, "mh")) && !virtual->hashes_port) {
		service->hash = MPLB_HASH_SOURCE;
		service->hash_bits = mplb_addr_bits(service->match.ipv6);
	}
	if (virtual->one_packet)
		convert_one_packet(site, virtual, service);
	if (uses(virtual, "fo") || !virtual->persistence)
		ka_note(&site->notes, virtual->scheduler_place, "the scheduler %s %s",
			virtual->scheduler, scheduler_difference(virtual, service));
}

/* Adds the length of the service's checks and scripts to *@texts. */
static int convert_target(struct site *site, const struct ka_target *target, struct config *config,
			  u64 *texts)
{
	struct service plain = service_defaults(name_of_match(&target->match).s, &target->match);
	struct service *service = config_add_service(config, &plain);
	struct ka_server **servers = ka_convert_servers(site, target, service);
	const char *error = mplb_size_error(service->backend_count, 1);

	service->line = target->virtual->place.line;
	while (!error && mplb_size_error(service->backend_count, service->points))
		service->points /= 2;
	convert_scheduling(site, target->virtual, service);
	*texts += ka_convert_checks(site, servers, service);
	*texts += ka_convert_scripts(site, target->virtual, servers, service);
	free(servers);
	if (*texts > (u64)MAX_TEXTS_MIB << 20)
		return fail("the checks and scripts of all backends exceed the limit of %d MiB",
			    MAX_TEXTS_MIB);
	return error ? fail("%s", error) : 0;
}

static int convert_site(struct site *site, struct config *config)
{
	struct quotas quotas = quotas_read();
	struct ka_target *target;
	u64 texts = 0;

	if (ka_find_targets(site, &quotas, &target))
		return -1;
	for (; target; target = target->next) {
		const struct service *service;

		if (convert_target(site, target, config, &texts))
			return ka_blame(target->virtual->place);
		service = &config->services[config->service_count - 1];
		if (quota_take(&quotas.points, (u64)service->backend_count * service->points))
			return ka_blame(target->virtual->place);
	}
	return 0;
}

int import_keepalived(const char *path, const char *config_id, struct config *config)
{
	struct parser *parser = xcalloc(1, sizeof(*parser));
	struct site site = {};
	int err;

	ka_parser_init(parser, &site);
	err = ka_source_read(parser, path, config_id);
	if (!err) {
		ka_parser_finish(parser);
		err = convert_site(&site, config);
	}
	if (err)
		config_free(config);
	else
		ka_notes_print(&site.notes);
	ka_site_free(&site);
	free(parser);
	return err;
}
