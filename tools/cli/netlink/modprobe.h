/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_NETLINK_MODPROBE_H
#define MPLB_NETLINK_MODPROBE_H

/* Loads the module. A failure says why it could not, and what to do. */
int modprobe_mplb(void);

#define KMOD_LINE_SIZE 512

/*
 * Runs modprobe, insmod or modinfo, and keeps the first line that it prints. @words ends with
 * NULL. Returns 0, or 1 if the tool failed, or a negative errno if it could not be run.
 */
int kmod_run(const char *const *words, char line[KMOD_LINE_SIZE]);
/* What to do about a module that did not load. */
const char *kmod_cure(const char *complaint);

#endif /* MPLB_NETLINK_MODPROBE_H */
