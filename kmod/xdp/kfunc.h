/* SPDX-License-Identifier: GPL-2.0 */
/* The function that XDP programs call. include/uapi/linux/mplb.h says how. */
#ifndef MPLB_XDP_KFUNC_H
#define MPLB_XDP_KFUNC_H

#include <linux/bpf.h>

unsigned int mplb_xdp_balance(struct xdp_md *ctx);

/* Offers it to the verifier. The module works without it, so this cannot fail. */
void mplb_xdp_kfunc_register(void);
/* Its id in the module's BTF, or 0 if programs cannot call it. */
u32 mplb_xdp_kfunc_id(void);

#endif /* MPLB_XDP_KFUNC_H */
