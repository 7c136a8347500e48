/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The code uses the interfaces of the newest kernels, and this file supplies
 * those that an older one lacks. The build includes it in every source file.
 * probe.sh finds out what the kernel has, and writes compat.gen.h.
 */
#ifndef MPLB_COMPAT_H
#define MPLB_COMPAT_H

#include <linux/compiler_types.h>

#include "compat.gen.h"

#ifdef MPLB_HAVE_NET_GSO_H
#define MPLB_GSO_HEADER "net/gso.h"
#else
#define MPLB_GSO_HEADER "linux/skbuff.h"
#endif

#ifndef MPLB_HAVE_BTF_SET8_KFUNCS
#define BTF_SET8_KFUNCS 0
#define BTF_KFUNCS_START BTF_SET8_START
#define BTF_KFUNCS_END BTF_SET8_END
#endif

/* Before drivers declared what they can do in XDP, only their operations showed it. */
#ifdef MPLB_HAVE_XDP_FEATURES
#define mplb_takes_redirects(dev) (READ_ONCE((dev)->xdp_features) & NETDEV_XDP_ACT_NDO_XMIT)
#else
#define mplb_takes_redirects(dev) ((dev)->netdev_ops->ndo_xdp_xmit)
#endif

#ifndef MPLB_HAVE_DST_RT6_INFO
#define dst_rt6_info(entry) container_of(entry, struct rt6_info, dst)
#endif

#ifndef MPLB_HAVE_GENL_INFO_DUMP
#define genl_info_dump genl_dumpit_info
#endif

/* Before groups had flags of their own, this flag of commands asked for the same capability. */
#ifndef MPLB_HAVE_GENL_MCAST_CAP_NET_ADMIN
#define GENL_MCAST_CAP_NET_ADMIN GENL_UNS_ADMIN_PERM
#endif

#ifndef MPLB_HAVE_SYSTEM_DFL_WQ
#define system_dfl_wq system_unbound_wq
#endif

#ifndef MPLB_HAVE_SYSTEM_PERCPU_WQ
#define system_percpu_wq system_wq
#endif

#ifndef __uninitialized
#define __uninitialized __attribute__((__uninitialized__))
#endif

#endif /* MPLB_COMPAT_H */
