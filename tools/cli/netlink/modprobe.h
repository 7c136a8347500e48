/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_NETLINK_MODPROBE_H
#define MPLB_NETLINK_MODPROBE_H

/* Loads the module. A failure says why it could not, and what to do. */
int modprobe_mplb(void);

#endif /* MPLB_NETLINK_MODPROBE_H */
