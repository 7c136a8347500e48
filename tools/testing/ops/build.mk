# SPDX-License-Identifier: GPL-2.0
# Tests of the daemon's parts and of what is shipped, on the host.

# $(1) is the folder of a build of the tool.
ops_objects = $(1)/cli-objects/tools/testing/ops/$(2).o \
	$(filter-out %/main.o,$(call cli_objects,$(1)))
-include $(wildcard $(addsuffix /cli-objects/tools/testing/ops/*.d,$(OUT) $(OUT)/asan))

$(OUT)/run-checks: $(call ops_objects,$(OUT),run-checks)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)

$(OUT)/asan/run-checks: $(call ops_objects,$(OUT)/asan,run-checks)
	$(CC) $(SANITIZE) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)

$(OUT)/asan/ops-tables: $(call ops_objects,$(OUT)/asan,tables) tools/testing/ring/report.c
	$(CC) $(USER_FLAGS) $(SANITIZE) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)

$(OUT)/asan/ops-marks: $(call ops_objects,$(OUT)/asan,marks) tools/testing/ring/report.c
	$(CC) $(USER_FLAGS) $(SANITIZE) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)

tools/testing/ops/test_checks.py tools/testing/ops/test_dialogues.py: | $(OUT)/asan/run-checks
tools/testing/ops/test_shipped.py: | $(OUT)/deb/.built $(OUT)/mplb
HOST_TESTS += $(OUT)/asan/ops-tables $(OUT)/asan/ops-marks $(wildcard tools/testing/ops/test_*.py)
E2E_PROGRAMS += $(OUT)/asan/mplb

.PHONY: bench-checks
bench-checks: $(OUT)/run-checks
	unshare --map-root-user --net /usr/bin/python3 tools/testing/ops/bench.py $<
