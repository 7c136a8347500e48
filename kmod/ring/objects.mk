# SPDX-License-Identifier: GPL-2.0
mplb-ring-objs := $(addprefix kmod/ring/,bucket.o changes.o filter.o hash.o layer.o lookup.o \
	pool.o ring.o search.o update.o)
