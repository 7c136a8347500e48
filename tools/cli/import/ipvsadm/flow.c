// SPDX-License-Identifier: GPL-2.0
/*
 * Follows a script's control flow. Where constants decide a condition, only the branch that
 * the shell would take is followed. Where they do not, each branch is, in a scope of its own:
 * variables that are set there are unknown afterwards, and replay.c judges the rules.
 */
#include <fnmatch.h>
#include <sys/param.h>

#include "import/ipvsadm/shell.h"

#define MAX_DEPTH	256
#define MAX_WORK_MIB	32
/* What a command counts for at least, each time that a loop or a function repeats it. */
#define COMMAND_BYTES	128

/* NOLINTBEGIN(misc-no-recursion): run_node() keeps the depth within MAX_DEPTH. */
static int run_node(struct shell *shell, struct node *node);

int shell_charge(struct shell *shell, size_t bytes)
{
	shell->work += bytes;
	if (shell->work <= (u64)MAX_WORK_MIB << 20)
		return 0;
	return fail("loops, functions and variables expand to more than the limit of %d MiB",
		    MAX_WORK_MIB);
}

int shell_expand(struct shell *shell, struct expansion *expansion, const char *word)
{
	size_t covered = expansion->bytes + (shell->repeats ? 0 : strlen(word) + 1);

	if (expand_word(expansion, word))
		return -1;
	if (*expansion->defaulted.s)
		replay_warn(&shell->replay, shell->variables.line,
			    format("'%.50s' has a default", expansion->defaulted.s).s,
			    "it is read as if nothing outside the file gave another value");
	expansion->defaulted = (struct text){};
	return expansion->bytes > covered ? shell_charge(shell, expansion->bytes - covered) : 0;
}

/* Outside loops and functions, the size of the file limits the work. */
static int charge_repeat(struct shell *shell, const struct node *node)
{
	return shell->repeats ? shell_charge(shell, MAX(node->bytes, COMMAND_BYTES)) : 0;
}

/* An open-ended loop is followed once, though its variables may differ the next time round. */
static bool in_open_loop(const struct shell *shell)
{
	return scope_find(shell->variables.scope, SCOPE_LOOP);
}

static bool status_is_known(const struct shell *shell)
{
	return shell->status <= STATUS_FAILURE && !in_open_loop(shell);
}

/* The caller sets the kind and the line of @scope, and uses it for all branches of one choice. */
static void enter(struct shell *shell, struct scope *scope)
{
	scope->outer = shell->variables.scope;
	scope->id = ++shell->scopes;
	scope->first_branch = scope->first_branch ?: scope->id;
	shell->variables.scope = scope;
}

/* A jump out of a scope that may not have run is presumed not to happen, with a warning. */
static void leave(struct shell *shell, const struct scope *scope)
{
	bool ends_here = scope->kind == SCOPE_SUBSHELL ||
			 (scope->kind == SCOPE_LOOP && shell->jump <= JUMP_BREAK);

	if (shell->jump && !ends_here) {
		shell->replay.jump_line = shell->replay.jump_line ?: shell->jump_line;
		shell->doubtful_jumps++;
	}
	shell->jump = JUMP_NONE;
	shell->variables.scope = scope->outer;
}

static int run_in(struct shell *shell, struct scope *scope, struct node *list)
{
	int err;

	enter(shell, scope);
	err = shell_run(shell, list);
	leave(shell, scope);
	shell->status = scope->kind == SCOPE_SUBSHELL ? STATUS_PROGRAM : STATUS_UNKNOWN;
	return err;
}

int shell_run_text(struct shell *shell, const char *text, unsigned int line)
{
	struct scope scope = { .kind = SCOPE_SUBSHELL };
	bool feeds_restore = shell->feeds_restore, feeds_program = shell->feeds_program;
	int err;

	shell->feeds_restore = false;
	shell->feeds_program = false;
	enter(shell, &scope);
	shell->texts++;
	err = shell_read(shell, text, line);
	shell->texts--;
	leave(shell, &scope);
	shell->feeds_restore = feeds_restore;
	shell->feeds_program = feeds_program;
	return err;
}

/* Runs a node that follows && or ||. */
static int run_linked(struct shell *shell, struct node *node)
{
	enum status skips = node->link == TOKEN_AND ? STATUS_FAILURE : STATUS_SUCCESS;
	bool expected = node->link == TOKEN_AND && shell->status == STATUS_PROGRAM;
	struct scope scope = { .kind = expected ? SCOPE_AFTER_PROGRAM : SCOPE_BRANCH };
	int err;

	if (status_is_known(shell))
		return shell->status == skips ? 0 : run_node(shell, node);
	scope.line = node->line;
	enter(shell, &scope);
	err = run_node(shell, node);
	leave(shell, &scope);
	if (shell->status != skips)
		shell->status = expected && shell->status != STATUS_UNKNOWN ? STATUS_PROGRAM :
									      STATUS_UNKNOWN;
	return err;
}

int shell_run(struct shell *shell, struct node *list)
{
	for (struct node *node = list; node && !shell->jump; node = node->next) {
		bool linked = node->link == TOKEN_AND || node->link == TOKEN_OR;

		/* What is skipped takes time too. */
		shell->work += shell->repeats > 0;
		if (linked ? run_linked(shell, node) : run_node(shell, node))
			return -1;
	}
	return 0;
}

static bool is_restore(const struct node *node)
{
	for (size_t i = 0; node->type == NODE_COMMAND && i < node->words.count; i++) {
		const char *word = node->words.list[i];

		if (strstr(word, "ipvsadm-restore") ||
		    (i && strcasestr(node->words.list[i - 1], "ipvsadm") &&
		     (!strcmp(word, "-R") || !strcmp(word, "--restore"))))
			return true;
	}
	return false;
}

static int run_pipeline(struct shell *shell, struct node *pipeline)
{
	bool feeds_restore = shell->feeds_restore, feeds_program = shell->feeds_program;
	int err = 0;

	for (struct node *node = pipeline->body; node && !err; node = node->next) {
		struct scope scope = { .kind = SCOPE_SUBSHELL };

		shell->is_fed = node != pipeline->body && is_restore(node);
		shell->feeds_restore = node->next ? is_restore(node->next) : feeds_restore;
		shell->feeds_program = node->next ? !shell->feeds_restore : feeds_program;
		enter(shell, &scope);
		err = run_node(shell, node);
		leave(shell, &scope);
	}
	shell->is_fed = false;
	return err;
}

static int run_if(struct shell *shell, struct node *node)
{
	struct scope scope = { .kind = SCOPE_BRANCH, .line = node->line };
	struct node *branch;

	if (shell_run(shell, node->test))
		return -1;
	if (shell->jump)
		return 0;
	if (!status_is_known(shell))
		return run_in(shell, &scope, node->body) ?: run_in(shell, &scope, node->otherwise);
	branch = shell->status == STATUS_SUCCESS ? node->body : node->otherwise;
	shell->status = STATUS_SUCCESS;
	return shell_run(shell, branch);
}

static int run_open_loop(struct shell *shell, struct node *node)
{
	struct scope scope = { .kind = SCOPE_LOOP, .line = node->line };

	return run_in(shell, &scope, node->test) ?: run_in(shell, &scope, node->body);
}

static int run_for_each(struct shell *shell, struct node *node, const struct strings *values)
{
	const char *name = node->words.list[0];
	struct variable *variable = variables_get(&shell->variables, name, strlen(name));
	int err = variable ? 0 : -1;

	shell->repeats++;
	for (size_t i = 0; i < values->count && !err && !shell->jump; i++) {
		variable_set(&shell->variables, variable, values->list[i]);
		err = shell_charge(shell, COMMAND_BYTES) ?: shell_run(shell, node->body);
		if (shell->jump == JUMP_CONTINUE)
			shell->jump = JUMP_NONE;
	}
	if (shell->jump == JUMP_BREAK)
		shell->jump = JUMP_NONE;
	shell->repeats--;
	return err;
}

static int run_for(struct shell *shell, struct node *node)
{
	struct expansion values = { .variables = &shell->variables };
	const char *name = node->words.list[0];
	int err = 0;

	for (size_t i = 1; i < node->words.count && !err; i++)
		err = shell_expand(shell, &values, node->words.list[i]);
	/* In place of a name there may be ((i = 0; i < n; i++)). */
	if (!err && is_constant(&values) && name_length(name) == strlen(name))
		err = run_for_each(shell, node, &values.fields);
	else if (!err)
		err = variables_forget(&shell->variables, name) ?: run_open_loop(shell, node);
	strings_free(&values.fields);
	return err;
}

/*
 * Looks for the first arm that matches @subject, which with @exactly no wildcard does.
 * Returns 1 with that arm or NULL in @found, 0 if a pattern is not constant, or -1.
 */
static int find_arm(struct shell *shell, const struct node *node, const char *subject,
		    bool exactly, struct node **found)
{
	for (*found = node->body; *found; *found = (*found)->next) {
		if (charge_repeat(shell, *found))
			return -1;
		for (size_t i = 0; i < (*found)->words.count; i++) {
			struct expansion pattern = {
				.variables = &shell->variables,
				.whole = true,
			};
			int err = shell_expand(shell, &pattern, (*found)->words.list[i]);
			bool matches = pattern.globs && !exactly ?
				       !fnmatch(pattern.fields.list[0], subject, 0) :
				       !strcmp(pattern.fields.list[0], subject);

			strings_free(&pattern.fields);
			if (err || !is_constant(&pattern) || matches)
				return err ?: is_constant(&pattern);
		}
	}
	return 1;
}

/* As find_arm(). An init script's argument is unknown, but it is 'start' that sets up. */
static int choose_arm(struct shell *shell, const struct node *node, struct node **arm)
{
	struct expansion subject = { .variables = &shell->variables, .whole = true };
	int chosen = shell_expand(shell, &subject, node->words.list[0]);
	bool known = is_constant(&subject);

	if (!chosen && !in_open_loop(shell))
		chosen = find_arm(shell, node, known ? subject.fields.list[0] : "start", !known,
				  arm);
	strings_free(&subject.fields);
	if (chosen <= 0 || known)
		return chosen;
	if (*arm)
		replay_warn(&shell->replay, (*arm)->line, "the script is read as if told to 'start'",
			    "its other cases are left out");
	return *arm ? 1 : 0;
}

static int run_case(struct shell *shell, struct node *node)
{
	struct scope scope = { .kind = SCOPE_BRANCH };
	struct node *arm = NULL;
	int chosen = choose_arm(shell, node, &arm);

	shell->status = STATUS_SUCCESS;
	if (chosen)
		return chosen < 0 ? -1 : shell_run(shell, arm ? arm->body : NULL);
	for (arm = node->body; arm; arm = arm->next) {
		scope.line = arm->line;
		if (charge_repeat(shell, arm) || run_in(shell, &scope, arm->body))
			return -1;
	}
	return 0;
}

static int define(struct shell *shell, struct node *node)
{
	const char *name = node->words.list[0];
	struct variable *variable = variables_get(&shell->variables, name, strlen(name));

	if (!variable)
		return -1;
	variable->function = node;
	variable->function_scope = scope_id(shell->variables.scope);
	shell->status = STATUS_SUCCESS;
	return 0;
}

static int set_arguments(struct variables *variables, const struct expansion *arguments)
{
	struct variable *variable = variables_get(variables, ARGUMENTS, 1);

	if (!variable)
		return -1;
	variables_hide(variables, variable);
	for (size_t i = 1; i < arguments->known; i++)
		strings_add(&variable->value.items, arguments->fields.list[i]);
	variable->value.open_ended = !is_constant(arguments);
	variable_stamp(variables, variable, true);
	return 0;
}

int shell_call(struct shell *shell, const struct variable *function,
	       const struct expansion *arguments)
{
	struct scope doubt = { .kind = SCOPE_LOOP, .line = shell->variables.line };
	unsigned int doubtful_jumps = shell->doubtful_jumps;
	size_t hidden = shell->variables.hidden_count;
	struct node *node = function->function;
	int err = set_arguments(&shell->variables, arguments);

	node->called = true;
	shell->calls++;
	shell->repeats++;
	/* A definition that was made under a condition may not be the one that counts. */
	if (!err && scope_is_within(shell->variables.scope, function->function_scope))
		err = shell_run(shell, node->body);
	else if (!err)
		err = run_in(shell, &doubt, node->body);
	shell->repeats--;
	shell->calls--;
	variables_restore(&shell->variables, hidden);
	if (shell->jump != JUMP_EXIT)
		shell->jump = JUMP_NONE;
	if (shell->doubtful_jumps != doubtful_jumps)
		shell->status = STATUS_UNKNOWN;
	return err;
}

static int run_by_type(struct shell *shell, struct node *node)
{
	switch (node->type) {
	case NODE_COMMAND:
		return shell_run_command(shell, node);
	case NODE_PIPELINE:
		return run_pipeline(shell, node);
	case NODE_SUBSHELL:
		return run_in(shell, &(struct scope){ .kind = SCOPE_SUBSHELL }, node->body);
	case NODE_IF:
		return run_if(shell, node);
	case NODE_WHILE:
		return run_open_loop(shell, node);
	case NODE_FOR:
		return run_for(shell, node);
	case NODE_CASE:
		return run_case(shell, node);
	case NODE_FUNCTION:
		return define(shell, node);
	default:
		return shell_run(shell, node->body);
	}
}

static int run_node(struct shell *shell, struct node *node)
{
	int err;

	shell->variables.line = node->line;
	shell->variables.succeeded = shell->status == STATUS_SUCCESS;
	if (++shell->depth > MAX_DEPTH)
		err = fail("blocks and calls nest deeper than the limit of %d", MAX_DEPTH);
	else
		err = charge_repeat(shell, node) ?: run_by_type(shell, node);
	shell->depth--;
	if (node->negated)
		shell->status = shell->status == STATUS_SUCCESS ? STATUS_FAILURE :
				shell->status == STATUS_FAILURE ? STATUS_SUCCESS : STATUS_UNKNOWN;
	if (err && !shell->blamed)
		lines_blame(shell->replay.lines, node->line);
	shell->blamed = err;
	return err;
}

/* NOLINTEND(misc-no-recursion) */
