# SPDX-License-Identifier: GPL-2.0
# The daemon, metrics, doctor and fleet commands.

CLI_SRCS += $(wildcard tools/cli/ops/*.c)
CLI_LIBS += -levent_core -lssl -lcrypto
