// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"

const struct command ready_command = {
	.name = "ready",
	.args = "[SERVICE]",
	.summary = "Tell whether this balancer should get traffic",
};
