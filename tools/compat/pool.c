// SPDX-License-Identifier: GPL-2.0
/* Stands in for kmod/ring/pool.c. */
#include "ring/platform.h"

void *mplb_pool_alloc(size_t size)
{
	return malloc(size ?: 1);
}
