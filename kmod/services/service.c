// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "drains.h"
#include "service.h"

void mplb_options_init(struct mplb_options *options, const struct mplb_match *match,
		       const char *name)
{
	*options = (struct mplb_options){
		.grace_ms = mplb_default_grace(match->protocol),
		.max_pins = MPLB_DEFAULT_SERVICE_PINS,
		.gue_port = MPLB_DEFAULT_GUE_PORT,
		.probes = MPLB_DEFAULT_PROBES,
		.points = MPLB_DEFAULT_POINTS,
		.hash = MPLB_HASH_FLOW,
		.mode = MPLB_MODE_DIRECT,
		.when_empty = MPLB_WHEN_EMPTY_REJECT,
	};
	strscpy_pad(options->name, name, sizeof(options->name));
}

/* NAT must never see the ring of another mode, whose backends may be of the other family. */
bool mplb_options_share_ring(const struct mplb_options *a, const struct mplb_options *b)
{
	return a->probes == b->probes && a->points == b->points && a->hash == b->hash &&
	       a->hash_bits == b->hash_bits &&
	       mplb_mode_is_nat(a->mode) == mplb_mode_is_nat(b->mode);
}

struct mplb_settings *mplb_settings_create(const struct mplb_options *options, const char *health)
{
	size_t size = strlen(health) + 1;
	struct mplb_settings *settings;

	settings = kzalloc(struct_size(settings, health, size), GFP_KERNEL_ACCOUNT);
	if (!settings)
		return NULL;
	settings->options = *options;
	settings->grace = msecs_to_jiffies(options->grace_ms);
	memcpy(settings->health, health, size);
	return settings;
}

void mplb_settings_free(struct mplb_settings *settings)
{
	if (settings && settings->owns_ring)
		mplb_ring_destroy(settings->ring);
	kfree(settings);
}

static void free_after_readers(struct rcu_head *rcu)
{
	mplb_settings_free(container_of(rcu, struct mplb_settings, rcu));
}

void mplb_settings_retire(struct mplb_settings *settings)
{
	if (settings)
		call_rcu(&settings->rcu, free_after_readers);
}

struct mplb_service *mplb_service_create(struct mplb_balancer *balancer,
					 const struct mplb_match *match)
{
	struct mplb_service *service = kzalloc(sizeof(*service), GFP_KERNEL_ACCOUNT);

	if (!service)
		return NULL;
	service->balancer = balancer;
	service->match = *match;
	INIT_LIST_HEAD(&service->backends);
	INIT_LIST_HEAD(&service->draining);
	INIT_LIST_HEAD(&service->busy);
	INIT_LIST_HEAD(&service->views.unsettled);
	mplb_pin_set_init(&service->pins);
	return service;
}

/* Takes all connections from all of its backends. */
void mplb_service_void(struct mplb_service *service)
{
	struct mplb_backend *backend;

	list_for_each_entry(backend, &service->backends, link) {
		mplb_backend_void(backend);
		cond_resched();
	}
	mplb_pins_purge(service);
}

/* It is in no table any more, and has no pins. */
void mplb_service_retire(struct mplb_service *service)
{
	struct mplb_backend *backend, *next;

	lockdep_assert_held(&service->balancer->lock);
	list_for_each_entry_safe(backend, next, &service->backends, link) {
		mplb_backend_retire(backend);
		cond_resched();
	}
	list_del(&service->busy);
	mplb_settings_retire(mplb_service_settings(service));
	kfree_rcu(service, rcu);
}

/* Call it whenever rounds, pins or drains may have begun or ended. */
void mplb_service_update_phase(struct mplb_service *service)
{
	struct mplb_balancer *balancer = service->balancer;
	enum mplb_phase phase = MPLB_PHASE_CHANGING;

	lockdep_assert_held(&balancer->lock);
	/* Under this lock no pin can appear between the count and the new phase. */
	spin_lock_bh(&balancer->pins.lock);
	if (mplb_views_are_equal(&service->views))
		phase = service->pins.count ? MPLB_PHASE_PINNED : MPLB_PHASE_STEADY;
	/* A packet that sees a quieter phase also sees the ring that allowed it. */
	smp_store_release(&service->phase, phase);
	spin_unlock_bh(&balancer->pins.lock);

	if (phase == MPLB_PHASE_STEADY && list_empty(&service->draining))
		list_del_init(&service->busy);
	else if (list_empty(&service->busy))
		list_add_tail(&service->busy, &balancer->busy);
}

/* Does what the passing of time calls for. A busy service needs it several times a second. */
void mplb_service_tick(struct mplb_service *service)
{
	mplb_views_advance(service);
	mplb_pins_expire(service);
	mplb_drains_enforce_deadlines(service);
	mplb_service_update_phase(service);
}

/* Whether it has forwarded nothing for a whole grace, or ever. */
bool mplb_service_is_idle(const struct mplb_service *service)
{
	unsigned long last_used = READ_ONCE(service->last_used);

	return !last_used ||
	       mplb_since(last_used) > mplb_service_settings(service)->grace + MPLB_STAMP_PERIOD;
}
