/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_STATE_NAMESPACES_H
#define MPLB_STATE_NAMESPACES_H

/* It runs inside the namespace that @path leads to. */
typedef int namespace_fn(const char *path, void *context);

/* Visits each network namespace but the present one, until one fails or cannot be entered. */
int namespaces_visit_others(namespace_fn *visit, void *context);
/* Fails if another network namespace has services, or cannot be asked. It names the first. */
int namespaces_check_others(void);

/* Returns a descriptor that keeps the namespace alive, or -1 after fail(). */
int namespace_open_present(void);
/* Calls @run inside the namespace of such a descriptor. */
int namespace_run(int namespace, int (*run)(const void *context), const void *context);

#endif /* MPLB_STATE_NAMESPACES_H */
