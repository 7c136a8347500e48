// SPDX-License-Identifier: GPL-2.0
/* A service's check errors, in a red-black tree that is ordered by their backends' pointers. */
#include <linux/rbtree.h>
#include <linux/slab.h>

#include "backend.h"
#include "check_error.h"

struct mplb_check_error {
	struct rb_node node;
	const struct mplb_backend *backend;
	char text[];
};

static int compare(const void *backend, const struct rb_node *node)
{
	const void *other = rb_entry(node, struct mplb_check_error, node)->backend;

	return (backend > other) - (backend < other);
}

static bool less(struct rb_node *a, const struct rb_node *b)
{
	return compare(rb_entry(a, struct mplb_check_error, node)->backend, b) < 0;
}

static struct mplb_check_error *find(const struct mplb_backend *backend)
{
	lockdep_assert_held(&backend->service->balancer->lock);
	return rb_entry_safe(rb_find(backend, &backend->service->check_errors, compare),
			     struct mplb_check_error, node);
}

const char *mplb_check_error_text(const struct mplb_backend *backend)
{
	const struct mplb_check_error *error = find(backend);

	return error ? error->text : "";
}

struct mplb_check_error *mplb_check_error_create(const char *text)
{
	size_t size = strlen(text) + 1;
	struct mplb_check_error *error;

	error = kmalloc(struct_size(error, text, size), GFP_KERNEL_ACCOUNT);
	if (error)
		memcpy(error->text, text, size);
	return error;
}

void mplb_check_error_set(struct mplb_backend *backend, struct mplb_check_error *error)
{
	struct rb_root *tree = &backend->service->check_errors;
	struct mplb_check_error *old = find(backend);

	if (old) {
		rb_erase(&old->node, tree);
		kfree(old);
	}
	if (error) {
		error->backend = backend;
		rb_add(&error->node, tree, less);
	}
}
