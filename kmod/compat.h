/* SPDX-License-Identifier: GPL-2.0 */
/* The code is written for Linux 6.12. The build includes this everywhere, for 6.1's sake. */
#ifndef MPLB_COMPAT_H
#define MPLB_COMPAT_H

#include <linux/compiler_types.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 6, 0)
#define MPLB_GSO_HEADER "linux/skbuff.h"
#define genl_info_dump genl_dumpit_info
#else
#define MPLB_GSO_HEADER "net/gso.h"
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 17, 0)
#define system_dfl_wq system_unbound_wq
#define system_percpu_wq system_wq
#endif

#ifndef __uninitialized
#define __uninitialized __attribute__((__uninitialized__))
#endif

#endif /* MPLB_COMPAT_H */
