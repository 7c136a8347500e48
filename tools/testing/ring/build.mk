# SPDX-License-Identifier: GPL-2.0
RING_TESTS := $(OUT)/asan/ring-checks $(OUT)/asan/ring-paper
HOST_TESTS += $(RING_TESTS)

$(OUT)/asan/ring-checks: RING_TEST_FLAGS := -Wl,--wrap=mplb_pool_alloc
$(OUT)/asan/ring-checks: kunit/ring_model.h $(addprefix kunit/ring_,audit.c checks.c model.c)
$(OUT)/asan/ring-paper: $(BENCH_HDRS) \
	$(addprefix tools/bench/,buckets.c mplb.c pool.c ring_array.c shares.c)

$(RING_TESTS): $(OUT)/asan/ring-%: tools/testing/ring/%.c tools/testing/ring/report.c \
		$(RING_SRCS) $(RING_HDRS)
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) -O2 -g $(SANITIZE) $(RING_TEST_FLAGS) -o $@ $(filter %.c,$^) \
		$(RING_LIBS) -lm
