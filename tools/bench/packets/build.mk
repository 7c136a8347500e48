# SPDX-License-Identifier: GPL-2.0
# KERNEL=6.1 measures on that kernel.

$(OUT)/mplb-sender: tools/bench/packets/sender.c
	$(CC) $(USER_FLAGS) $(CFLAGS) -static -o $@ $<

guest-programs: $(OUT)/mplb-sender

.PHONY: bench-packets
bench-packets: platform-deps
	@$(MAKE) -s $(OUT)/mplb $(OUT)/mplb-sender
	@MPLB_OUT=$(OUT) $(bench-report) packets

# A few contenders alone on the model card: make count-packets OF='ipvs,ipip xdp,ipip'
.PHONY: count-packets
count-packets:
	@$(MAKE) -s $(OUT)/mplb
	@MPLB_OUT=$(OUT) PYTHONPATH=tools/testing:tools/testing/e2e /usr/bin/python3 -B \
		tools/bench/packets/whole_way.py $(or $(OF),--help)
