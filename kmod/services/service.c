// SPDX-License-Identifier: GPL-2.0
/* Creates and frees services and their snapshots. change/ decides when. */
#include <linux/slab.h>

#include "backend.h"
#include "service.h"

const struct mplb_service_texts mplb_no_texts = { { [0 ... MPLB_SERVICE_TEXTS - 1] = "" } };

struct mplb_snapshot *mplb_snapshot_create(const struct mplb_service_settings *settings,
					   const struct mplb_service_texts *texts)
{
	struct mplb_snapshot *snapshot;
	size_t size = 0;
	char *string;
	int kind;

	for (kind = 0; kind < MPLB_SERVICE_TEXTS; kind++)
		size += strlen(texts->of[kind]) + 1;
	snapshot = kzalloc(struct_size(snapshot, strings, size), GFP_KERNEL_ACCOUNT);
	if (!snapshot)
		return NULL;
	snapshot->settings = *settings;
	snapshot->grace = msecs_to_jiffies(settings->grace_ms);
	snapshot->persist = msecs_to_jiffies(settings->persist_ms);
	snapshot->slow_start = msecs_to_jiffies(settings->slow_start_ms);
	for (string = snapshot->strings, kind = 0; kind < MPLB_SERVICE_TEXTS; kind++) {
		size = strlen(texts->of[kind]) + 1;
		snapshot->texts.of[kind] = memcpy(string, texts->of[kind], size);
		string += size;
	}
	return snapshot;
}

/* Frees a snapshot that packets may still be reading, after a grace period. */
void mplb_snapshot_retire(struct mplb_snapshot *snapshot)
{
	if (snapshot)
		kfree_rcu(snapshot, rcu);
}

struct mplb_service *mplb_service_create(struct mplb_balancer *balancer,
					 const struct mplb_match *match)
{
	struct mplb_service *service = kzalloc(sizeof(*service), GFP_KERNEL_ACCOUNT);

	if (!service)
		return NULL;
	service->balancer = balancer;
	service->match = *match;
	service->id = ++balancer->last_service_id;
	service->added = mplb_now();
	service->views.round_start = mplb_now();
	INIT_LIST_HEAD(&service->backends);
	INIT_LIST_HEAD(&service->foreign);
	INIT_LIST_HEAD(&service->draining);
	INIT_LIST_HEAD(&service->busy);
	INIT_LIST_HEAD(&service->views.unsettled);
	return service;
}

/* Frees a service and its backends after a grace period. It is in no table, and has no pins. */
void mplb_service_retire(struct mplb_service *service)
{
	struct mplb_backend *backend, *next;

	lockdep_assert_held(&service->balancer->lock);
	list_for_each_entry_safe(backend, next, &service->backends, link) {
		mplb_backend_retire(backend);
		cond_resched();
	}
	list_for_each_entry_safe(backend, next, &service->foreign, link) {
		mplb_backend_retire(backend);
		cond_resched();
	}
	list_del(&service->busy);
	mplb_rings_retire(mplb_service_rings(service));
	mplb_snapshot_retire(mplb_service_snapshot(service));
	mplb_deny_list_retire(mplb_service_denied(service));
	kfree_rcu(service, rcu);
}

/* Whether the service has forwarded nothing for as long as its grace, or never has. */
bool mplb_service_is_idle(const struct mplb_service *service)
{
	unsigned long last_used = READ_ONCE(service->last_used);

	return !last_used ||
	       mplb_since(last_used) > mplb_service_grace(service) + MPLB_STAMP_PERIOD;
}
