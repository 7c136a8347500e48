// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"

const struct command connections_command = {
	.name = "connections",
	.args = "[SERVICE]",
	.summary = "List the connections that are remembered",
};
