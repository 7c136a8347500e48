/* SPDX-License-Identifier: GPL-2.0 */
/* The basic types of shared source, from the kernel or from the C library. */
#ifndef MPLB_ENV_H
#define MPLB_ENV_H

#ifdef __KERNEL__
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/string.h>
#include <linux/types.h>
#else
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <linux/types.h>

typedef __UINT8_TYPE__ u8;
typedef __UINT16_TYPE__ u16;
typedef __UINT32_TYPE__ u32;
typedef __UINT64_TYPE__ u64;
#endif

#include <uapi/linux/mplb.h>

#endif /* MPLB_ENV_H */
