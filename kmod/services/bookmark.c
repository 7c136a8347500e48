// SPDX-License-Identifier: GPL-2.0
/* Keeps the places of running dumps valid when backends are deleted. */
#include "backend.h"
#include "bookmark.h"

void mplb_bookmark_set(struct mplb_bookmark *bookmark, struct mplb_backend *backend)
{
	hlist_del_init(&bookmark->link);
	bookmark->backend = backend;
	if (!backend)
		return;
	lockdep_assert_held(&backend->service->balancer->lock);
	hlist_add_head(&bookmark->link, &backend->service->bookmarks);
}

void mplb_bookmark_advance(struct mplb_bookmark *bookmark)
{
	struct mplb_backend *backend = bookmark->backend;

	lockdep_assert_held(&backend->service->balancer->lock);
	if (list_is_last(&backend->link, &backend->service->backends))
		mplb_bookmark_set(bookmark, NULL);
	else
		bookmark->backend = list_next_entry(backend, link);
}

void mplb_bookmarks_leave(struct mplb_backend *backend)
{
	struct mplb_bookmark *bookmark;
	struct hlist_node *next;

	hlist_for_each_entry_safe(bookmark, next, &backend->service->bookmarks, link) {
		if (bookmark->backend == backend)
			mplb_bookmark_advance(bookmark);
		cond_resched();
	}
}
