# SPDX-License-Identifier: GPL-2.0
mplb-ring-objs := $(addprefix kmod/ring/,agreed.o bucket.o changes.o filter.o hash.o layer.o \
	lookup.o pool.o ring.o rivals.o search.o update.o)
