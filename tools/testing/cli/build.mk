# SPDX-License-Identifier: GPL-2.0
# Tests of the mplb program that need no module. A cap on memory needs the plain build.

tools/testing/cli/test_limits.py: | $(OUT)/mplb
HOST_TESTS += $(wildcard tools/testing/cli/test_*.py)

CLI_TESTS := $(patsubst tools/testing/cli/%.c,$(OUT)/asan/cli-%,$(wildcard tools/testing/cli/*.c))
HOST_TESTS += $(CLI_TESTS)

$(CLI_TESTS): $(OUT)/asan/cli-%: tools/testing/cli/%.c tools/testing/ring/report.c \
		$(filter-out %/main.o,$(call cli_objects,$(OUT)/asan))
	$(CC) $(USER_FLAGS) $(SANITIZE) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)
