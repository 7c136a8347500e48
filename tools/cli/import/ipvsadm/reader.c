// SPDX-License-Identifier: GPL-2.0
/*
 * Sorts the lines of a file. Besides a script's commands there may be listings, and, where the
 * text was copied from a terminal, prompts and whatever the commands printed.
 */
#include "base/unicode.h"
#include "import/ipvsadm/patterns.h"
#include "import/ipvsadm/shell.h"

struct reader {
	struct shell *shell;
	struct lexer lexer;
	unsigned int prompt_line;	/* of the command whose output may follow, or 0 */
	bool in_output;			/* some of that output has been left out */
};

static int blame(struct reader *reader)
{
	return lines_blame(reader->lexer.lines, reader->lexer.line);
}

static int read_commands(struct reader *reader, const char *text)
{
	struct shell *shell = reader->shell;
	struct script before = shell->script;
	struct node *list;
	int err;

	listing_end(&shell->listing);
	reader->lexer.next = text;
	err = script_parse(&shell->script, &reader->lexer, &list) ?: shell_run(shell, list);
	/* Only functions are needed again, so a long list of rules takes no memory here. */
	if (shell->script.functions == before.functions)
		script_rewind(&shell->script, &before);
	if (shell->jump >= JUMP_RETURN && !shell->texts && !shell->replay.exit_line)
		shell->replay.exit_line = shell->jump_line;
	if (!shell->texts)
		shell->jump = JUMP_NONE;
	return err;
}

/*
 * A line without a prompt, below one with a prompt. Returns 1 if it is output, or 0 if it is a
 * command after all, since people often paste only the first prompt. Once a line has been left
 * out, that may have been the start of a loop or a condition, so no later rule can be trusted.
 */
static int read_output(struct reader *reader, const char *text)
{
	/* 'systemctl status' quotes the commands of a unit. */
	bool is_rule = holds_rule(text) && !strstr(text, "Exec");

	if (!reader->in_output && (is_rule || is_assignment(text))) {
		reader->prompt_line = 0;
		return 0;
	}
	if (is_rule)
		return fail("this rule stands in the output of line %u; %s", reader->prompt_line,
			    "remove that output, or give the rule a prompt");
	if (!reader->in_output)
		replay_warn(&reader->shell->replay, reader->lexer.line,
			    format("this looks like the output of line %u", reader->prompt_line).s,
			    "it is left out, up to the next prompt");
	reader->in_output = true;
	listing_end(&reader->shell->listing);
	return 1;
}

static void read_comment(struct reader *reader, const char *text)
{
	struct shell *shell = reader->shell;

	shell->listing.skipping = false;
	if (text[1] == '!')
		reader->prompt_line = 0;
	if (!shell->commented_line && !strncmp(text, "# ipvsadm -A", strlen("# ipvsadm -A")))
		shell->commented_line = reader->lexer.line;
}

static int read_line(struct reader *reader)
{
	const char *text = skip_blanks(reader->lexer.next), *command = skip_prompt(text);
	struct shell *shell = reader->shell;
	int taken;

	if (command) {
		/* Below a rule, which prints nothing, or below 'cat', a script may go on. */
		bool prints_text = !holds_rule(command) && !shows_file(command);

		shell->prompted = true;
		reader->lexer.prompted = true;
		reader->prompt_line = prints_text ? reader->lexer.line : 0;
		reader->in_output = false;
		return read_commands(reader, command);
	}
	if (*text == '#')
		read_comment(reader, text);
	/* Three backticks are the fence around a block of Markdown. */
	if (!*text || *text == '#' || !strncmp(text, "```", 3))
		return 0;
	taken = listing_read(&shell->listing, &shell->replay, shell->variables.scope, text,
			     reader->lexer.line);
	if (!taken && reader->prompt_line)
		taken = read_output(reader, text);
	if (taken)
		return taken < 0 ? blame(reader) : 0;
	return read_commands(reader, text);
}

int shell_read(struct shell *shell, const char *text, unsigned int line)
{
	struct reader *reader = xcalloc(1, sizeof(*reader));
	int more, err = 0;

	reader->shell = shell;
	reader->lexer.lines = shell->replay.lines;
	reader->lexer.text = text;
	reader->lexer.line = line;
	while (!err && !shell->jump && (more = lexer_next_line(&reader->lexer)))
		err = more < 0 ? -1 : read_line(reader);
	shell->blamed = err;
	free(reader);
	return err;
}
