/* SPDX-License-Identifier: GPL-2.0 */
/* The list of devices that the xdp lines name. */
#ifndef MPLB_MODEL_DEVICES_H
#define MPLB_MODEL_DEVICES_H

#include "model/config.h"

/* NULL if @name is not in the list. */
const struct xdp_device *xdp_devices_find(const struct xdp_devices *devices, const char *name);
/* Adds a valid @name that the list lacks. Returns NULL if the list is full. */
struct xdp_device *xdp_devices_add(struct xdp_devices *devices, const char *name);
/* Does nothing if @name is not in the list. */
void xdp_devices_remove(struct xdp_devices *devices, const char *name);
/* Compares only the names. */
bool xdp_devices_equal(const struct xdp_devices *a, const struct xdp_devices *b);

#endif /* MPLB_MODEL_DEVICES_H */
