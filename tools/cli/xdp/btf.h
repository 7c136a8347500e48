/* SPDX-License-Identifier: GPL-2.0 */
/* The module's type information, through which a program names the module's function. */
#ifndef MPLB_XDP_BTF_H
#define MPLB_XDP_BTF_H

#include <mplb/env.h>

/*
 * Returns a descriptor of the module's BTF, and replaces *@function, the id that the module has
 * reported, by the one that MPLB_XDP_FUNCTION_NAME has now. Negative after fail(), as for id 0.
 */
int btf_open_module(u32 *function);

#endif /* MPLB_XDP_BTF_H */
