/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeps service addresses from becoming the source of a check, or of a link to a peer.
 *
 * With VRRP the balancer holds the service's address (VIP), and the kernel may
 * pick it as a source: IPv6 often does, IPv4 if it is the interface's first or
 * only address, or a route's "src". In the direct and tunnel modes the backends
 * hold the VIP too, so their answers never leave them and every check fails.
 *
 * So where the host holds a VIP, a check first asks for its route. If that names
 * a VIP as the source, the check binds to another address of the host.
 */
#ifndef MPLB_DAEMON_CHECKS_SOURCE_H
#define MPLB_DAEMON_CHECKS_SOURCE_H

#include "model/config.h"

struct source {
	enum {
		SOURCE_KERNEL,		/* the kernel's choice will do */
		SOURCE_BIND,		/* to @address */
		SOURCE_UNUSABLE,	/* backends hold its choice, @address, and there is no other */
	} kind;
	union mplb_addr address;
};

/* The addresses of this host at one moment. */
struct addresses;

/* NULL after fail(). This may wait for the RTNL lock. */
struct addresses *addresses_read(void);
struct addresses *addresses_copy(const struct addresses *addresses);
/* Takes NULL too. */
void addresses_free(struct addresses *addresses);
/* Notes which of them @service matches. */
void addresses_mark_service(struct addresses *addresses, const struct service *service);
bool addresses_has(const struct addresses *addresses, const union mplb_addr *address);
/* The same, unless it is a service's. */
bool addresses_has_own(const struct addresses *addresses, const union mplb_addr *address);

/* Never waits. Returns 0, or a negative errno if this host lacks the means to find out. */
int source_choose(const struct addresses *addresses, const union mplb_addr *backend,
		  struct source *source);
/*
 * The same for a check that goes to the address @service, by way of @backend. The kernel would
 * choose by the wrong route, so the check always binds. *@ifindex gets the device of the route
 * to @backend. -ENETUNREACH if there is no such route, and -EADDRNOTAVAIL if there is no source.
 */
int source_choose_steered(const struct addresses *addresses, const union mplb_addr *backend,
			  const union mplb_addr *service, struct source *source, u32 *ifindex);

#endif /* MPLB_DAEMON_CHECKS_SOURCE_H */
