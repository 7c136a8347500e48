# SPDX-License-Identifier: GPL-2.0
# The model of a fleet. It compiles the module's own services, steering and changes for
# userspace: kernel.h supplies what they use, and the kernel's headers become empty files.

MODEL := tools/testing/model
MODEL_OUT := $(OUT)/asan/model-objects
# These serve packets, dumps, IPVS or NAT, and stand_ins.c replaces them.
MODEL_LEFT_OUT := %/bookmark.c %/backend_texts.c %/route_cache.c %/traffic.c %/ipvs.c %/served.c \
	%/replies.c
MODEL_KERNEL_SRCS := $(MODEL)/module.c $(MODEL)/stand_ins.c \
	$(filter-out $(MODEL_LEFT_OUT),$(wildcard $(patsubst %,kmod/%/*.c,services steering change)))
MODEL_KERNEL_FLAGS := -DMPLB_SIMULATED_CLOCK -I$(MODEL_OUT)/include -include $(MODEL)/kernel.h \
	-Wno-sign-compare -Wno-missing-field-initializers
MODEL_KERNEL_OBJECTS := $(patsubst %.c,$(MODEL_OUT)/%.o,$(MODEL_KERNEL_SRCS))
MODEL_SRCS := $(filter-out $(MODEL_KERNEL_SRCS),$(wildcard $(MODEL)/*.c)) tools/testing/ring/report.c

$(MODEL_OUT)/include/.made: $(wildcard $(patsubst %,kmod/%/*.[ch],services steering change))
	sed -n 's,^#include <\(linux/.*\)>,\1,p' $^ | sort -u | while read -r name; do \
		test -e /usr/include/$$name || test -e $(@D)/$$name || \
			install -D -m 644 /dev/null $(@D)/$$name; \
	done
	touch $@

$(MODEL_KERNEL_OBJECTS): $(MODEL_OUT)/%.o: %.c | $(MODEL_OUT)/include/.made
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) $(MODEL_KERNEL_FLAGS) -O1 -g $(SANITIZE) -MMD -MP -c -o $@ $<

$(OUT)/asan/model: $(MODEL_KERNEL_OBJECTS) $(patsubst %.c,$(OUT)/asan/cli-objects/%.o, \
		$(MODEL_SRCS) $(RING_SRCS) $(wildcard $(patsubst %,tools/cli/%/*.c,base model fleet)))
	$(CC) $(SANITIZE) -o $@ $^ $(RING_LIBS)

HOST_TESTS += $(OUT)/asan/model

MODEL_TIDY := tidy/$(MODEL)/module.c tidy/$(MODEL)/stand_ins.c
$(MODEL_TIDY): USER_FLAGS += $(MODEL_KERNEL_FLAGS)
$(MODEL_TIDY): tidy/%: $(MODEL_OUT)/include/.made
	$(tidy)

-include $(MODEL_KERNEL_OBJECTS:.o=.d) $(patsubst %.c,$(OUT)/asan/cli-objects/%.d,$(MODEL_SRCS))
