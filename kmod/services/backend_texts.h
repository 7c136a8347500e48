/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The strings of a backend. The module only stores them, so that the daemon and any
 * other reader of the configuration have them.
 *
 * Few backends have one. So each service keeps them in a tree, and a backend
 * without one pays not even for a pointer. The balancer's lock guards the tree.
 */
#ifndef MPLB_BACKEND_TEXTS_H
#define MPLB_BACKEND_TEXTS_H

enum mplb_backend_text_kind {
	MPLB_TEXT_CHECK_ERROR,	/* why its health check fails */
	MPLB_TEXT_CHECK,	/* its own checks, or MPLB_NO_CHECK */
	MPLB_TEXT_ORIGIN,
	MPLB_BACKEND_TEXTS
};

struct mplb_backend;
struct mplb_backend_text;

/* Returns "" if the backend has none. */
const char *mplb_backend_text(const struct mplb_backend *backend, enum mplb_backend_text_kind kind);
/* Returns NULL without memory. Free it with kfree() unless it is set. */
struct mplb_backend_text *mplb_backend_text_create(const char *string);
/* Frees the backend's old one, and takes over @text, which may be NULL. Cannot fail. */
void mplb_backend_text_set(struct mplb_backend *backend, enum mplb_backend_text_kind kind,
			   struct mplb_backend_text *text);

static inline void mplb_backend_texts_clear(struct mplb_backend *backend)
{
	int kind;

	for (kind = 0; kind < MPLB_BACKEND_TEXTS; kind++)
		mplb_backend_text_set(backend, kind, NULL);
}

#endif /* MPLB_BACKEND_TEXTS_H */
