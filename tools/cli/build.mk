# SPDX-License-Identifier: GPL-2.0
# The mplb program. The build.mk of a folder below may add libraries to CLI_LIBS.

CLI_SRCS := $(wildcard tools/cli/*.c tools/cli/*/*.c tools/cli/*/*/*.c)
CLI_LIBS := -lmnl -ljansson -lpopt -lsodium -pthread
USER_FLAGS += -pthread -iquote tools/cli

include $(wildcard tools/cli/*/build.mk)

cli_objects = $(patsubst %.c,$(1)/cli-objects/%.o,$(CLI_SRCS) $(RING_SRCS))

$(OUT)/cli-objects/%.o: %.c VERSION
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(OUT)/asan/cli-objects/%.o: %.c VERSION
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) -O1 -g $(SANITIZE) -MMD -MP -c -o $@ $<

$(OUT)/mplb: $(call cli_objects,$(OUT))
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)

$(OUT)/asan/mplb: $(call cli_objects,$(OUT)/asan)
	$(CC) $(SANITIZE) -o $@ $^ $(CLI_LIBS) $(RING_LIBS)

mplb: $(OUT)/mplb
	install -m 755 $< $@

-include $(patsubst %.o,%.d,$(call cli_objects,$(OUT)) $(call cli_objects,$(OUT)/asan))
