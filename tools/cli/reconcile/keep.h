/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What outlives a new list of backends: their marks, the backends that are still draining, and
 * those that the daemon has from DNS. All configurations must be sorted, and stay so.
 */
#ifndef MPLB_RECONCILE_KEEP_H
#define MPLB_RECONCILE_KEEP_H

#include "model/config.h"

/* Makes a file's configuration, @wanted, what applying it to @running is to leave. */
void config_keep(struct config *wanted, const struct config *running);
/* The same for one service. With @drain, removed backends drain whatever "on-remove" says. */
void service_keep(struct service *wanted, const struct service *running, bool drain);
/* Gives a @file the marks and the last answers of DNS that a @saved state has. */
void config_recall(struct config *file, const struct config *saved);

/* Leaves the backends that a file would have lines for, as it would give them. */
void service_keep_only_lines(struct service *service);
/* For a service whose ports were edited: renames the backends that now have its one port. */
void service_fit_ports(struct service *service);
/* Marks @backend as leaving, with the deadline of @service's "on-remove". */
void backend_dismiss(const struct service *service, struct backend *backend);
void backend_revive(struct backend *backend);
/* A copy with strings of its own. */
struct backend backend_clone(const struct backend *backend);
/* Gives @backend the settings of @model, and leaves its identity, marks and origin. */
void backend_adopt_settings(struct backend *backend, const struct backend *model);

#endif /* MPLB_RECONCILE_KEEP_H */
