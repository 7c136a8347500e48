# SPDX-License-Identifier: GPL-2.0
# The ring for userspace programs. kernel_calls.h stands in for the kernel and for pool.c.
RING_SRCS := $(addprefix kmod/ring/,bucket.c changes.c filter.c layer.c lookup.c ring.c update.c)
RING_HDRS := $(wildcard kmod/ring/*.h tools/include/*.h include/mplb/*.h include/uapi/linux/*.h)
RING_LIBS := -lsodium
USER_FLAGS += -Itools/include
