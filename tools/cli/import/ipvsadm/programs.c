// SPDX-License-Identifier: GPL-2.0
/*
 * The programs that a script runs. ipvsadm's rules are replayed. Any other program is left out
 * with a warning, unless it is handed a rule, as ssh or xargs may be. Where that rule would end
 * up is not known, so the script is refused.
 */
#include "base/suggest.h"
#include "base/unicode.h"
#include "import/ipvsadm/patterns.h"
#include "import/ipvsadm/shell.h"
#include "syntax/parse.h"

static const char *const wrappers[] = {
	"sudo", "doas", "env", "exec", "command", "time", "nohup",
};

/* These only print or search their arguments. */
static const char *const printers[] = { "echo", "printf", "logger", "grep", "sed" };

static bool is_among(const char *word, struct names names)
{
	return find_name(word, &names) >= 0;
}

/* Moves past sudo and its like, with their options and assignments. */
static void skip_wrappers(struct words *words)
{
	bool wrapped = false;

	for (const char *word; words->next + 1 < words->count; words->next++) {
		word = words_peek(words);
		if (is_among(basename(word), (struct names)NAMES(wrappers)))
			wrapped = true;
		else if (wrapped && words->next + 2 < words->count &&
			 (!strcmp(word, "-u") || !strcmp(word, "--user")))
			words->next++;
		else if (!wrapped || (*word != '-' && !is_assignment(word)))
			return;
	}
}

/* The words that are left, with a blank between each two. The caller frees the result. */
static char *join(const struct words *words)
{
	char *text;
	size_t size;
	FILE *out = must(open_memstream(&text, &size));

	for (int i = words->next; i < words->count; i++)
		fprintf(out, "%s%s", i > words->next ? " " : "", words->list[i]);
	if (fclose(out))
		out_of_memory();
	return text;
}

/* Each here-document within another is a further copy of its text, and so counts as work. */
static int charge_input(struct shell *shell, const struct node *node)
{
	bool again = shell->repeats || shell->texts;

	return node->input && again ? shell_charge(shell, strlen(node->input->text)) : 0;
}

static int read_input(struct shell *shell, const struct node *node)
{
	int err = shell_run_text(shell, node->input->text, node->input->line);

	shell->status = STATUS_PROGRAM;
	return err;
}

static int fail_elsewhere(void)
{
	return fail("this restores rules from elsewhere; import those, or %s",
		    "what 'ipvsadm-save -n' prints");
}

static int run_restore(struct shell *shell, const struct node *node)
{
	shell->replay.has_rules = true;
	if (node->input)
		return read_input(shell, node);
	return shell->is_fed ? 0 : fail_elsewhere();
}

/* Whether the options can only list or save, whatever the unknown words among them are. */
static bool only_looks(const struct words *words, const struct expansion *command)
{
	const char *verb = words_peek(words);

	return (size_t)words->next < command->known &&
	       (!strcmp(verb, "--list") || !strcmp(verb, "--save") ||
		(*verb == '-' && verb[1] && strchr("LlSZ", verb[1])));
}

static int run_ipvsadm(struct shell *shell, const struct node *node, struct words *words,
		       const struct expansion *command)
{
	const struct scope *scope = shell->variables.scope;
	bool shown = shell->prompted && !words->next;
	struct rule rule = { .verb = VERB_LOOK };
	int result;

	if (!only_looks(words, command)) {
		if (!is_constant(command))
			return fail_unknown(command);
		if (rule_take(words, &shell->replay.resolver, node->line, &rule))
			return -1;
	}
	if (rule.verb == VERB_RESTORE)
		return run_restore(shell, node);
	if (shell->feeds_restore)
		return fail_elsewhere();
	result = shown ? replay_shown(&shell->replay, scope, &rule) :
			 replay_rule(&shell->replay, scope, &rule);
	if (!result && rule.verb <= VERB_CLEAR)
		shell->status = STATUS_SUCCESS;
	return result < 0 ? -1 : 0;
}

/* Turns each \n into a line break, as 'echo -e' does. */
static void break_lines(char *text)
{
	while ((text = strstr(text, "\\n"))) {
		text[0] = ' ';
		text[1] = '\n';
	}
}

/* Reads the rules that echo or cat writes into a pipe to ipvsadm-restore. */
static int feed_restore(struct shell *shell, const struct node *node, struct words *words,
			const struct expansion *command)
{
	const char *program = basename(words->list[words->next++]);
	bool escapes = words_accept(words, "-e");
	char *text;
	int err;

	if (!strcmp(program, "cat") && node->input && !words_peek(words))
		return read_input(shell, node);
	if (strcmp(program, "echo") != 0)
		return fail_elsewhere();
	if (!is_constant(command))
		return fail_unknown(command);
	text = join(words);
	if (escapes)
		break_lines(text);
	err = shell_run_text(shell, text, node->line - 1);
	free(text);
	return err;
}

static void leave_out(struct shell *shell, const char *program, unsigned int line)
{
	struct strings *named = &shell->left_out;

	for (size_t i = 0; i < named->count; i++)
		if (!strcmp(named->list[i], program))
			return;
	if (named->count < MOST_WARNINGS)
		strings_add(named, program);
	shell->left_out_line = shell->left_out_line ?: line;
	replay_warn(&shell->replay, line, format("'%.60s' is no ipvsadm command", program).s,
		    "it is left out, wherever it stands");
}

/* Whether @words are a rule with a mistake in the program's name, or a typographic dash. */
static bool is_garbled_rule(const struct words *words)
{
	const char *program = basename(words_peek(words));
	const char *option = words->next + 1 < words->count ? words->list[words->next + 1] : "";
	struct suggestion suggestion = { .word = program };

	if (!strcmp(program, "ipvsadm-save") || (*option != '-' && utf8_plain(option)))
		return false;
	suggestion_consider(&suggestion, "ipvsadm");
	return (suggestion.best && suggestion.distance <= 2) || !utf8_plain(program) ||
	       !strncasecmp(program, "ipvsadm", strlen("ipvsadm"));
}

static int run_other(struct shell *shell, const struct node *node, const struct words *words)
{
	const char *word = words_peek(words), *program = basename(word);
	bool prints = is_among(program, (struct names)NAMES(printers)) && !shell->feeds_program;
	bool fed_rules = node->input && holds_rule(node->input->text);
	char *text = join(words);
	bool has_rule = holds_rule(text);

	free(text);
	if (fed_rules && (!strcmp(program, "cat") || !strcmp(program, "tee"))) {
		replay_warn(&shell->replay, node->line, "this only writes the rules below",
			    "they are read as if they were run");
		return read_input(shell, node);
	}
	if (is_garbled_rule(words))
		return fail("'%s': expected an ipvsadm command", word);
	if (fed_rules || (has_rule && !prints))
		return fail("'%s' is given a rule, and what it does with it is not known; %s", word,
			    ADVICE);
	if (has_rule)
		replay_warn(&shell->replay, node->line, "this only prints a rule",
			    "it is left out");
	else
		leave_out(shell, program, node->line);
	return 0;
}

/* A program that a variable names may be ipvsadm, unless its first argument says otherwise. */
static bool may_be_ipvsadm(const struct words *words, const struct expansion *command)
{
	const char *argument = words->next + 1 < words->count ? words->list[words->next + 1] : "-";

	return (size_t)words->next >= command->known &&
	       strpbrk(basename(words_peek(words)), "$`") && (*argument == '-' || *argument == '$');
}

int shell_run_program(struct shell *shell, const struct node *node,
		      const struct expansion *command)
{
	struct words words = { .list = command->fields.list, .count = (int)command->fields.count };
	const char *program;

	shell->status = STATUS_PROGRAM;
	if (charge_input(shell, node))
		return -1;
	if (*words.list[0] == '-')
		return run_ipvsadm(shell, node, &words, command);
	skip_wrappers(&words);
	program = basename(words_peek(&words));
	if (!strcmp(program, "ipvsadm-restore"))
		return run_restore(shell, node);
	if (!strcmp(program, "ipvsadm") && !strstr(words_peek(&words), "init.d/")) {
		words.next++;
		return run_ipvsadm(shell, node, &words, command);
	}
	if (may_be_ipvsadm(&words, command))
		return fail_unknown(command);
	return shell->feeds_restore ? feed_restore(shell, node, &words, command) :
				      run_other(shell, node, &words);
}
