/* SPDX-License-Identifier: GPL-2.0 */
/* Help, from the descriptions of the commands. */
#ifndef MPLB_COMMANDS_HELP_H
#define MPLB_COMMANDS_HELP_H

#include <stdio.h>

#include "commands/command.h"
#include "model/settings.h"

void help_usage(FILE *out, const struct command *command);
/* Lists the settings of @table after @start. The shell's completion reads these lines. */
void help_settings(const struct setting *table, const char *start, const char *separator);
void help_command(const struct command *command);
/* Lists the commands whose first word is @group, or all for NULL. */
void help_list(FILE *out, const char *group);

#endif /* MPLB_COMMANDS_HELP_H */
