// SPDX-License-Identifier: GPL-2.0
/* Finds the command, sorts its options from its arguments, and runs it. */
#include <sodium.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "base/suggest.h"
#include "commands/help.h"
#include "model/format.h"
#include "output/json.h"
#include "reconcile/fetch.h"

#define EXIT_USAGE 2

struct command_line {
	char **words;
	int count;
	bool help;
	bool version;
	const char *group;	/* the first word of a command that has two */
	char service[MPLB_MAX_NAME_LEN + 1];	/* the name for an ADDRESS:PORT */
	struct call call;
};

static bool is_option(const char *word)
{
	return word[0] == '-' && word[1] && (word[1] < '0' || word[1] > '9');
}

static char *take_word(struct command_line *line, int index)
{
	char *word = line->words[index];

	memmove(&line->words[index], &line->words[index + 1],
		(--line->count - index) * sizeof(word));
	return word;
}

/* Options without a value may come before the command. */
static const char *take_command_word(struct command_line *line)
{
	for (int i = 0; i < line->count; i++)
		if (!is_option(line->words[i]))
			return take_word(line, i);
	return NULL;
}

static bool is_group(const char *word)
{
	for (const struct command *const *command = commands; *command; command++)
		if (command_in_group(*command, word))
			return true;
	return false;
}

static int fail_unknown_command(const char *name)
{
	struct suggestion suggestion = { .word = name };

	for (const struct command *const *command = commands; *command; command++)
		suggestion_consider(&suggestion, (*command)->name);
	for (const struct command *const *command = commands; *command; command++) {
		const char *space = strchr((*command)->name, ' ');

		if (!suggestion.best && space && !strcmp(space + 1, name))
			suggestion.best = (*command)->name;
	}
	failure_set("unknown command '%s'", name);
	failure_blame_usage();
	return fail_suggesting(&suggestion);
}

static const struct command *command_named(const char *name)
{
	for (const struct command *const *command = commands; *command; command++)
		if (!strcmp((*command)->name, name))
			return *command;
	return NULL;
}

/* Leaves the command NULL if its words are missing. */
static int find_command(struct command_line *line)
{
	const char *word = take_command_word(line);
	struct text name;

	if (word && !strcmp(word, "help")) {
		line->help = true;
		word = take_command_word(line);
	}
	if (word && is_group(word)) {
		line->group = word;
		word = take_command_word(line);
	}
	/* A group may be a command by itself, as "peers" is. */
	if (!word && line->group)
		line->call.command = command_named(line->group);
	if (!word)
		return 0;
	name = line->group ? format("%s %s", line->group, word) : format("%s", word);
	line->call.command = command_named(name.s);
	return line->call.command ? 0 : fail_unknown_command(name.s);
}

/* Returns its index among the command's flags. */
static int find_flag(const struct command *command, const char *word)
{
	struct text name = format("%.*s", (int)strcspn(word, "="), word);
	struct suggestion suggestion = { .word = name.s + strspn(name.s, "-") };

	for (int i = 0; i < MAX_FLAGS && command->flags[i]; i++) {
		if (name.s[1] == '-' && !strcmp(name.s + 2, command->flags[i]->name))
			return i;
		suggestion_consider(&suggestion, command->flags[i]->name);
	}
	failure_set("unknown option '%s'", name.s);
	failure_blame_usage();
	return suggestion.best ? fail_also("; did you mean '--%s'?", suggestion.best) : -1;
}

static int take_option(struct command_line *line, int index)
{
	const char *word = take_word(line, index), *value = strchr(word, '=');
	const struct flag *flag;
	int found;

	if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
		line->help = true;
		return 0;
	}
	if (!strcmp(word, "--version") || !strcmp(word, "-V")) {
		line->version = true;
		return 0;
	}
	if (!line->call.command)
		return fail_usage("expected a command for the option '%s'", word);
	found = find_flag(line->call.command, word);
	if (found < 0)
		return -1;
	flag = line->call.command->flags[found];
	if (!flag->value && value)
		return fail_usage("'--%s' takes no value", flag->name);
	if (flag->value && !value && index == line->count)
		return fail_usage("expected %s after '--%s'", flag->value, flag->name);
	if (flag->value && line->call.values[found])
		return fail_usage("'--%s' is given twice", flag->name);
	line->call.values[found] = !flag->value ? "" : value ? value + 1 : take_word(line, index);
	return 0;
}

/*
 * All words after "health exec" or "notify COMMAND" are that command's, whatever they look
 * like. The first word is a service's name, which may be "notify" too.
 */
static bool follows_command(char *const *words, int index)
{
	if (index >= 3 && !strcasecmp(words[index - 2], "notify"))
		return strcasecmp(words[index - 1], "none") != 0;
	return index >= 2 && !strcasecmp(words[index - 2], "health") &&
	       !strcasecmp(words[index - 1], "exec");
}

static int take_options(struct command_line *line)
{
	for (int i = 0; i < line->count && !follows_command(line->words, i);) {
		if (!strcmp(line->words[i], "--")) {
			take_word(line, i);
			break;
		}
		if (!is_option(line->words[i]))
			i++;
		else if (take_option(line, i))
			return -1;
	}
	return 0;
}

/* With --config that is left to require_service(), since a file can be read only once. */
static int resolve_service(struct command_line *line)
{
	int resolved;

	if (!line->count || !command_takes_service(line->call.command) ||
	    call_flag(&line->call, &flag_config) || call_flag(&line->call, &flag_everywhere))
		return 0;
	resolved = fetch_service_name(line->words[0], line->service);
	if (resolved > 0)
		line->words[0] = line->service;
	return resolved < 0 ? -1 : 0;
}

static int run(struct command_line *line)
{
	const struct command *command = line->call.command;

	if (!command)
		return fail_usage("expected a command");
	if (line->count < command->min_args)
		return fail_usage("too few arguments: expected %s", command->args);
	if (line->count > command->max_args)
		return fail_usage("'%s' is one argument too many", line->words[command->max_args]);
	if (sodium_init() < 0)
		return fail("cannot start libsodium");
	line->call.args = line->words;
	line->call.count = line->count;
	return resolve_service(line) ?: command->run(&line->call);
}

static int dispatch(struct command_line *line)
{
	if (find_command(line) || take_options(line))
		return -1;
	if (line->version)
		puts("mplb " MPLB_VERSION);
	else if (line->help && line->call.command)
		help_command(line->call.command);
	else if (line->help)
		help_list(stdout, line->group);
	else
		return run(line);
	return 0;
}

int main(int argc, char **argv)
{
	struct command_line line = { .words = argv + 1, .count = argc ? argc - 1 : 0 };
	/* Ours, so that it can be wiped: the key may pass through it. */
	static char output[65536];
	bool failed;

	setvbuf(stdout, output, isatty(STDOUT_FILENO) ? _IOLBF : _IOFBF, sizeof(output));
	failed = dispatch(&line) < 0 || output_flush();
	fflush(stdout);
	explicit_bzero(output, sizeof(output));
	if (!failed)
		return EXIT_SUCCESS;
	if (*failure())
		fprintf(stderr, "mplb: %s\n", failure());
	if (!failure_is_usage())
		return EXIT_FAILURE;
	if (line.call.command)
		help_usage(stderr, line.call.command);
	else
		help_list(stderr, line.group);
	return EXIT_USAGE;
}
