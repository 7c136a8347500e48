/* SPDX-License-Identifier: GPL-2.0 */
/* Addresses and ports as ipvsadm takes them, names included. */
#ifndef MPLB_IMPORT_IPVSADM_RESOLVE_H
#define MPLB_IMPORT_IPVSADM_RESOLVE_H

#include "model/config.h"

struct resolver {
	bool numeric;	/* refuse host names */
	void *known;	/* so that each name is looked up and reported once */
};

void resolver_free(struct resolver *resolver);
/* HOST[:PORT]. @port is left as it is without one. */
int resolve_endpoint(struct resolver *resolver, const char *word, u8 protocol,
		     union mplb_addr *address, u16 *port);
/* As parse_number(), but a leading zero or plus means nothing to ipvsadm. */
int resolve_number(const char *word, const char *what, u32 min, u32 max, u32 *number);

#endif /* MPLB_IMPORT_IPVSADM_RESOLVE_H */
