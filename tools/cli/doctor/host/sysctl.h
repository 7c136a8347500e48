/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_DOCTOR_HOST_SYSCTL_H
#define MPLB_DOCTOR_HOST_SYSCTL_H

#include "base/error.h"

/* The number in a file, whose path is given from /proc/sys on. -1 if there is no such file. */
long sysctl_read(const char *path, ...) PRINTF_LIKE(1);
/* The ports from which this host opens connections. False if that cannot be read. */
bool sysctl_read_local_ports(long *first, long *last);

#endif /* MPLB_DOCTOR_HOST_SYSCTL_H */
