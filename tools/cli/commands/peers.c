// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"

const struct command peers_command = {
	.name = "peers",
	.summary = "Show the members of the fleet, and what rounds wait for",
};

const struct command peers_forget_command = {
	.name = "peers forget",
	.args = "ADDRESS",
	.summary = "Stop waiting for a member that is away",
};
