/* SPDX-License-Identifier: GPL-2.0 */
/* Counts the frames that a driver loses after XDP has sent them. */
#ifndef MPLB_XDP_LOSSES_H
#define MPLB_XDP_LOSSES_H

/* The first may be called any number of times, and the second once, when the module is unloaded. */
void mplb_xdp_losses_watch(void);
void mplb_xdp_losses_exit(void);

#endif /* MPLB_XDP_LOSSES_H */
