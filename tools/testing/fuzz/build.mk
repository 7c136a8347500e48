# SPDX-License-Identifier: GPL-2.0
# Each NAME.c here is a libFuzzer target, with first inputs in seeds/NAME and perhaps a NAME.dict.

FUZZ := tools/testing/fuzz
FUZZERS := $(patsubst $(FUZZ)/%.c,$(OUT)/fuzz/%,$(wildcard $(FUZZ)/*.c))
# support/files.c stands in for these, so that no file of this machine is read.
FUZZ_WRAPPED := lines_open lines_open_regular pattern_expand
fuzz_objects = $(patsubst %.c,$(OUT)/fuzz/objects/%.o,$(1))
FUZZ_SHARED := $(call fuzz_objects,$(filter-out %/main.c,$(CLI_SRCS)) $(RING_SRCS) \
	$(wildcard $(FUZZ)/support/*.c) tools/testing/peers/subject.c)

$(OUT)/fuzz/objects/%.o: %.c
	@mkdir -p $(@D)
	clang $(USER_FLAGS) -O1 -g $(SANITIZE) -fsanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

# An archive, so that a target takes only what it uses.
$(OUT)/fuzz/shared.a: $(FUZZ_SHARED)
	rm -f $@ && ar qcs $@ $^

$(FUZZERS): $(OUT)/fuzz/%: $(call fuzz_objects,$(FUZZ)/%.c) $(OUT)/fuzz/shared.a
	clang $(SANITIZE) -fsanitize=fuzzer $(FUZZ_WRAPPED:%=-Wl,--wrap=%) -o $@ $^ \
		$(CLI_LIBS) $(RING_LIBS)

$(FUZZ)/run.py: | $(FUZZERS)
FUZZ_TESTS += $(FUZZ)/run.py

-include $(patsubst %.o,%.d,$(FUZZ_SHARED) $(call fuzz_objects,$(wildcard $(FUZZ)/*.c)))
