// SPDX-License-Identifier: GPL-2.0
#include "model/devices.h"

const struct xdp_device *xdp_devices_find(const struct xdp_devices *devices, const char *name)
{
	for (size_t i = 0; i < devices->count; i++)
		if (!strcmp(devices->list[i].name, name))
			return &devices->list[i];
	return NULL;
}

struct xdp_device *xdp_devices_add(struct xdp_devices *devices, const char *name)
{
	struct xdp_device *place = &devices->list[devices->count];

	if (devices->count == MPLB_MAX_XDP_DEVICES)
		return NULL;
	for (; place > devices->list && strcmp(place[-1].name, name) > 0; place--)
		*place = place[-1];
	*place = (struct xdp_device){};
	memcpy(place->name, name, strnlen(name, MPLB_MAX_DEVICE_NAME_LEN));
	devices->count++;
	return place;
}

void xdp_devices_remove(struct xdp_devices *devices, const char *name)
{
	const struct xdp_device *device = xdp_devices_find(devices, name);

	if (!device)
		return;
	devices->count--;
	for (size_t i = device - devices->list; i < devices->count; i++)
		devices->list[i] = devices->list[i + 1];
}

bool xdp_devices_equal(const struct xdp_devices *a, const struct xdp_devices *b)
{
	if (a->count != b->count)
		return false;
	for (size_t i = 0; i < a->count; i++)
		if (strcmp(a->list[i].name, b->list[i].name) != 0)
			return false;
	return true;
}
