// SPDX-License-Identifier: GPL-2.0
#include "foreign.h"
#include "pins.h"
#include "services/bookmark.h"
#include "services/backend_texts.h"
#include "services/served.h"

/*
 * A deleted backend must stay masked until the last news of its pins have come. Soon
 * after, it must be forgotten: a peer may add it again before this member does.
 */
#define LINGER (10 * HZ)

static void join(struct mplb_backend *backend)
{
	struct mplb_service *service = backend->service;

	backend->foreign = true;
	backend->last_named = mplb_now();
	list_move_tail(&backend->link, &service->foreign);
	service->balancer->foreign_backends++;
}

static struct mplb_backend *refuse(int err, const char *why, const char **error)
{
	if (error)
		*error = why;
	return ERR_PTR(err);
}

struct mplb_backend *mplb_backend_provide(struct mplb_service *service,
					  const union mplb_addr *address, u16 port, u8 mode,
					  u16 gue_port, const char **error)
{
	const struct mplb_service_settings *settings = &mplb_service_snapshot(service)->settings;
	struct mplb_balancer *balancer = service->balancer;
	struct mplb_backend *backend;
	const char *why;

	port = mplb_identity_port(&service->match, port);
	backend = mplb_backend_find(service, address, port);
	if (backend)
		return backend;
	why = mplb_backend_error(&service->match, settings->mode, address, port, mode);
	if (why)
		return refuse(-EINVAL, why, error);
	if ((u64)balancer->totals.backends + balancer->foreign_backends >=
	    READ_ONCE(mplb_limits.backends))
		return refuse(-ENOSPC, "too many backends: see the module's max_backends", error);
	backend = mplb_backend_create(service, address, port);
	if (!backend)
		return refuse(-ENOMEM, "the kernel has no memory for a backend", error);

	backend->settings.weight = 0;
	backend->settings.mode = mode;
	if (mode == MPLB_MODE_GUE && gue_port)
		backend->settings.gue_port = gue_port;
	mplb_backend_update_encap(backend, settings, false);
	join(backend);
	mplb_served_offer(backend, false);
	return backend;
}

void mplb_backend_disown(struct mplb_backend *backend)
{
	mplb_bookmarks_leave(backend);
	mplb_backend_texts_clear(backend);
	list_del_init(&backend->draining);
	backend->settings = (struct mplb_backend_settings){
		.mode = backend->settings.mode,
		.gue_port = backend->settings.gue_port,
	};
	backend->stamps = (struct mplb_stamps){};
	backend->deadline = 0;
	WRITE_ONCE(backend->warm_start, 0);
	join(backend);
}

void mplb_backend_adopt(struct mplb_backend *backend)
{
	backend->foreign = false;
	backend->health_changed = mplb_now();
	list_del_init(&backend->link);
	backend->service->balancer->foreign_backends--;
}

/* It is flushed first, since a packet that saw the old views could still be making a pin. */
static void expire(struct mplb_backend *backend, struct list_head *expired)
{
	mplb_pins_flush(backend);
	list_move(&backend->link, expired);
}

void mplb_foreign_expire(struct mplb_service *service)
{
	struct mplb_backend *backend, *next;
	LIST_HEAD(expired);

	list_for_each_entry_safe(backend, next, &service->foreign, link) {
		mplb_served_offer(backend, false);
		if (mplb_backend_is_in_a_view(backend) || atomic_read(&backend->pins))
			backend->last_named = mplb_now();
		else if (mplb_since(backend->last_named) > LINGER)
			expire(backend, &expired);
		cond_resched();
	}
	mplb_pins_purge(service);
	list_for_each_entry_safe(backend, next, &expired, link) {
		mplb_backend_retire(backend);
		cond_resched();
	}
}
