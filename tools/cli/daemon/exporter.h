/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Serves GET /metrics, in a thread of its own, since a large page takes seconds.
 * libevent 2.1's own HTTP server can limit neither the number of clients nor how
 * long one stays, and this one must do both.
 */
#ifndef MPLB_DAEMON_EXPORTER_H
#define MPLB_DAEMON_EXPORTER_H

#include <stdio.h>

#include "daemon/loop.h"

#define EXPORTER_MAX_CLIENTS 16

struct exporter;

/* Writes the page, or fails. It is called in the exporter's thread. */
typedef int exporter_page_fn(FILE *out, void *context);

/* NULL after fail(). */
struct exporter *exporter_new(const union mplb_addr *address, u16 port,
			      exporter_page_fn *write_page, void *context);
/* Takes NULL too. */
void exporter_free(struct exporter *exporter);

#endif /* MPLB_DAEMON_EXPORTER_H */
