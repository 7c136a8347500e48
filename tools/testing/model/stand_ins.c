// SPDX-License-Identifier: GPL-2.0
/* What kernel.h and containers.h declare, and the parts of the module that the model leaves out. */
#include "change/change.h"
#include "services/backend.h"
#include "services/bookmark.h"
#include "services/backend_texts.h"
#include "services/served.h"

struct deferred {
	struct deferred *next;
	void (*function)(struct rcu_head *head);
	void *argument;
};

static struct deferred *waiting;

/* Without a @function, @argument is freed. */
void kernel_defer(void (*function)(struct rcu_head *head), void *argument)
{
	struct deferred *call = malloc(sizeof(*call));

	if (!call)
		abort();
	*call = (struct deferred){ waiting, function, argument };
	waiting = call;
}

void kernel_quiesce(void)
{
	while (waiting) {
		struct deferred call = *waiting;

		free(waiting);
		waiting = call.next;
		if (call.function)
			call.function(call.argument);
		else
			free(call.argument);
	}
}

u32 jhash(const void *bytes, size_t length, u32 seed)
{
	u64 hash = seed;

	for (size_t i = 0; i < length; i++)
		hash = (hash + ((const u8 *)bytes)[i] + 1) * GOLDEN_RATIO_64;
	return hash >> 32;
}

void *memchr_inv(const void *bytes, int value, size_t length)
{
	for (const u8 *byte = bytes; length--; byte++)
		if (*byte != value)
			return (void *)byte;
	return NULL;
}

void INIT_LIST_HEAD(struct list_head *head)
{
	*head = (struct list_head){ head, head };
}

void list_add_tail(struct list_head *link, struct list_head *head)
{
	*link = (struct list_head){ head, head->prev };
	link->prev->next = link;
	head->prev = link;
}

void list_del_init(struct list_head *link)
{
	link->prev->next = link->next;
	link->next->prev = link->prev;
	INIT_LIST_HEAD(link);
}

int rhashtable_init(struct rhashtable *table, const struct rhashtable_params *params)
{
	*table = (struct rhashtable){ .params = *params };
	return 0;
}

static char *object_of(const struct rhashtable *table, struct rhash_head *head)
{
	return (char *)head - table->params.head_offset;
}

/*
 * Keys end with a pointer. That is left out of the hash, so that the order of a walk,
 * and with it a whole run, does not depend on where memory lies.
 */
static struct rhash_head **bucket_of_key(struct rhashtable *table, const void *key)
{
	size_t length = table->params.key_len - sizeof(void *);

	return &table->buckets[table->params.hashfn ? 0 : jhash(key, length, 0) % RHASH_BUCKETS];
}

static struct rhash_head **bucket_of(struct rhashtable *table, struct rhash_head *head)
{
	return bucket_of_key(table, object_of(table, head) + table->params.key_offset);
}

void *rhash_find(struct rhashtable *table, const void *key)
{
	const struct rhashtable_params *params = &table->params;

	for (struct rhash_head *head = *bucket_of_key(table, key); head; head = head->next) {
		char *object = object_of(table, head);

		if (params->obj_cmpfn ?
		    !params->obj_cmpfn(&(struct rhashtable_compare_arg){ key }, object) :
		    !memcmp(object + params->key_offset, key, params->key_len))
			return object;
	}
	return NULL;
}

int rhash_insert(struct rhashtable *table, struct rhash_head *head)
{
	head->next = *bucket_of(table, head);
	*bucket_of(table, head) = head;
	return 0;
}

void *rhash_insert_unique(struct rhashtable *table, struct rhash_head *head)
{
	void *rival = rhash_find(table, object_of(table, head) + table->params.key_offset);

	if (!rival)
		rhash_insert(table, head);
	return rival;
}

void rhash_remove(struct rhashtable *table, struct rhash_head *head)
{
	struct rhash_head **place = bucket_of(table, head);

	while (*place != head)
		place = &(*place)->next;
	*place = head->next;
}

void *rhashtable_walk_next(struct rhashtable_iter *iterator)
{
	struct rhashtable *table = iterator->table;

	if (iterator->p) {
		iterator->p = iterator->p->next;
		iterator->slot += !iterator->p;
	}
	while (!iterator->p && iterator->slot < RHASH_BUCKETS) {
		iterator->p = table->buckets[iterator->slot];
		iterator->slot += !iterator->p;
	}
	return iterator->p ? object_of(table, iterator->p) : NULL;
}

int xarray_add(struct xarray *array, u32 *id, void *entry)
{
	for (*id = 0; *id < XA_SLOTS; ++*id) {
		if (!array->entries[*id]) {
			array->entries[*id] = entry;
			return 0;
		}
	}
	return -EBUSY;
}

void *xarray_find_marked(struct xarray *array, unsigned long *id)
{
	for (; *id < XA_SLOTS; ++*id)
		if (array->marked[*id])
			return array->entries[*id];
	return NULL;
}

void mplb_bookmarks_leave(struct mplb_backend *backend)
{
}

const char *mplb_backend_text(const struct mplb_backend *backend, enum mplb_backend_text_kind kind)
{
	return "";
}

struct mplb_backend_text *mplb_backend_text_create(const char *string)
{
	return NULL;
}

void mplb_backend_text_set(struct mplb_backend *backend, enum mplb_backend_text_kind kind,
			   struct mplb_backend_text *text)
{
}

void mplb_backend_set_route(struct mplb_backend *backend, struct mplb_route *route)
{
}

void mplb_served_offer(struct mplb_backend *backend, bool renew)
{
}

void mplb_served_withdraw(struct mplb_backend *backend)
{
}

int mplb_change_prepare_replies(struct mplb_change *change)
{
	return 0;
}

void mplb_change_publish_replies(struct mplb_service_draft *draft)
{
}

void mplb_change_discard_replies(struct mplb_service_draft *draft)
{
}

void mplb_traffic_uninit(struct mplb_traffic *traffic)
{
}
