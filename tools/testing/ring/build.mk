# SPDX-License-Identifier: GPL-2.0
RING_TESTS := $(OUT)/asan/ring-checks $(OUT)/asan/ring-paper
HOST_TESTS += $(RING_TESTS)

# Other architectures have code of their own in the lookup, so their guests run the checks too.
guest-programs: $(OUT)/ring-checks
$(OUT)/ring-checks: SANITIZE :=

RING_CHECKS := $(OUT)/asan/ring-checks $(OUT)/ring-checks
$(RING_CHECKS): RING_TEST_FLAGS := -Wl,--wrap=mplb_pool_alloc
$(RING_CHECKS): tools/testing/ring/checks.c kunit/ring_model.h \
	$(addprefix kunit/ring_,audit.c checks.c model.c)
$(OUT)/asan/ring-paper: tools/testing/ring/paper.c $(BENCH_HDRS) \
	$(addprefix tools/bench/,buckets.c mplb.c pool.c ring_array.c shares.c)

$(RING_TESTS) $(OUT)/ring-checks: tools/testing/ring/report.c $(RING_SRCS) $(RING_HDRS)
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) -O2 -g $(SANITIZE) $(RING_TEST_FLAGS) -o $@ $(filter %.c,$^) \
		$(RING_LIBS) -lm
