# SPDX-License-Identifier: GPL-2.0
# The entry points are in README.md. Each folder's rules are in its own build.mk.

SHELL := /bin/bash
VERSION := $(shell cat VERSION)
KDIR ?= /lib/modules/$(shell uname -r)/build
# Everything but the three products is built outside the checkout.
OUT := $(shell . tools/testing/guest/common.sh && echo "$$out")

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# What all userspace C is compiled and linted with. A build.mk may add to it.
USER_FLAGS := -std=gnu11 -D_GNU_SOURCE -fno-strict-aliasing -Iinclude -Ikmod \
	-DMPLB_VERSION='"$(VERSION)"' $(WARNINGS)

.PHONY: all modules clean
all: modules mplb

modules:
	@test -d "$(KDIR)" || { echo "No kernel headers in $(KDIR):" \
		"install linux-headers-$$(uname -r), or set KDIR" >&2; exit 1; }
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules

clean:
	test ! -d "$(KDIR)" || $(MAKE) -C $(KDIR) M=$(CURDIR) clean
	rm -rf mplb "$(OUT)"

-include kmod/ring/build.mk
-include tools/cli/build.mk
-include tools/bench/build.mk
-include tools/testing/build.mk
-include dist/build.mk
