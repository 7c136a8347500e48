# SPDX-License-Identifier: GPL-2.0
# Tests of the mplb program that need no module. A cap on memory needs the plain build.

tools/testing/cli/test_limits.py: | $(OUT)/mplb
HOST_TESTS += $(wildcard tools/testing/cli/test_*.py)
