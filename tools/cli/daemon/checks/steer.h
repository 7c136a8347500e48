/* SPDX-License-Identifier: GPL-2.0 */
/*
 * "via service" in the direct and tunnel modes. The probe connects to the service's address,
 * from an address of this host. Before that it tells the module which backend its flow is for,
 * and the module sends the flow's packets there as it sends those of clients.
 */
#ifndef MPLB_DAEMON_CHECKS_STEER_H
#define MPLB_DAEMON_CHECKS_STEER_H

#include "model/format.h"

struct probe;

/* What the steered probes of one event loop share. Starts out zeroed. */
struct steering {
	struct kernel *kernel;	/* NULL until it is needed, and after an error */
	u64 next_attempt;	/* to open it */
	struct text error;	/* of the last attempt */
	u32 *tickets;		/* for each TCP port, that of the probe that took it last */
	u32 last_ticket;
};

/* What one probe keeps from run to run. Starts out zeroed. */
struct steered {
	u32 ifindex;		/* of the route to the backend */
	u32 ticket;
	u16 port;		/* its source port, or 0 to take a new one */
	bool port_is_new;
	bool on_device;		/* its socket is bound to @ifindex */
};

/* Binds the probe's socket, and tells the module. Returns 0, or a negative errno after fail(). */
int steer_socket(struct probe *probe);
/*
 * connect() has failed with @error. Returns 0 if a new socket may fare better, @error if
 * that stands, or a negative errno after fail() if this host is at fault.
 */
int steer_otherwise(struct probe *probe, int error);
/* Before the probe lets go of its socket. */
void steer_release(struct probe *probe);
void steering_uninit(struct steering *steering);

#endif /* MPLB_DAEMON_CHECKS_STEER_H */
