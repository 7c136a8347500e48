// SPDX-License-Identifier: GPL-2.0
/*
 * Stands in for XDP's packet path where the kernel lets no program call a module.
 * Devices can be listed all the same, so that one file serves a fleet of mixed kernels.
 */
#include "kfunc.h"
#include "losses.h"

void mplb_xdp_kfunc_register(void)
{
}

u32 mplb_xdp_kfunc_id(void)
{
	return 0;
}

void mplb_xdp_losses_watch(void)
{
}

void mplb_xdp_losses_exit(void)
{
}
