/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A place in a service's list of backends that stays valid while the balancer's
 * lock is dropped, as it is between the parts of a netlink dump. The service
 * knows its bookmarks, and deleting a backend moves those on it to the next one.
 * Every call needs the lock.
 */
#ifndef MPLB_BOOKMARK_H
#define MPLB_BOOKMARK_H

#include <linux/list.h>

struct mplb_backend;

/* A zeroed bookmark is on no backend. @link is in the service's list while it is on one. */
struct mplb_bookmark {
	struct mplb_backend *backend;
	struct hlist_node link;
};

/* @backend may be NULL, and must be that before the bookmark is freed. */
void mplb_bookmark_set(struct mplb_bookmark *bookmark, struct mplb_backend *backend);
/* Moves to the service's next backend, or after its last to none. */
void mplb_bookmark_advance(struct mplb_bookmark *bookmark);
/* Advances all that are on @backend, which is about to leave its service's list. */
void mplb_bookmarks_leave(struct mplb_backend *backend);

#endif /* MPLB_BOOKMARK_H */
