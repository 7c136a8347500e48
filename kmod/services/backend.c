// SPDX-License-Identifier: GPL-2.0
/*
 * Creates, finds and frees backends. One hash table for the namespace finds a
 * backend by its service, address and port, for edits and for NAT packets.
 */
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include "backend.h"
#include "bookmark.h"
#include "backend_texts.h"
#include "hash.h"
#include "served.h"

struct index_key {
	const struct mplb_service *service;
	const union mplb_addr *address;
	__be16 port;
};

static __always_inline u32 hash_key(const void *data, u32 len, u32 seed)
{
	const struct index_key *key = data;

	return mplb_hash_address(key->address, (u64)(unsigned long)key->service << 16 |
				 (__force u16)key->port, seed);
}

static u32 hash_backend(const void *data, u32 len, u32 seed)
{
	const struct mplb_backend *backend = data;
	struct index_key key = { backend->service, &backend->member.address, backend->member.port };

	return hash_key(&key, len, seed);
}

static __always_inline int differs(struct rhashtable_compare_arg *arg, const void *data)
{
	const struct mplb_backend *backend = data;
	const struct index_key *key = arg->key;

	return backend->service != key->service || backend->member.port != key->port ||
	       !mplb_addr_equal(&backend->member.address, key->address);
}

static const struct rhashtable_params index_params = {
	.head_offset = offsetof(struct mplb_backend, index),
	.key_len = sizeof(struct index_key),
	.hashfn = hash_key,
	.obj_hashfn = hash_backend,
	.obj_cmpfn = differs,
	.automatic_shrinking = true,
};

int mplb_backend_index_init(struct rhashtable *index)
{
	return rhashtable_init(index, &index_params);
}

/* @port comes from mplb_identity_port(). This is on the fast path of mplb_nat. */
__flatten struct mplb_backend *mplb_backend_find_rcu(struct mplb_service *service,
						     const union mplb_addr *address, __be16 port)
{
	struct index_key key = { service, address, port };

	return rhashtable_lookup(&service->balancer->backends, &key, index_params);
}

/* The same for a @service that may be gone, since its pointer is only compared. */
struct mplb_backend *mplb_backend_find_in(struct mplb_balancer *balancer, const void *service,
					  const union mplb_addr *address, __be16 port)
{
	struct index_key key = { service, address, port };

	return rhashtable_lookup(&balancer->backends, &key, index_params);
}

/* The result stays valid for as long as the caller holds the balancer's lock. */
struct mplb_backend *mplb_backend_find(struct mplb_service *service,
				       const union mplb_addr *address, u16 port)
{
	struct mplb_backend *backend;

	rcu_read_lock();
	backend = mplb_backend_find_rcu(service, address, htons(port));
	rcu_read_unlock();
	return backend;
}

static int add_to_index(struct mplb_backend *backend)
{
	struct rhashtable *index = &backend->service->balancer->backends;
	int err = rhashtable_insert_fast(index, &backend->index, index_params);

	/* A large change can outrun the worker that grows the table. */
	if (err) {
		flush_work(&index->run_work);
		err = rhashtable_insert_fast(index, &backend->index, index_params);
	}
	return err;
}

/* The new backend is in the hash table at once, but joins its service's list on publishing. */
struct mplb_backend *mplb_backend_create(struct mplb_service *service,
					 const union mplb_addr *address, u16 port)
{
	struct mplb_backend *backend = kzalloc(sizeof(*backend), GFP_KERNEL_ACCOUNT);

	if (!backend)
		return NULL;
	backend->member.address = *address;
	backend->member.port = htons(port);
	backend->service = service;
	mplb_backend_settings_init(&backend->settings);
	backend->health_changed = mplb_now();
	INIT_LIST_HEAD(&backend->link);
	INIT_LIST_HEAD(&backend->unsettled);
	INIT_LIST_HEAD(&backend->draining);
	if (add_to_index(backend)) {
		kfree(backend);
		return NULL;
	}
	return backend;
}

static void free_after_readers(struct rcu_head *rcu)
{
	struct mplb_backend *backend = container_of(rcu, struct mplb_backend, rcu);

	/* Packets can cache a route or allocate counters until the grace period ends. */
	mplb_backend_set_route(backend, NULL);
	mplb_traffic_uninit(&backend->traffic);
	kfree(backend);
}

/* Frees a backend after a grace period. No pin and no published ring may lead to it. */
void mplb_backend_retire(struct mplb_backend *backend)
{
	struct mplb_balancer *balancer = backend->service->balancer;

	lockdep_assert_held(&balancer->lock);
	mplb_bookmarks_leave(backend);
	mplb_backend_texts_clear(backend);
	mplb_served_withdraw(backend);
	rhashtable_remove_fast(&balancer->backends, &backend->index, index_params);
	balancer->foreign_backends -= backend->foreign;
	list_del(&backend->link);
	list_del(&backend->unsettled);
	list_del(&backend->draining);
	call_rcu(&backend->rcu, free_after_readers);
}

/*
 * Works out how packets are sent to the backend, and drops its cached route if
 * that has changed. With @new_source, the service's snapshot that has the new
 * tunnel source must already be published.
 */
void mplb_backend_update_encap(struct mplb_backend *backend,
			       const struct mplb_service_settings *service, bool new_source)
{
	const struct mplb_backend_settings *own = &backend->settings;
	union mplb_encap encap = {
		.mode = own->mode ?: service->mode,
		.epoch = backend->encap.epoch + new_source,
		.gue_port = htons(own->mode ? own->gue_port : service->gue_port),
	};

	WRITE_ONCE(backend->has_own_mode,
		   own->mode || mplb_addr_is_ipv4(&backend->member.address) ==
				backend->service->match.ipv6);
	if (encap.mode == MPLB_MODE_GRE)
		WRITE_ONCE(backend->service->has_used_gre, true);
	if (encap.word == backend->encap.word)
		return;
	/* A packet that sees this encap also sees that snapshot, and routes from its source. */
	smp_store_release(&backend->encap.word, encap.word);
	mplb_backend_set_route(backend, NULL);
}

/* What a peer needs to reach it, if its own service's mode may not do. Packets call this too. */
void mplb_backend_own_mode(const struct mplb_backend *backend, u8 *mode, u16 *gue_port)
{
	union mplb_encap encap = { .word = READ_ONCE(backend->encap.word) };

	*mode = READ_ONCE(backend->has_own_mode) && !mplb_mode_is_nat(encap.mode) ? encap.mode : 0;
	*gue_port = *mode == MPLB_MODE_GUE ? ntohs(encap.gue_port) : 0;
}

/* @after is NULL for the first. Returns NULL after the last. */
struct mplb_backend *mplb_backend_next_known(struct mplb_service *service,
					     struct mplb_backend *after)
{
	struct list_head *next = after ? after->link.next : service->backends.next;

	if (next == &service->backends)
		next = service->foreign.next;
	return next == &service->foreign ? NULL : list_entry(next, struct mplb_backend, link);
}

enum mplb_state mplb_backend_state(const struct mplb_backend *backend)
{
	if (mplb_backend_is_down(&backend->settings))
		return MPLB_STATE_DOWN;
	if (backend->weights[MPLB_VIEW_CURRENT])
		return MPLB_STATE_UP;
	if (backend->flushed)
		return MPLB_STATE_DRAINED;
	if (mplb_backend_is_in_a_view(backend) || mplb_backend_held(backend) ||
	    backend->uncounted || mplb_service_takes_over(backend->service))
		return MPLB_STATE_DRAINING;
	return MPLB_STATE_DRAINED;
}
