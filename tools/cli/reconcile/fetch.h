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
/* The service that has @word as its name, or else as its ADDRESS:PORT. NULL after fail(). */
struct service *require_service(const struct config *config, const char *word);
/*
 * The same among the running services. Returns 1 with the service's @name, or 0 without
 * asking the kernel if @word is no ADDRESS:PORT, or -1.
 */
int fetch_service_name(const char *word, char name[MPLB_MAX_NAME_LEN + 1]);

#endif /* MPLB_RECONCILE_FETCH_H */
