/* SPDX-License-Identifier: GPL-2.0 */
/* The module's type information, through which a program names the module's function. */
#ifndef MPLB_XDP_BTF_H
#define MPLB_XDP_BTF_H

#include <mplb/env.h>

/*
 * Returns a descriptor of the module's BTF, if the type @function in it is the function
 * MPLB_XDP_FUNCTION_NAME. Otherwise, and for 0, it returns a negative number after fail().
 */
int btf_open_module(u32 function);

#endif /* MPLB_XDP_BTF_H */
