// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"

const struct command trace_command = {
	.name = "trace",
	.args = "[SERVICE]",
	.summary = "Print where each packet goes, and why",
};
