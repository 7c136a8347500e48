/* SPDX-License-Identifier: GPL-2.0 */
/* The TCP and UDP sockets on which this host serves, a GUE port's among them. */
#ifndef MPLB_DOCTOR_HOST_LISTENERS_H
#define MPLB_DOCTOR_HOST_LISTENERS_H

#include "model/config.h"

struct listener {
	union mplb_addr address;	/* 0.0.0.0 or :: for a wildcard */
	u16 port;
	u8 protocol;
};

struct listeners {
	struct listener *sockets;	/* the caller frees it */
	size_t count;
};

struct listeners listeners_read(void);
/* Whether it takes packets for @address. A socket on :: is presumed to take IPv4 too. */
bool listener_accepts(const struct listener *listener, const union mplb_addr *address);

#endif /* MPLB_DOCTOR_HOST_LISTENERS_H */
