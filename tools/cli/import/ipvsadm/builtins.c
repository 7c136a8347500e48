// SPDX-License-Identifier: GPL-2.0
/* Simple commands, and those among them that change the state of the shell itself. */
#include "import/ipvsadm/shell.h"
#include "syntax/parse.h"

typedef int builtin_fn(struct shell *shell, const struct expansion *command);

static enum status status_of(bool holds)
{
	return holds ? STATUS_SUCCESS : STATUS_FAILURE;
}

static bool read_integer(const char *word, long *number)
{
	char *end;

	*number = strtol(word, &end, 10);
	return *word && !*end && strlen(word) < 10 && (*word != '0' || !word[1]);
}

static enum status compare(const char *left, const char *operator, const char *right)
{
	/* Bits 0, 1 and 2 of a name's position say whether it holds for less, equal and more. */
	static const char *const orders[] = { NULL, "-lt", "-eq", "-le", "-gt", "-ne", "-ge" };
	int order = find_name(operator, &(struct names)NAMES(orders));
	long a, b;

	if (!strcmp(operator, "=") || !strcmp(operator, "==") || !strcmp(operator, "!="))
		return strchr(right, '[') ? STATUS_UNKNOWN :
		       status_of(!strcmp(left, right) == (*operator == '='));
	if (order < 0 || !read_integer(left, &a) || !read_integer(right, &b))
		return STATUS_UNKNOWN;
	return status_of(order & (a < b ? 1 : a == b ? 2 : 4));
}

static int run_test(struct shell *shell, const struct expansion *command)
{
	char *const *words = command->fields.list + 1;
	size_t count = command->fields.count - 1;

	shell->status = STATUS_UNKNOWN;
	if (!is_constant(command) ||
	    (*command->fields.list[0] == '[' && (!count || strcmp(words[--count], "]") != 0)))
		return 0;
	if (count == 3)
		shell->status = compare(words[0], words[1], words[2]);
	else if (count == 2 && (!strcmp(words[0], "-n") || !strcmp(words[0], "-z")))
		shell->status = status_of(!*words[1] == (words[0][1] == 'z'));
	return 0;
}

static int run_true(struct shell *shell, const struct expansion *command)
{
	shell->status = status_of(strcmp(command->fields.list[0], "false") != 0);
	return 0;
}

static int run_jump(struct shell *shell, const struct expansion *command)
{
	static const char *const jumps[] = {
		[JUMP_CONTINUE] = "continue", [JUMP_BREAK] = "break", [JUMP_RETURN] = "return",
		[JUMP_EXIT] = "exit",
	};
	const char *number = command->fields.count > 1 ? command->fields.list[1] : NULL;

	shell->jump = find_name(command->fields.list[0], &(struct names)NAMES(jumps));
	shell->jump_line = shell->variables.line;
	if (!number)
		return 0;
	if (shell->jump <= JUMP_BREAK && strcmp(number, "1") != 0)
		return fail("'%s': a jump out of several loops cannot be followed", number);
	shell->status = is_constant(command) ? status_of(!strcmp(number, "0")) : STATUS_UNKNOWN;
	return 0;
}

/* For commands that set the variables that they name to who knows what. */
static int run_read(struct shell *shell, const struct expansion *command)
{
	shell->status = STATUS_UNKNOWN;
	for (size_t i = 1; i < command->fields.count; i++) {
		const char *word = command->fields.list[i];

		/* A word with a blank is a prompt, unless it is arithmetic. */
		if (*word != '-' && (!strchr(word, ' ') || strchr(word, '=')) &&
		    variables_forget(&shell->variables, word))
			return -1;
	}
	return 0;
}

static int run_shift(struct shell *shell, const struct expansion *command)
{
	struct variable *variable = variables_get(&shell->variables, ARGUMENTS, 1);
	struct strings *items;
	long count = 1;
	bool known;

	if (!variable)
		return -1;
	items = &variable->value.items;
	known = variable_is_known(&shell->variables, variable) &&
		(command->fields.count == 1 || read_integer(command->fields.list[1], &count)) &&
		count > 0 && (size_t)count <= items->count;
	for (long i = 0; known && i < count; i++)
		free(items->list[i]);
	if (known) {
		items->count -= count;
		memmove(items->list, items->list + count, items->count * sizeof(char *));
	}
	variable_stamp(&shell->variables, variable, known);
	shell->status = STATUS_PROGRAM;
	return 0;
}

/* Options change nothing that matters here, and anything else replaces the arguments. */
static int run_set(struct shell *shell, const struct expansion *command)
{
	struct variable *arguments = variables_get(&shell->variables, ARGUMENTS, 1);

	if (!arguments)
		return -1;
	for (size_t i = 1; i < command->fields.count; i++) {
		const char *word = command->fields.list[i];

		if ((*word != '-' && *word != '+') || !strcmp(word, "--"))
			variable_stamp(&shell->variables, arguments, false);
		else if (strchr(word, 'o'))
			i++;
	}
	shell->status = STATUS_SUCCESS;
	return 0;
}

/* The distributions' libraries for init scripts set no variable that a rule would use. */
static bool is_system_library(const char *path)
{
	static const char *const libraries[] = {
		"/etc/rc.d/init.d/functions", "/etc/init.d/functions", "/lib/lsb/init-functions",
		"/lib/init/vars.sh", "/etc/rc.status", "/etc/sysconfig/network", "/etc/profile",
	};

	return find_name(path, &(struct names)NAMES(libraries)) >= 0;
}

static int run_source(struct shell *shell, const struct expansion *command)
{
	shell->status = STATUS_PROGRAM;
	if (command->fields.count < 2 || is_system_library(command->fields.list[1]))
		return 0;
	variables_forget_all(&shell->variables);
	replay_warn(&shell->replay, shell->variables.line,
		    format("the file '%.60s' is not read", command->fields.list[1]).s,
		    "any rules in it are left out");
	return 0;
}

static const struct {
	const char *name;
	builtin_fn *run;
} builtins[] = {
	{ "[", run_test }, { "test", run_test },
	{ ":", run_true }, { "true", run_true }, { "false", run_true },
	{ "continue", run_jump }, { "break", run_jump }, { "return", run_jump },
	{ "exit", run_jump },
	{ "read", run_read }, { "unset", run_read }, { "let", run_read }, { "getopts", run_read },
	{ "mapfile", run_read }, { "readarray", run_read },
	{ "shift", run_shift }, { "set", run_set }, { ".", run_source }, { "source", run_source },
};

static int dispatch(struct shell *shell, const struct node *node, const struct expansion *command)
{
	const char *name = command->fields.list[0];
	const struct variable *function = variables_find(&shell->variables, name, strlen(name));

	if (command->known && function && function->function)
		return shell_call(shell, function, command);
	for (size_t i = 0; command->known && i < ARRAY_SIZE(builtins); i++)
		if (!strcmp(name, builtins[i].name))
			return builtins[i].run(shell, command);
	if (!strncmp(name, "((", 2)) {
		shell->status = STATUS_UNKNOWN;
		return 0;
	}
	if (!strcmp(name, "eval") || (!strcmp(name, "printf") && command->fields.count > 1 &&
				      !strcmp(command->fields.list[1], "-v")))
		variables_forget_all(&shell->variables);
	return shell_run_program(shell, node, command);
}

static bool declares(const char *word)
{
	static const char *const names[] = { "export", "readonly", "local", "declare", "typeset" };

	return find_name(word, &(struct names)NAMES(names)) >= 0;
}

/* Assignments before a command hold for it alone, which matters only if it is a function. */
static int forget_prefixes(struct shell *shell, char *const *words, size_t count)
{
	struct variables *variables = &shell->variables;
	const struct variable *function = variables_find(variables, words[count],
							 strlen(words[count]));

	for (size_t i = 0; function && function->function && i < count; i++) {
		size_t length = name_length(words[i]);
		struct variable *variable = variables_get(variables, words[i], length);

		if (!variable)
			return -1;
		variable_stamp(variables, variable, false);
	}
	return 0;
}

int shell_run_command(struct shell *shell, const struct node *node)
{
	struct expansion command = { .variables = &shell->variables };
	size_t count = node->words.count, first = 0;
	char *const *words = node->words.list;
	int err = 0;

	while (first < count && is_assignment(words[first]))
		first++;
	if (first == count) {
		shell->status = STATUS_SUCCESS;
		for (size_t i = 0; i < count && !err; i++)
			err = shell_assign(shell, words[i]);
		return err;
	}
	if (declares(words[first]))
		return shell_declare(shell, words + first, count - first);
	for (size_t i = first; i < count && !err; i++)
		err = shell_expand(shell, &command, words[i]);
	if (!err && command.fields.count)
		err = forget_prefixes(shell, words, first) ?: dispatch(shell, node, &command);
	else if (!err && !is_constant(&command))
		err = fail_unknown(&command);
	strings_free(&command.fields);
	return err;
}
