# SPDX-License-Identifier: GPL-2.0
HOST_TESTS += tools/testing/netlink/test_spec.py
