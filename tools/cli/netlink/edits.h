/* SPDX-License-Identifier: GPL-2.0 */
/* A list of edits of any size, for kernel_commit(). */
#ifndef MPLB_NETLINK_EDITS_H
#define MPLB_NETLINK_EDITS_H

#include "model/config.h"

/* Starts out zeroed. */
struct edits {
	char *attributes;
	size_t length;
	size_t capacity;
	const u8 *key;		/* a new key, or NULL */
	const struct peering *peering;	/* replaces the running one, or NULL */
	u32 flags;		/* enum mplb_commit_flags */
	bool has_generation;	/* fail with -EAGAIN unless this is still the generation */
	u32 generation;
};

/* Leaves @edits empty. */
void edits_free(struct edits *edits);

/* @name is the one before the commit. @fields is a set of FIELD() bits, but FIELD_DENIED. */
void edit_service(struct edits *edits, enum mplb_action action, const char *name,
		  const struct service *service, u64 fields);
/* Replaces the list of denied clients. It needs MPLB_FEATURE_DENY. */
void edit_denied(struct edits *edits, const struct service *service);
/* Reads only the address and port of @backend, and its @fields. */
void edit_backend(struct edits *edits, enum mplb_action action, const char *service,
		  const struct backend *backend, u64 fields);
void edit_withdrawn(struct edits *edits, bool withdrawn);
/* Replaces the list of devices. It needs MPLB_FEATURE_XDP. */
void edit_xdp(struct edits *edits, const struct xdp_devices *devices);

#endif /* MPLB_NETLINK_EDITS_H */
