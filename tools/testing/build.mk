# SPDX-License-Identifier: GPL-2.0
# Tests, linters and the demo; see docs/development.md.
# Other folders add their programs to HOST_TESTS and FUZZ_TESTS, and what the
# end-to-end tests run in the guest to E2E_PROGRAMS.

GUEST := tools/testing/guest
E2E := tools/testing/e2e/run.py
JOBS := $(shell nproc)
SAMPLE ?= 1
DEBUG_E2E = $(E2E) --in-turns --sample=$(SAMPLE) $(addprefix --without=,$(WITHOUT))
E2E_PROGRAMS += $(OUT)/mplb $(OUT)/traffic

-include $(wildcard tools/testing/*/build.mk)

sources = $(sort $(shell find $(1) -name .git -prune -o -type f \( $(2) \) -print | sed 's,^\./,,'))
# A make of its own: it must not start before the packages are there.
build = $(MAKE) -s -j$(JOBS) --no-print-directory
suites = MPLB=$(OUT)/asan/mplb MPLB_OUT=$(OUT) PYTHONPATH=$(CURDIR)/tools/testing \
	tools/testing/suites.py --only='$(ONLY)'

.PHONY: deps demo-deps demo shell test test-debug fuzz e2e-programs test-programs fuzz-programs

deps:
	@tools/testing/deps.sh $(call sources,.,-name packages)

demo-deps:
	@tools/testing/deps.sh $(call sources,kmod tools/cli $(GUEST) tools/testing/demo,-name packages)
	@echo "Building mplb"
	@$(build) $(OUT)/mplb

demo: demo-deps
	@$(GUEST)/run.sh -t 900 6.12 /usr/bin/python3 -u tools/testing/demo/demo.py

shell: demo-deps
	@$(GUEST)/run.sh -s 6.12 /usr/bin/python3 -u tools/testing/demo/demo.py --shell

# Static, since the guest is slow to load libraries.
$(OUT)/traffic: tools/testing/e2e/traffic.c
	$(CC) $(USER_FLAGS) $(CFLAGS) -static -pthread -o $@ $<

e2e-programs: $(E2E_PROGRAMS)
.SECONDEXPANSION:
test-programs: e2e-programs $(OUT)/asan/mplb $$(HOST_TESTS)
fuzz-programs: $$(FUZZ_TESTS)

# The guests' suites build what they need, so one of them alone starts sooner.
test: deps
ifeq ($(filter e2e% kunit%,$(firstword $(ONLY))),)
	@echo "Building the programs"
	@$(build) test-programs
endif
	@$(suites) 'e2e-6.1=$(E2E) 6.1' 'e2e-6.12=$(E2E) 6.12' 'kunit=$(GUEST)/kunit.sh small' \
		$(HOST_TESTS)

# Two guests share the tests, on a core each. Races need one guest on both cores.
test-debug: export MPLB_COVERAGE := $(OUT)/coverage
test-debug: deps
	@$(build) e2e-programs
	@$(GUEST)/kernel.sh debug >/dev/null
	@rm -rf $(MPLB_COVERAGE) && mkdir $(MPLB_COVERAGE)
	@$(suites) $(if $(ONLY),'e2e=$(E2E) debug', \
		$(foreach n,1 2,'e2e-$(n)=$(DEBUG_E2E) --part=$(n)/2 debug')) \
		'kunit=$(GUEST)/kunit.sh debug' \
		$(if $(ONLY),,--last 'races=$(E2E) debug stress lifecycle' \
			--last 'coverage=tools/testing/coverage.py $(MPLB_COVERAGE)')

fuzz: deps
	@$(build) fuzz-programs
	@$(suites) $(FUZZ_TESTS)

include tools/testing/lint.mk
