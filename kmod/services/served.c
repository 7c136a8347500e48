// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "served.h"

#define range_of(rb) rb_entry_safe(rb, struct mplb_served_range, node)

/* Below 0 if @key lies wholly before @ports, and 0 if the two overlap. */
static __always_inline int compare(const struct mplb_ports *key, const struct mplb_ports *ports)
{
	const u64 *a = key->address.halves, *b = ports->address.halves;

	if (a[1] != b[1])
		return a[1] < b[1] ? -1 : 1;
	if (a[0] != b[0])
		return a[0] < b[0] ? -1 : 1;
	if (key->protocol != ports->protocol)
		return key->protocol ? key->protocol - ports->protocol : 0;
	return key->last < ports->first ? -1 : key->first > ports->last;
}

const struct mplb_served_range *mplb_served_search(struct mplb_served_index *index,
						   const struct rb_root *tree,
						   const union mplb_addr *address, u8 protocol,
						   u16 port)
{
	const struct mplb_ports key = { *address, port, port, protocol };
	const struct rb_node *node;
	unsigned int sequence;
	int order;

	do {
		sequence = read_seqbegin(&index->lock);
		node = READ_ONCE(tree->rb_node);
		while (node) {
			order = compare(&key, &range_of(node)->ports);
			if (!order)
				return range_of(node);
			node = order < 0 ? READ_ONCE(node->rb_left) : READ_ONCE(node->rb_right);
		}
	} while (read_seqretry(&index->lock, sequence));
	return NULL;
}

/* The first range in @tree that overlaps @ports, or NULL. */
struct mplb_served_range *mplb_served_first(const struct rb_root *tree,
					    const struct mplb_ports *ports)
{
	struct rb_node *node = tree->rb_node, *first = NULL;
	int order;

	while (node) {
		order = compare(ports, &range_of(node)->ports);
		if (!order)
			first = node;
		node = order <= 0 ? node->rb_left : node->rb_right;
	}
	return range_of(first);
}

struct mplb_served_range *mplb_served_next(const struct mplb_served_range *range,
					   const struct mplb_ports *ports)
{
	struct mplb_served_range *next = range_of(rb_next(&range->node));

	return next && !compare(ports, &next->ports) ? next : NULL;
}

/* @range must overlap nothing in @tree. */
void mplb_served_link(struct rb_root *tree, struct mplb_served_range *range)
{
	struct rb_node **slot = &tree->rb_node, *parent = NULL;

	while (*slot) {
		parent = *slot;
		slot = compare(&range->ports, &range_of(parent)->ports) < 0 ? &parent->rb_left :
									      &parent->rb_right;
	}
	rb_link_node_rcu(&range->node, parent, slot);
	rb_insert_color(&range->node, tree);
}

static void unlink_range(struct rb_root *tree, struct mplb_served_range *range)
{
	if (RB_EMPTY_NODE(&range->node))
		return;
	rb_erase(&range->node, tree);
	RB_CLEAR_NODE(&range->node);
}

/* Makes the index, which then stays for as long as the balancer does. */
int mplb_served_prepare(struct mplb_balancer *balancer)
{
	struct mplb_served_index *index;

	if (balancer->served)
		return 0;
	index = kvzalloc(sizeof(*index), GFP_KERNEL_ACCOUNT);
	if (!index)
		return -ENOMEM;
	seqlock_init(&index->lock);
	/* Pairs with mplb_served_find(). */
	smp_store_release(&balancer->served, index);
	return 0;
}

/* The ranges that @backend serves if its service has that @match. They are in no tree yet. */
struct mplb_served *mplb_served_create(struct mplb_backend *backend, const struct mplb_match *match)
{
	u32 i, count = backend->member.port ? 1 : mplb_match_range_count(match);
	struct mplb_served *served;

	served = kzalloc(struct_size(served, ranges, count), GFP_KERNEL_ACCOUNT);
	if (!served)
		return NULL;
	served->count = count;
	for (i = 0; i < count; i++) {
		struct mplb_served_range *range = &served->ranges[i];

		RB_CLEAR_NODE(&range->node);
		range->ports = mplb_ports_of(backend, match, i);
		range->backend = backend;
		range->service_port = backend->member.port ? htons(match->port) : 0;
	}
	return served;
}

/*
 * Gives the backend these ranges, or none, in what packets see as one step. A range of another
 * backend that is in the way loses its place if the new one @prevails, and keeps it otherwise.
 */
static void replace(struct mplb_backend *backend, struct mplb_served *new, bool prevails)
{
	struct mplb_served_index *index = backend->service->balancer->served;
	struct rb_root *tree = mplb_served_tree(index, &backend->member.address);
	struct mplb_served *old = backend->served;
	struct mplb_served_range *rival;
	u32 i;

	write_seqlock_bh(&index->lock);
	for (i = 0; old && i < old->count; i++)
		unlink_range(tree, &old->ranges[i]);
	for (i = 0; new && i < new->count; i++) {
		struct mplb_served_range *range = &new->ranges[i];

		while ((rival = mplb_served_first(tree, &range->ports)) && prevails)
			unlink_range(tree, rival);
		if (!rival)
			mplb_served_link(tree, range);
	}
	write_sequnlock_bh(&index->lock);
	backend->served = new;
	if (old && old != new)
		kfree_rcu(old, rcu);
}

/* The change that made @served has checked that whatever is in its way is to go. */
void mplb_served_publish(struct mplb_served *served)
{
	replace(served->ranges->backend, served, true);
}

void mplb_served_withdraw(struct mplb_backend *backend)
{
	if (backend->served)
		replace(backend, NULL, false);
}

static bool is_whole(const struct mplb_served *served)
{
	u32 i;

	for (i = 0; i < served->count; i++)
		if (RB_EMPTY_NODE(&served->ranges[i].node))
			return false;
	return true;
}

/*
 * A foreign backend gets those of its ranges that no other backend has. Those may come free,
 * and so may memory, so the timer calls this again. With @renew its service has changed.
 */
void mplb_served_offer(struct mplb_backend *backend, bool renew)
{
	const struct mplb_match *match = &backend->service->match;
	u8 mode = mplb_service_snapshot(backend->service)->settings.mode;
	struct mplb_served *served = renew ? NULL : backend->served;

	if (mode != MPLB_MODE_NAT_STATELESS ||
	    mplb_backend_error(match, mode, &backend->member.address, ntohs(backend->member.port),
			       backend->settings.mode))
		mplb_served_withdraw(backend);
	else if (!served || !is_whole(served))
		replace(backend, served ?: mplb_served_create(backend, match), false);
}
