# SPDX-License-Identifier: GPL-2.0
# The libraries of the daemon: its event loop, and TLS for health checks.

CLI_LIBS += -levent_core -lssl -lcrypto
