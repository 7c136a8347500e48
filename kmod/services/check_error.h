/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Why a backend's health check fails, as the daemon reported it. The module only
 * stores the text, so that any reader of the configuration can show it.
 *
 * Few backends have one. So each service keeps its texts in a tree, and a backend
 * without one pays not even for a pointer. The balancer's lock guards the tree.
 */
#ifndef MPLB_CHECK_ERROR_H
#define MPLB_CHECK_ERROR_H

struct mplb_backend;
struct mplb_check_error;

/* Returns "" if the backend has none. */
const char *mplb_check_error_text(const struct mplb_backend *backend);
/* Returns NULL without memory. Free it with kfree() unless it is set. */
struct mplb_check_error *mplb_check_error_create(const char *text);
/* Frees the backend's old one, and takes over @error, which may be NULL. Cannot fail. */
void mplb_check_error_set(struct mplb_backend *backend, struct mplb_check_error *error);

#endif /* MPLB_CHECK_ERROR_H */
