/* SPDX-License-Identifier: GPL-2.0 */
/* Gets a configuration from the kernel or from a file, with helpful errors. */
#ifndef MPLB_RECONCILE_FETCH_H
#define MPLB_RECONCILE_FETCH_H

#include "netlink/kernel.h"

/* As kernel_dump(), but a failure names the missing service or backend, with a suggestion. */
int fetch(struct kernel *kernel, const struct selection *selection, struct config *config);
/* As fetch(), on a socket that it opens and closes itself. */
int fetch_once(const struct selection *selection, struct config *config);
/* Reads a file that must have a key, and sorts it. */
int fetch_keyed_file(const char *path, struct config *config);
/* As config_find_service(), but it calls fail() before it returns NULL. */
struct service *require_service(const struct config *config, const char *name);

#endif /* MPLB_RECONCILE_FETCH_H */
