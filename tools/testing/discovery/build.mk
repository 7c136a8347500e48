# SPDX-License-Identifier: GPL-2.0
# Tests of what becomes of a service's backends, by a file or by DNS, without a module.

$(OUT)/asan/rehearse: $(OUT)/asan/cli-objects/tools/testing/discovery/rehearse.o \
		$(filter-out %/main.o,$(call cli_objects,$(OUT)/asan))
	$(CC) $(SANITIZE) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)
-include $(OUT)/asan/cli-objects/tools/testing/discovery/rehearse.d

DISCOVERY_TESTS := $(wildcard tools/testing/discovery/test_*.py)
$(DISCOVERY_TESTS): | $(OUT)/asan/rehearse
HOST_TESTS += $(DISCOVERY_TESTS)
