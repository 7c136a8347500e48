// SPDX-License-Identifier: GPL-2.0
#include "commands/help.h"
#include "model/format.h"
#include "syntax/settings.h"

#define HELP_WIDTH 80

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

void help_settings(const struct setting *table, const char *start, const char *separator)
{
	const char *keywords[MAX_SETTINGS];
	struct names names = settings_keywords(table, keywords);
	int column = printf("%s", start);

	for (size_t i = 0; i < names.count; i++) {
		const struct setting *setting = &table[i];
		struct text usage;

		if (!keywords[i] || setting->is_mark)
			continue;
		usage = format_setting_usage(setting);
		if (setting->hint)
			usage = format("%s (%s)", usage.s, setting->hint);
		if (i && column + strlen(separator) + strlen(usage.s) > HELP_WIDTH)
			column = printf("\n  ") - 1;
		else if (i)
			column += printf("%s", separator);
		column += printf("%s", usage.s);
	}
	putchar('\n');
}

void help_command(const struct command *command)
{
	help_usage(stdout, command);
	printf("\n%s\n", command->summary);
	if (command->print_settings || command->help)
		putchar('\n');
	if (command->print_settings)
		command->print_settings();
	if (command->help)
		fputs(command->help, stdout);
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
