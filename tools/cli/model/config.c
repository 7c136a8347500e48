// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model/config.h"

void backend_free(struct backend *backend)
{
	free(backend->check_error);
}

void backend_set_check_error(struct backend *backend, const char *text)
{
	char *copy = text && *text ? must(strndup(text, MPLB_MAX_CHECK_ERROR_LEN)) : NULL;

	free(backend->check_error);
	backend->check_error = copy;
}

void service_free(struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++)
		backend_free(&service->backends[i]);
	free(service->health);
	free(service->backends);
}

void config_free(struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++)
		service_free(&config->services[i]);
	free(config->services);
	free(config->exposed_key_path);
	explicit_bzero(config->key, sizeof(config->key));
	*config = (struct config){};
}

void config_copy(struct config *copy, const struct config *config)
{
	*copy = (struct config){ .has_key = config->has_key, .status = config->status };
	memcpy(copy->key, config->key, sizeof(copy->key));
	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *original = &config->services[i];
		struct service *service = config_add_service(copy, original);

		service->health = original->health ? xstrdup(original->health) : NULL;
		service->backends = NULL;
		service->backend_count = 0;
		for (size_t j = 0; j < original->backend_count; j++) {
			struct backend backend = original->backends[j];

			if (backend.check_error)
				backend.check_error = xstrdup(backend.check_error);
			service_add_backend(service, &backend);
		}
	}
}

struct service *config_add_service(struct config *config, const struct service *service)
{
	config->services = array_grow(config->services, config->service_count, sizeof(*service));
	config->services[config->service_count] = *service;
	return &config->services[config->service_count++];
}

struct backend *service_add_backend(struct service *service, const struct backend *backend)
{
	service->backends = array_grow(service->backends, service->backend_count, sizeof(*backend));
	service->backends[service->backend_count] = *backend;
	return &service->backends[service->backend_count++];
}

struct service service_defaults(const char *name, const struct mplb_match *match)
{
	struct service service = {
		.match = *match,
		.mode = MPLB_MODE_DIRECT,
		.probes = MPLB_DEFAULT_PROBES,
		.points = MPLB_DEFAULT_POINTS,
		.grace = mplb_default_grace(match->protocol),
		.max_pins = MPLB_DEFAULT_SERVICE_PINS,
		.status.idle = NEVER,
	};

	memcpy(service.name, name, strnlen(name, MPLB_MAX_NAME_LEN));
	return service;
}

struct backend backend_defaults(const union mplb_addr *address, u16 port)
{
	return (struct backend){
		.address = *address,
		.port = port,
		.weight = MPLB_DEFAULT_WEIGHT,
		.status.idle = NEVER,
	};
}

static unsigned int field_if(bool differs, enum field field)
{
	return differs ? field : 0;
}

unsigned int service_differences(const struct service *a, const struct service *b)
{
	return field_if(strcmp(a->name, b->name) != 0, FIELD_NAME) |
	       field_if(a->mode != b->mode || a->gue_port != b->gue_port, FIELD_MODE) |
	       field_if(a->tunnel_source4.s_addr != b->tunnel_source4.s_addr,
			FIELD_TUNNEL_SOURCE4) |
	       field_if(!IN6_ARE_ADDR_EQUAL(&a->tunnel_source6, &b->tunnel_source6),
			FIELD_TUNNEL_SOURCE6) |
	       field_if(a->hash != b->hash || a->hash_bits != b->hash_bits, FIELD_HASH) |
	       field_if(a->probes != b->probes, FIELD_PROBES) |
	       field_if(a->points != b->points, FIELD_POINTS) |
	       field_if(a->grace != b->grace, FIELD_GRACE) |
	       field_if(a->max_pins != b->max_pins, FIELD_MAX_PINS) |
	       field_if(a->when_empty != b->when_empty, FIELD_WHEN_EMPTY) |
	       field_if(strcmp(a->health ?: "", b->health ?: "") != 0, FIELD_HEALTH);
}

unsigned int backend_differences(const struct backend *a, const struct backend *b)
{
	return field_if(a->weight != b->weight, FIELD_WEIGHT) |
	       field_if(a->mode != b->mode || a->gue_port != b->gue_port, FIELD_MODE) |
	       field_if(a->drain != b->drain || a->has_deadline != b->has_deadline ||
			a->deadline != b->deadline, FIELD_DRAIN) |
	       field_if(a->down != b->down, FIELD_DOWN);
}

int backend_compare(const void *a, const void *b)
{
	const struct backend *x = a, *y = b;

	return memcmp(x->address.bytes, y->address.bytes, sizeof(x->address)) ?: x->port - y->port;
}

static int compare_identities(const void *a, const void *b)
{
	const struct backend *const *x = a, *const *y = b;

	return backend_compare(*x, *y);
}

const struct backend **service_by_identity(const struct service *service)
{
	const struct backend **sorted = xcalloc(service->backend_count, sizeof(void *));

	for (size_t i = 0; i < service->backend_count; i++)
		sorted[i] = &service->backends[i];
	array_sort(sorted, service->backend_count, sizeof(void *), compare_identities);
	return sorted;
}

static int compare_with_name(const void *name, const void *service)
{
	return strcmp(name, ((const struct service *)service)->name);
}

static int compare_names(const void *a, const void *b)
{
	return compare_with_name(((const struct service *)a)->name, b);
}

void config_sort(struct config *config)
{
	array_sort(config->services, config->service_count, sizeof(struct service), compare_names);
	for (size_t i = 0; i < config->service_count; i++)
		array_sort(config->services[i].backends, config->services[i].backend_count,
			   sizeof(struct backend), backend_compare);
}

struct service *config_find_service(const struct config *config, const char *name)
{
	if (!config->service_count)
		return NULL;
	return bsearch(name, config->services, config->service_count, sizeof(struct service),
		       compare_with_name);
}

struct backend *service_find_backend(const struct service *service, const struct backend *identity)
{
	if (!service->backend_count)
		return NULL;
	return bsearch(identity, service->backends, service->backend_count, sizeof(*identity),
		       backend_compare);
}

static int compare_matches(const void *a, const void *b)
{
	return mplb_match_compare(&(*(struct service *const *)a)->match,
				  &(*(struct service *const *)b)->match);
}

struct service **config_by_match(const struct config *config)
{
	struct service **sorted = xcalloc(config->service_count, sizeof(void *));

	for (size_t i = 0; i < config->service_count; i++)
		sorted[i] = &config->services[i];
	array_sort(sorted, config->service_count, sizeof(void *), compare_matches);
	return sorted;
}

u8 backend_mode(const struct service *service, const struct backend *backend)
{
	return backend->mode ?: service->mode;
}

u16 backend_port(const struct service *service, const struct backend *backend)
{
	return backend->port ?: service->match.port;
}

u16 backend_live_weight(const struct backend *backend)
{
	if (backend->drain || backend->down || backend->health != MPLB_HEALTH_PASSING)
		return 0;
	return backend->weight;
}

u64 service_live_weight(const struct service *service)
{
	u64 total = 0;

	for (size_t i = 0; i < service->backend_count; i++)
		total += backend_live_weight(&service->backends[i]);
	return total;
}

double backend_due_share(const struct backend *backend, u64 total)
{
	return total ? backend_live_weight(backend) / (double)total : 0;
}

struct load service_load(const struct service *service)
{
	u64 connections = 0, packets = 0;

	for (size_t i = 0; i < service->backend_count; i++) {
		connections += service->backends[i].status.connections;
		packets += service->backends[i].status.packets;
	}
	return (struct load){ .total = connections ?: packets, .in_packets = !connections };
}

double backend_real_share(const struct backend *backend, struct load load)
{
	u64 got = load.in_packets ? backend->status.packets : backend->status.connections;

	return load.total ? (double)got / (double)load.total : 0;
}
