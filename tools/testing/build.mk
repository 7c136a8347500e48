# SPDX-License-Identifier: GPL-2.0
# Tests, linters and the demo; see docs/development.md.
# Other folders add their programs to HOST_TESTS and FUZZ_TESTS, and what the
# end-to-end tests run in the guest to E2E_PROGRAMS.

GUEST := tools/testing/guest
E2E := tools/testing/e2e/run.py
JOBS := $(shell nproc)
KUNIT := tools/testing/kunit.py
SAMPLE ?= 1
KUNIT_KERNEL ?= small
HOST_TESTS += tools/testing/test_sampling.py
GUEST_PROGRAMS := $(OUT)/mplb $(OUT)/traffic $(OUT)/disguise.so
E2E_PROGRAMS += $(GUEST_PROGRAMS)

-include $(wildcard tools/testing/*/build.mk)

sources = $(sort $(shell find $(1) -name .git -prune -o -type f \( $(2) \) -print | sed 's,^\./,,'))
# A make of its own: it must not start before the packages are there.
build = $(MAKE) -s -j$(JOBS) --no-print-directory
# The variables that choose tests, as far as they are set.
choices = $(strip $(foreach name,ONLY WITHOUT BOOT,$(if $($(name)),$(name)='$($(name))')) \
	$(addprefix SAMPLE=,$(filter-out 1,$(SAMPLE))) \
	$(if $(filter command environment,$(origin BUDGET)),BUDGET=$(BUDGET)))
suites = MPLB=$(OUT)/asan/mplb MPLB_OUT=$(OUT) PYTHONPATH=$(CURDIR)/tools/testing \
	tools/testing/suites.py --only='$(ONLY)' --repeat="make $@ $(choices)"

# BUDGET is the seconds that the tests may take on two cores. Suites get their shares in percent
# of one core, so those of a run add up to about 200. Tests that are named all run.
sampled = $(if $(ONLY),,$(BUDGET))
share = $(if $(sampled),--budget=$(shell echo $$(($(BUDGET) * $(1) / 100))))

# These try what kmod/compat.h supplies there: who may hear events, and IPv6 routes.
OLDEST_TESTS := rights.every_request_needs_the_capability direct.connections_go_where_lookup_says
stock_suites = $(foreach kernel,6.1 6.12, \
		'e2e-$(kernel)=$(E2E) $(call share,60) --always=releases $(kernel)') \
	$(if $(KUNIT_KERNEL),'kunit=$(KUNIT) $(call share,35) $(KUNIT_KERNEL)') \
	'oldest=$(E2E) oldest $(OLDEST_TESTS)' $(HOST_TESTS)

# Two guests share the tests, on a core each. A sample has one, and leaves the other core to
# KUnit, since booting and the search for leaks take minutes. $(1) starts the suites' names.
debug_parts = $(if $(sampled),1,2)
debug_suites = $(foreach n,$(shell seq $(debug_parts)),'$(1)-$(n)=$(E2E) --in-turns \
	--sample=$(SAMPLE) $(addprefix --without=,$(WITHOUT)) $(call share,80) \
	--part=$(n)/$(debug_parts) debug')
# Races need one guest on both cores, so their share counts twice. A sample covers fewer lines.
debug_last = --last 'races=$(E2E) $(call share,30) --always=stress debug stress lifecycle' \
	--last 'coverage=tools/testing/coverage.py $(MPLB_COVERAGE) $(if $(sampled),70)'

.PHONY: deps demo-deps demo shell test test-debug test-all fuzz
.PHONY: guest-programs e2e-programs test-programs fuzz-programs debug-kernel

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

$(OUT)/disguise.so: tools/testing/e2e/disguise.c include/uapi/linux/mplb.h
	$(CC) $(USER_FLAGS) $(CFLAGS) -shared -fPIC -o $@ $< -lmnl

guest-programs: $(GUEST_PROGRAMS)
e2e-programs: $(E2E_PROGRAMS)
.SECONDEXPANSION:
test-programs: e2e-programs $(OUT)/asan/mplb $$(HOST_TESTS)
fuzz-programs: $$(FUZZ_TESTS)

# The guests' suites build what they need, so one of them alone starts sooner.
test: BUDGET ?= 330
test: deps
ifeq ($(filter e2e% kunit% oldest%,$(firstword $(ONLY))),)
	@echo "Building the programs"
	@$(build) test-programs
endif
	@$(suites) $(call share,40) $(stock_suites)

test-debug test-all: export MPLB_COVERAGE := $(OUT)/coverage
debug-kernel: deps
	@$(GUEST)/kernel.sh debug >/dev/null
	@rm -rf $(OUT)/coverage && mkdir $(OUT)/coverage

test-debug: debug-kernel
	@$(build) e2e-programs
	@$(suites) $(if $(ONLY),'e2e=$(E2E) debug',$(call debug_suites,e2e)) \
		'kunit=$(KUNIT) $(call share,40) debug' $(if $(ONLY),,$(debug_last))

test-all: override BUDGET :=
test-all: debug-kernel
	@$(build) test-programs fuzz-programs
	@$(suites) $(call debug_suites,e2e-debug) 'kunit-debug=$(KUNIT) debug' $(stock_suites) \
		$(FUZZ_TESTS) $(if $(ONLY),,$(debug_last))

fuzz: deps
	@$(build) fuzz-programs
	@$(suites) $(FUZZ_TESTS)

include tools/testing/lint.mk
include tools/testing/platforms.mk
