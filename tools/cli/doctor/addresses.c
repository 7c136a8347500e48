// SPDX-License-Identifier: GPL-2.0
/*
 * Addresses that are valid in a file, yet hardly what was meant. They cannot be
 * refused, since a file that once loaded must always load.
 */
#include "doctor/addresses.h"

#include "base/memory.h"
#include "doctor/exam.h"

#define IPV4_NET(first)	{ .bytes = { [10] = 0xff, 0xff, (first) } }
#define IPV6_NET(...)	{ .bytes = { __VA_ARGS__ } }

/* Routers forward nothing to these. */
static const struct {
	struct mplb_match prefix;
	const char *kind;
} reserved_prefixes[] = {
	{ { IPV4_NET(0), .prefix_len = 8 }, "in 0.0.0.0/8" },
	{ { IPV4_NET(127), .prefix_len = 8 }, "a loopback address" },
	{ { IPV4_NET(224), .prefix_len = 4 }, "multicast" },
	{ { IPV6_NET([15] = 1), .prefix_len = 128, .ipv6 = true }, "a loopback address" },
	{ { IPV6_NET(0), .prefix_len = 96, .ipv6 = true }, "in ::/96" },
	{ { IPV6_NET(0xfe, 0x80), .prefix_len = 10, .ipv6 = true }, "link-local" },
	{ { IPV6_NET(0xff), .prefix_len = 8, .ipv6 = true }, "multicast" },
};

bool address_is_loopback(const union mplb_addr *address)
{
	return mplb_addr_is_ipv4(address) ? address->bytes[12] == IN_LOOPBACKNET :
					    IN6_IS_ADDR_LOOPBACK(&address->in6);
}

/* What kind of reserved address the whole of a prefix is, or NULL. */
static const char *reserved_kind(const union mplb_addr *address, unsigned int prefix_len)
{
	bool ipv6 = !mplb_addr_is_ipv4(address);

	for (size_t i = 0; i < ARRAY_SIZE(reserved_prefixes); i++) {
		const struct mplb_match *reserved = &reserved_prefixes[i].prefix;

		if (reserved->ipv6 == ipv6 && prefix_len >= reserved->prefix_len &&
		    mplb_match_covers(reserved, address, 0))
			return reserved_prefixes[i].kind;
	}
	return NULL;
}

static void examine_service_address(struct exam *exam, const struct service *service)
{
	const char *kind = reserved_kind(&service->match.address, service->match.prefix_len);
	bool all_on_loopback = true;

	for (size_t i = 0; i < service->backend_count; i++)
		all_on_loopback &= address_is_loopback(&service->backends[i].address);
	/* NAT from one loopback address to another serves this host's own clients. */
	if (!kind || (address_is_loopback(&service->match.address) && all_on_loopback &&
		      mplb_mode_is_nat(service->mode)))
		return;
	finding(exam, SEVERITY_WARNING, "reserved-address", service,
		"%s is %s, which clients cannot reach", format_prefix(&service->match).s, kind);
	cure(exam, "give the service a unicast address that is routed to this host");
}

bool service_tunnel_source(const struct service *service, bool ipv6, union mplb_addr *source)
{
	if (ipv6) {
		source->in6 = service->tunnel_source6;
		return !IN6_IS_ADDR_UNSPECIFIED(&source->in6);
	}
	mplb_addr_set_ipv4(source, service->tunnel_source4.s_addr);
	return source->words[3];
}

/* Why a backend would discard a tunnel's packets from @source, or NULL. */
static const char *tunnel_source_error(const struct service *service, const struct backend *backend,
				       const union mplb_addr *source)
{
	if (address_is_loopback(source))
		return "a loopback address";
	if (mplb_addr_equal(source, &backend->address) && backend->status.route != MPLB_REACH_LOCAL)
		return "a backend's own address, which works only if this host is that backend";
	if (service_has_one_address(service) && service_has_address(service, source))
		return "the service's address, which the backends hold themselves";
	return NULL;
}

static void examine_tunnel_source(struct exam *exam, const struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		bool ipv6 = !mplb_addr_is_ipv4(&backend->address);
		union mplb_addr source;
		const char *error;

		if (!mplb_mode_is_tunnel(backend_mode(service, backend)) ||
		    !service_tunnel_source(service, ipv6, &source))
			continue;
		error = tunnel_source_error(service, backend, &source);
		if (!error)
			continue;
		/* An IPv6 host takes packets from its own address, but cannot report errors. */
		finding(exam, ipv6 && !address_is_loopback(&source) ? SEVERITY_WARNING :
								      SEVERITY_ERROR,
			"tunnel-source", service, "tunnel-source %s is %s",
			format_address(&source).s, error);
		cure(exam, "mplb service set %s tunnel-source auto, or name an address "
			   "that only this host has", service->name);
		return;
	}
}

static bool is_served_here(const struct exam *exam, const struct service *service,
			   const struct backend *backend)
{
	for (size_t i = 0; i < exam->listeners.count; i++) {
		const struct listener *listener = &exam->listeners.sockets[i];

		if (listener->protocol == service->match.protocol &&
		    listener->port == backend_port(service, backend) &&
		    listener_accepts(listener, &backend->address))
			return true;
	}
	return false;
}

/* The service that has a backend's address and port, if that does harm. */
static const struct service *service_behind(const struct exam *exam, const struct service *service,
					    const struct backend *backend)
{
	const struct service *other = service_index_find(&exam->services, service->match.protocol,
							 &backend->address,
							 backend_port(service, backend));

	/* A wide prefix may well cover backends. Only their health checks suffer from that. */
	if (!other || (!service_has_one_address(other) && !backend_checks(service, backend)))
		return NULL;
	if (backend->status.route == MPLB_REACH_LOCAL && is_served_here(exam, service, backend))
		return NULL;
	return other;
}

static void examine_backend_addresses(struct exam *exam, const struct service *service)
{
	struct affected chained = {}, reserved = {};
	const struct service *other;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		const union mplb_addr *address = &backend->address;

		affected_add_if(&chained, backend, service_behind(exam, service, backend));
		/* A loopback backend is this host, which paths.c judges. */
		affected_add_if(&reserved, backend,
				!address_is_loopback(address) && reserved_kind(address, 128));
	}
	if (reserved.count) {
		finding(exam, SEVERITY_WARNING, "reserved-address", service,
			"the address of %s is %s, which routers do not forward",
			format_affected(&reserved).s, reserved_kind(&reserved.first->address, 128));
		cure(exam, "give the backend's own unicast address");
	}
	other = chained.count ? service_behind(exam, service, chained.first) : NULL;
	if (other) {
		finding(exam, SEVERITY_WARNING, "backend-is-service", service,
			"service '%s' has the address of %s; a packet is balanced only once, "
			"and a health check is balanced like any client, so that works only "
			"for a server on this host",
			other->name, format_affected(&chained).s);
		cure(exam, "list the servers themselves, by addresses that no service has");
	}
}

void examine_addresses(struct exam *exam)
{
	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		examine_service_address(exam, service);
		examine_backend_addresses(exam, service);
		examine_tunnel_source(exam, service);
	}
}
