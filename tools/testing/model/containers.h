/* SPDX-License-Identifier: GPL-2.0 */
/* Plain stand-ins for the kernel's lists, hash table and XArray. kernel.h includes this. */
#ifndef MODEL_CONTAINERS_H
#define MODEL_CONTAINERS_H

struct list_head {
	struct list_head *next;
	struct list_head *prev;
};

void INIT_LIST_HEAD(struct list_head *head);
void list_add_tail(struct list_head *link, struct list_head *head);
void list_del_init(struct list_head *link);

#define LIST_HEAD(name)			struct list_head name = { &(name), &(name) }
#define list_del			list_del_init
#define list_move_tail(link, head)	(list_del(link), list_add_tail(link, head))
#define list_move(link, head)		(list_del(link), list_add_tail(link, (head)->next))
#define list_empty(head)		((head)->next == (head))
#define list_is_last(link, head)	((link)->next == (head))
#define list_entry			container_of
#define list_next_entry(item, member)	list_entry((item)->member.next, typeof(*(item)), member)
#define list_after(link, head, type, member) \
	((link)->next == (head) ? NULL : list_entry((link)->next, type, member))
#define list_first_entry_or_null(head, type, member) list_after(head, head, type, member)
#define list_for_each_entry(item, head, member) \
	for ((item) = list_after(head, head, typeof(*(item)), member); (item); \
	     (item) = list_after(&(item)->member, head, typeof(*(item)), member))
#define list_for_each_entry_safe(item, later, head, member) \
	for ((item) = list_after(head, head, typeof(*(item)), member); \
	     (item) && ((later) = list_after(&(item)->member, head, typeof(*(item)), member), 1); \
	     (item) = (later))

/* Only dumps, check errors and NAT use these, and the model has none of them. */
struct hlist_head {
	void *unused;
};

struct hlist_node {
	void *unused;
};

struct rb_node {
	void *unused;
};

struct rb_root {
	struct rb_node *rb_node;
};

#define RHASH_BUCKETS 512

struct rhash_head {
	struct rhash_head *next;
};

struct rhashtable_compare_arg {
	const void *key;
};

struct rhashtable_params {
	size_t head_offset;
	size_t key_offset;
	size_t key_len;
	size_t min_size;
	bool automatic_shrinking;
	u32 (*hashfn)(const void *key, u32 length, u32 seed);
	u32 (*obj_hashfn)(const void *object, u32 length, u32 seed);
	int (*obj_cmpfn)(struct rhashtable_compare_arg *arg, const void *object);
};

struct rhashtable {
	struct rhashtable_params params;
	struct rhash_head *buckets[RHASH_BUCKETS];
	char run_work;
};

struct rhashtable_iter {
	struct rhashtable *table;
	struct rhash_head *p;
	size_t slot;
	size_t skip;
};

int rhashtable_init(struct rhashtable *table, const struct rhashtable_params *params);
void *rhash_find(struct rhashtable *table, const void *key);
int rhash_insert(struct rhashtable *table, struct rhash_head *head);
void *rhash_insert_unique(struct rhashtable *table, struct rhash_head *head);
void rhash_remove(struct rhashtable *table, struct rhash_head *head);
void *rhashtable_walk_next(struct rhashtable_iter *iterator);

#define rhashtable_lookup(table, key, params)			rhash_find(table, key)
#define rhashtable_insert_fast(table, head, params)		rhash_insert(table, head)
#define rhashtable_lookup_get_insert_fast(table, head, params)	rhash_insert_unique(table, head)
#define rhashtable_remove_fast(table, head, params)		rhash_remove(table, head)
#define rhashtable_walk_enter(over, iterator) (*(iterator) = (struct rhashtable_iter){ over })
#define rhashtable_walk_start(iterator)				((void)0)
#define rhashtable_walk_stop(iterator)				((void)0)
#define rhashtable_walk_exit(iterator)				((void)0)
#define rhashtable_destroy(table)				((void)0)

#define XA_SLOTS 16

struct xarray {
	void *entries[XA_SLOTS];
	bool marked[XA_SLOTS];
};

int xarray_add(struct xarray *array, u32 *id, void *entry);
void *xarray_find_marked(struct xarray *array, unsigned long *id);

#define xa_init_flags(array, flags)		((void)0)
#define xa_destroy(array)			((void)0)
#define xa_alloc(array, id, entry, limit, gfp)	xarray_add(array, id, entry)
#define xa_find(array, id, last, mark)		xarray_find_marked(array, id)
#define xa_set_mark(array, id, mark)		((array)->marked[id] = true)
#define xa_clear_mark(array, id, mark)		((array)->marked[id] = false)
#define xa_erase(array, id)			((array)->entries[id] = NULL, (array)->marked[id] = false)

#endif /* MODEL_CONTAINERS_H */
