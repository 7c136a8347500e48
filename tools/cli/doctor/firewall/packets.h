/* SPDX-License-Identifier: GPL-2.0 */
/* A service's packets as the firewall would see them, and what a hook's chains do with one. */
#ifndef MPLB_DOCTOR_FIREWALL_PACKETS_H
#define MPLB_DOCTOR_FIREWALL_PACKETS_H

#include "doctor/firewall/ruleset.h"

#include <limits.h>

/* Of mplb's own two hooks, of conntrack and of DNAT, all at prerouting. */
#define PRIORITY_MPLB		(-250)
#define PRIORITY_CONNTRACK	(-200)
#define PRIORITY_MARKS		(-140)
#define PRIORITY_DNAT		(-100)

/* One end of a packet. A prefix leaves the address's other bits unknown, and port 0 the port. */
struct packet_end {
	union mplb_addr address;
	u8 prefix_len;
	u16 port;
};

struct packet_end service_endpoint(const struct service *service);
struct packet_end backend_endpoint(const struct service *service, const struct backend *backend);

/* The first packet of a connection, from an unknown source. Conntrack has not seen it yet. */
struct packet packet_to(u8 protocol, struct packet_end destination, struct device_list in);
/* The first answer to such a packet. */
struct packet packet_from(u8 protocol, struct packet_end source, struct device_list in);
/* The outer packet that goes to a backend in a tunnel mode. */
struct packet packet_in_tunnel(const struct service *service, const struct backend *backend);

enum tracking {
	TRACKING_NONE,		/* marked as untracked */
	TRACKING_NEW,
	TRACKING_DNAT_NEW,
	TRACKING_DNAT_REPLY,
};

/* Adds what conntrack knows. @original is where the connection's first packet was sent. */
void packet_track(struct packet *packet, enum tracking tracking, struct packet_end original);

/* Each member is the first of a hook's chains of which that is true, or NULL. */
struct hook_result {
	const struct chain *drops;
	const struct chain *may_drop;
	const struct chain *untracks;
	const struct chain *may_mark;
	const struct chain *accepts_by_rule;
};

/* Runs the chains whose priority lies between @after and @before. */
struct hook_result run_priorities(struct ruleset *ruleset, const struct packet *packet, u32 hook,
				  int after, int before);

static inline struct hook_result run_hook(struct ruleset *ruleset, const struct packet *packet,
					  u32 hook)
{
	return run_priorities(ruleset, packet, hook, INT_MIN, INT_MAX);
}

/* Runs the prerouting chains that come before @priority. */
static inline struct hook_result run_before(struct ruleset *ruleset, const struct packet *packet,
					    int priority)
{
	return run_priorities(ruleset, packet, NF_INET_PRE_ROUTING, INT_MIN, priority);
}

#endif /* MPLB_DOCTOR_FIREWALL_PACKETS_H */
