# SPDX-License-Identifier: GPL-2.0
HOST_TESTS += tools/testing/kmod/test_types.py
