/* SPDX-License-Identifier: GPL-2.0 */
/* Getting the configuration that a command is about. */
#ifndef MPLB_RECONCILE_FETCH_H
#define MPLB_RECONCILE_FETCH_H

#include "netlink/kernel.h"

/* kernel_dump(), but it names what does not exist, and suggests what does. */
int fetch(struct kernel *kernel, const struct selection *selection, struct config *config);
/* The same, for a command that needs nothing else of the kernel. */
int fetch_once(const struct selection *selection, struct config *config);
/* Reads a file that must have a key, and sorts it. */
int fetch_keyed_file(const char *path, struct config *config);
/* config_find_service(), but NULL comes after fail(). */
struct service *require_service(const struct config *config, const char *name);

#endif /* MPLB_RECONCILE_FETCH_H */
