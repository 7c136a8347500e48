// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model/config.h"
#include "model/settings.h"

void backend_free(struct backend *backend)
{
	settings_free(backend_settings, backend);
	free(backend->check_error);
}

void backend_set_check_error(struct backend *backend, const char *text)
{
	char *copy = text && *text ? must(strndup(text, MPLB_MAX_CHECK_ERROR_LEN)) : NULL;

	/* The text comes from a backend or a script, and goes to terminals and logs. */
	for (char *c = copy; c && *c; c++)
		if (!isprint((unsigned char)*c))
			*c = '?';
	free(backend->check_error);
	backend->check_error = copy;
}

void service_free(struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++)
		backend_free(&service->backends[i]);
	settings_free(service_settings, service);
	free(service->backends);
}

void config_free(struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++)
		service_free(&config->services[i]);
	free(config->services);
	for (size_t i = 0; i < ARRAY_SIZE(config->exposed_key_paths); i++)
		free(config->exposed_key_paths[i]);
	explicit_bzero(config, sizeof(*config));
}

void config_copy(struct config *copy, const struct config *config)
{
	*copy = (struct config){ .has_key = config->has_key, .status = config->status };
	memcpy(copy->key, config->key, sizeof(copy->key));
	copy->peering = config->peering;
	copy->xdp = config->xdp;
	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *original = &config->services[i];
		struct service *service = config_add_service(copy, original);

		settings_unshare(service_settings, service);
		service->backends = NULL;
		service->backend_count = 0;
		for (size_t j = 0; j < original->backend_count; j++) {
			struct backend backend = original->backends[j];

			settings_unshare(backend_settings, &backend);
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
	struct service service = { .match = *match, .status.idle = NEVER };

	memcpy(service.name, name, strnlen(name, MPLB_MAX_NAME_LEN));
	settings_init(service_settings, &service, match);
	return service;
}

struct backend backend_defaults(const union mplb_addr *address, u16 port)
{
	struct backend backend = { .address = *address, .port = port, .status.idle = NEVER };

	settings_init(backend_settings, &backend, NULL);
	return backend;
}

u64 service_differences(const struct service *a, const struct service *b)
{
	u64 fields = settings_differences(service_settings, a, b);

	if (!mplb_match_same_ports(&a->match, &b->match))
		fields |= FIELD_PORTS;
	return strcmp(a->name, b->name) ? fields | FIELD_NAME : fields;
}

u64 backend_differences(const struct backend *a, const struct backend *b)
{
	u64 fields = settings_differences(backend_settings, a, b);

	if (a->has_deadline != b->has_deadline || a->deadline != b->deadline)
		fields |= a->leaving || b->leaving ? FIELD_LEAVING : FIELD(MPLB_BACKEND_A_DRAIN);
	if (a->drain_stamp != b->drain_stamp)
		fields |= FIELD_DRAIN_STAMP;
	if (a->down_stamp != b->down_stamp)
		fields |= FIELD_DOWN_STAMP;
	return fields;
}

u64 service_custom_fields(const struct service *service)
{
	struct service plain = service_defaults(service->name, &service->match);

	return settings_differences(service_settings, service, &plain);
}

u64 backend_custom_fields(const struct backend *backend)
{
	struct backend plain = backend_defaults(&backend->address, backend->port);

	return settings_differences(backend_settings, backend, &plain) |
	       (backend_differences(backend, &plain) & FIELD_STAMPS);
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
	for (size_t i = 0; i < config->service_count; i++) {
		array_sort(config->services[i].backends, config->services[i].backend_count,
			   sizeof(struct backend), backend_compare);
		service_find_standby(&config->services[i]);
	}
}

size_t service_count_up(const struct service *service)
{
	size_t up = 0;

	for (size_t i = 0; i < service->backend_count; i++)
		up += !service->backends[i].backup && backend_live_weight(&service->backends[i]);
	return up;
}

void service_find_standby(struct service *service)
{
	bool met;

	if (service->backend_count < service->status.backends)
		return;
	for (size_t i = 0; i < service->backend_count; i++)
		service->backends[i].standby = false;
	met = service_count_up(service) >= service->quorum;
	for (size_t i = 0; i < service->backend_count; i++)
		service->backends[i].standby = met && service->backends[i].backup;
}

const char *backend_checks(const struct service *service, const struct backend *backend)
{
	if (!backend->health_check)
		return service->health;
	return strcmp(backend->health_check, "none") ? backend->health_check : NULL;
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
	if (backend->drain || backend->down || backend->leaving || backend->standby ||
	    backend->health != MPLB_HEALTH_PASSING)
		return 0;
	return backend->weight;
}

bool backend_is_kept_by_min_up(const struct backend *backend)
{
	return backend->check_error && backend_live_weight(backend);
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
