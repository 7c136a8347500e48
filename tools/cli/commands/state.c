// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"

const struct command state_export_command = {
	.name = "state export",
	.summary = "Print the configuration, marks, views and pins",
};

const struct command state_import_command = {
	.name = "state import",
	.args = "[FILE]",
	.summary = "Load what 'state export' printed",
};
