# SPDX-License-Identifier: GPL-2.0
# KERNEL=6.1 measures on that kernel.

$(OUT)/mplb-sender: tools/bench/packets/sender.c
	$(CC) $(USER_FLAGS) $(CFLAGS) -static -o $@ $<

.PHONY: bench-packets
bench-packets: deps
	@$(MAKE) -s $(OUT)/mplb $(OUT)/mplb-sender
	@MPLB_OUT=$(OUT) $(bench-report) packets
