# SPDX-License-Identifier: GPL-2.0
# The ring for userspace programs. tools/compat stands in for the kernel.
RING_SRCS := $(addprefix kmod/ring/,agreed.c bucket.c changes.c filter.c hash.c layer.c lookup.c \
	ring.c rivals.c search.c update.c) tools/compat/pool.c
RING_HDRS := $(wildcard kmod/ring/*.h tools/compat/*.h include/mplb/*.h include/uapi/linux/*.h)
RING_LIBS := -lsodium
USER_FLAGS += -Itools/compat
