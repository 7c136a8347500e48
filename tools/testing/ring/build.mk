# SPDX-License-Identifier: GPL-2.0
RING_CHECKS_SRCS := $(addprefix kunit/ring_,audit.c checks.c model.c) \
	$(addprefix tools/testing/ring/,checks.c report.c) $(RING_SRCS)

$(OUT)/asan/ring-checks: $(RING_CHECKS_SRCS) $(RING_HDRS) kunit/ring_model.h
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) -O2 -g $(SANITIZE) -fno-builtin-malloc -Wl,--wrap=malloc \
		-o $@ $(RING_CHECKS_SRCS) $(RING_LIBS)

HOST_TESTS += $(OUT)/asan/ring-checks
