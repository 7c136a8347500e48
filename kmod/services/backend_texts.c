// SPDX-License-Identifier: GPL-2.0
/* The strings of a service's backends, in a red-black tree that is ordered by their pointers. */
#include <linux/rbtree.h>
#include <linux/slab.h>

#include "backend.h"
#include "backend_texts.h"

struct text_key {
	const struct mplb_backend *backend;
	int kind;
};

struct mplb_backend_text {
	struct rb_node node;
	struct text_key key;
	char string[];
};

static int compare(const void *key, const struct rb_node *node)
{
	const struct text_key *a = key, *b = &rb_entry(node, struct mplb_backend_text, node)->key;

	return (a->backend > b->backend) - (a->backend < b->backend) ?: a->kind - b->kind;
}

static bool less(struct rb_node *a, const struct rb_node *b)
{
	return compare(&rb_entry(a, struct mplb_backend_text, node)->key, b) < 0;
}

static struct mplb_backend_text *find(const struct mplb_backend *backend, int kind)
{
	const struct text_key key = { backend, kind };

	lockdep_assert_held(&backend->service->balancer->lock);
	return rb_entry_safe(rb_find(&key, &backend->service->backend_texts, compare),
			     struct mplb_backend_text, node);
}

const char *mplb_backend_text(const struct mplb_backend *backend, enum mplb_backend_text_kind kind)
{
	const struct mplb_backend_text *text = find(backend, kind);

	return text ? text->string : "";
}

struct mplb_backend_text *mplb_backend_text_create(const char *string)
{
	size_t size = strlen(string) + 1;
	struct mplb_backend_text *text;

	text = kmalloc(struct_size(text, string, size), GFP_KERNEL_ACCOUNT);
	if (text)
		memcpy(text->string, string, size);
	return text;
}

static bool is_check(const struct mplb_backend_text *text, enum mplb_backend_text_kind kind)
{
	return text && kind == MPLB_TEXT_CHECK && strcmp(text->string, MPLB_NO_CHECK) != 0;
}

void mplb_backend_text_set(struct mplb_backend *backend, enum mplb_backend_text_kind kind,
			   struct mplb_backend_text *text)
{
	struct rb_root *tree = &backend->service->backend_texts;
	struct mplb_backend_text *old = find(backend, kind);

	backend->service->checked_backends += is_check(text, kind) - is_check(old, kind);
	if (old) {
		rb_erase(&old->node, tree);
		kfree(old);
	}
	if (text) {
		text->key = (struct text_key){ backend, kind };
		rb_add(&text->node, tree, less);
	}
}
