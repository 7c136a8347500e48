// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"

const struct command upgrade_command = {
	.name = "upgrade",
	.summary = "Replace the loaded modules, and keep their state",
};
