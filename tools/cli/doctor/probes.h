/* SPDX-License-Identifier: GPL-2.0 */
/* Sends probes to all backends, once, and tells what came back. */
#ifndef MPLB_DOCTOR_PROBES_H
#define MPLB_DOCTOR_PROBES_H

#include "model/format.h"

/* What the probes of one backend have shown. */
enum reach {
	REACH_OK,
	REACH_REFUSED,		/* packets get there, but nothing listens on the port */
	REACH_OWN_ADDRESS,	/* it answers on its own address, and not via the service */
	REACH_NONE,
	REACH_UNKNOWN,		/* this host could not send the probe */
};

struct visit {
	const struct service *service;
	const struct backend *backend;
	/* visit_all() fills these in. */
	enum reach reach;
	u16 port;
	struct text reason;	/* with REACH_NONE and REACH_UNKNOWN */
};

/* Whether a probe can take the way of this service's clients. */
bool service_can_be_probed(const struct service *service);
/* Runs until all have ended. @config has the services whose addresses are no good as a source. */
int visit_all(const struct config *config, struct visit *visits, size_t count);

#endif /* MPLB_DOCTOR_PROBES_H */
