# SPDX-License-Identifier: GPL-2.0
# The libraries of the daemon: its event loop, TLS for health checks, and DNS.

CLI_LIBS += -levent_core -lssl -lcrypto -lcares
