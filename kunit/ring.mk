# SPDX-License-Identifier: GPL-2.0
# Included by the top Kbuild, for the ring's suite.

# Lets a test make allocations fail.
LDFLAGS_mplb_kunit.o += --wrap=mplb_pool_alloc

ring-vectors := $(wildcard $(src)/tools/testing/samples/vectors/*)
clean-files += kunit/ring_vectors.gen.h
CFLAGS_kunit/ring.o += -I$(obj)/kunit

$(obj)/kunit/ring.o: $(obj)/kunit/ring_vectors.gen.h
$(obj)/kunit/ring_vectors.gen.h: $(src)/kunit/ring_vectors.py $(ring-vectors)
	/usr/bin/python3 $< $(filter %.conf,$^) >$@
