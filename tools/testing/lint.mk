# SPDX-License-Identifier: GPL-2.0
# The linters. Their settings are in .checkpatch.conf, .clang-tidy and setup.cfg.

LINTERS := $(addprefix lint-,checkpatch sparse-oldest sparse-6.1 sparse-6.12 c shell flake8 mypy)
CARD := tools/bench/packets/card
KERNEL_CODE = $(call sources,include kmod kunit $(CARD),-name '*.[ch]')
USER_CODE = $(filter-out $(CARD)/%,$(call sources,tools,-name '*.c')) $(RING_SRCS)
TYPED_PYTHON = $(call sources,.,-name '*.py' ! -name 'test_*')

.PHONY: lint $(LINTERS)

lint: deps
	@$(build) -k -O $(LINTERS)
	@echo "The linters found nothing"

checkpatch = "$$($(GUEST)/kernel.sh source)"/scripts/checkpatch.pl --file

# TRACE_EVENT has a layout of its own.
lint-checkpatch:
	$(checkpatch) $(filter-out kmod/packet/trace.h,$(KERNEL_CODE))
	$(checkpatch) kmod/packet/trace.h --ignore OPEN_ENDED_LINE,PARENTHESIS_ALIGNMENT

lint-sparse-oldest lint-sparse-6.1 lint-sparse-6.12: lint-sparse-%:
	$(GUEST)/modules.sh $* lint >/dev/null
	$(CARD)/build.sh $* lint >/dev/null

lint-c: $$(addprefix tidy/,$$(USER_CODE))

tidy = clang-tidy --quiet $* -- $(USER_FLAGS) 2> >(grep -v ' generated\.$$' >&2)
tidy/%:
	$(tidy)

lint-shell:
	shellcheck -x .ci/run $(call sources,.,-name '*.sh' -o -name '*.bash')

lint-flake8:
	/usr/bin/python3 -m flake8

# A folder at a time, since scripts in different ones may share a name.
lint-mypy:
	for folder in $(sort $(dir $(TYPED_PYTHON))); do \
		find $$folder -maxdepth 1 -name '*.py' ! -name 'test_*' -exec \
			/usr/bin/python3 -m mypy --cache-dir=$(OUT)/mypy {} + || failed=yes; \
	done; test -z "$$failed"
