# SPDX-License-Identifier: GPL-2.0
# The benchmarks; see docs/performance.md.
# ONLY=NAME runs one section. DOCS=1 also rewrites its table and plot in docs/.

BENCH_SRCS := $(wildcard tools/bench/*.c)
BENCH_HDRS := $(wildcard tools/bench/*.h)
bench-report = /usr/bin/python3 -B tools/bench/report.py --program $(OUT)/mplb-bench --only='$(ONLY)' \
	$(if $(DOCS),--docs docs --plots docs/plots,--plots $(OUT)/plots)

$(OUT)/mplb-bench: $(BENCH_SRCS) $(BENCH_HDRS) $(RING_SRCS) $(RING_HDRS)
	$(CC) $(USER_FLAGS) $(CFLAGS) -o $@ $(BENCH_SRCS) $(RING_SRCS) $(RING_LIBS) -lm

.PHONY: bench bench-paper bench-program
bench-program:
	@tools/testing/deps.sh kmod/ring/packages tools/bench/packages
	@$(MAKE) -s $(OUT)/mplb-bench

bench: bench-program
	@$(bench-report) ring

bench-paper: bench-program
	@$(bench-report) paper

-include tools/bench/packets/build.mk
