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

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
#endif

#include <uapi/linux/mplb.h>

#endif /* MPLB_ENV_H */
