// SPDX-License-Identifier: GPL-2.0
#include "commands/help.h"
#include "model/format.h"

static struct text format_flag(const struct flag *flag)
{
	return format(flag->value ? "--%s %s" : "--%s", flag->name, flag->value);
}

void help_usage(FILE *out, const struct command *command)
{
	fprintf(out, "Usage: mplb %s", command->name);
	for (int i = 0; i < MAX_FLAGS && command->flags[i]; i++)
		fprintf(out, " [%s]", format_flag(command->flags[i]).s);
	fprintf(out, "%s%s\n", command->args ? " " : "", command->args ?: "");
}

void help_command(const struct command *command)
{
	help_usage(stdout, command);
	printf("\n%s\n", command->summary);
	if (command->help)
		printf("\n%s", command->help);
	puts("\nOptions:");
	for (int i = 0; i < MAX_FLAGS && command->flags[i]; i++)
		printf("  %-22s %s\n", format_flag(command->flags[i]).s, command->flags[i]->help);
	printf("  %-22s %s\n", "--help", "print this help");
}

void help_list(FILE *out, const char *group)
{
	fprintf(out, "Usage: mplb %s%sCOMMAND [ARGUMENT...]\n\n", group ?: "", group ? " " : "");
	if (!group)
		fputs("A layer-4 load balancer in the Linux kernel.\n\n", out);
	fputs("Commands:\n", out);
	for (const struct command *const *command = commands; *command; command++)
		if (!group || command_in_group(*command, group))
			fprintf(out, "  %-17s %s\n", (*command)->name, (*command)->summary);
	fputs("\nEach takes --help. 'mplb --version' prints the version.\n"
	      "See mplb(8) and mplb.conf(5).\n", out);
}
