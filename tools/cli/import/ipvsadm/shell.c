// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "base/unicode.h"
#include "import/ipvsadm/shell.h"

#define SEPARATORS	";&|"
#define REDIRECTIONS	"<>"

static int blame(const struct shell *shell)
{
	return lines_blame(shell->lines, shell->lines->number);
}

/* Returns 1 with the next line, 0 at the end, or -1. */
static int next_line(struct shell *shell)
{
	int more = lines_next(shell->lines);

	shell->next = more > 0 ? shell->lines->text : NULL;
	return more;
}

/* An editor may have left blanks after the backslash. */
static bool continues(const char *text)
{
	return *text == '\\' && !*skip_blanks(text + 1);
}

static int join_next_line(struct shell *shell)
{
	int more = next_line(shell);

	if (!more)
		failure_set("the file ends after a backslash; expected the rest of the command");
	return more > 0 ? 0 : more ?: blame(shell);
}

static int store(struct shell *shell, char c)
{
	if (shell->used == sizeof(shell->storage) || shell->words.count == MAX_WORDS) {
		failure_set("the command is longer than the limit of %d bytes", MAX_LINE_BYTES);
		return blame(shell);
	}
	shell->storage[shell->used++] = c;
	return 0;
}

static bool ends_word(const char *text)
{
	return !*text || blank_length(text) || strchr(SEPARATORS REDIRECTIONS, *text);
}

/* Takes one character of a word, where @quote is the one that is open. */
static int take_character(struct shell *shell, char *quote, bool *expands)
{
	char c = *shell->next;

	if (!c) {
		failure_set("expected a closing %c before the end of the line", *quote);
		return blame(shell);
	}
	if (*quote != '\'' && continues(shell->next))
		return join_next_line(shell);
	shell->next++;
	if (*quote ? c == *quote : c == '"' || c == '\'') {
		*quote = *quote ? '\0' : c;
		return 0;
	}
	if (*quote != '\'' && c == '\\')
		return store(shell, *shell->next++);
	*expands |= *quote != '\'' && (c == '$' || c == '`');
	return store(shell, c);
}

/* NULL after a failure. */
static char *take_word(struct shell *shell, bool *expands)
{
	char *word = shell->storage + shell->used, quote = '\0';

	while (quote || !ends_word(shell->next))
		if (take_character(shell, &quote, expands))
			return NULL;
	return store(shell, '\0') ? NULL : word;
}

static int take_argument(struct shell *shell)
{
	bool expands = false;
	char *word = take_word(shell, &expands);

	if (!word)
		return -1;
	/* Skip a shell prompt that was pasted with the command. */
	if (!shell->words.count && !strcmp(word, "$"))
		return 0;
	if (expands && !shell->expansion)
		shell->expansion = word;
	shell->list[shell->words.count++] = word;
	return 0;
}

/* The length of the >, 2>>, &>, 2>& or <<- at @text, or 0. */
static size_t redirection_length(const char *text)
{
	size_t start = isdigit((unsigned char)*text) || *text == '&';
	size_t end = start + strspn(text + start, REDIRECTIONS);

	return end == start ? 0 : end + (text[end] == '&' || text[end] == '-');
}

static int skip_redirection(struct shell *shell, size_t length)
{
	bool here = strspn(shell->next, "<") == 2, expands = false;
	const char *target;

	shell->next = skip_blanks(shell->next + length);
	target = take_word(shell, &expands);
	if (target && here)
		shell->here_end = format("%s", target);
	return target ? 0 : -1;
}

/* Takes the words up to the end of the command, which may be empty. */
static int take_command(struct shell *shell)
{
	for (int err = 0; !err;) {
		const char *next = shell->next = skip_blanks(shell->next);
		size_t redirection = redirection_length(next);

		if (!*next || *next == '#') {
			shell->next = NULL;
			return 0;
		}
		if (!redirection && strchr(SEPARATORS, *next)) {
			shell->after_or = !strncmp(next, "||", 2);
			shell->next += strspn(next, SEPARATORS);
			return 0;
		}
		if (continues(next))
			err = join_next_line(shell);
		else
			err = redirection ? skip_redirection(shell, redirection) :
					    take_argument(shell);
	}
	return -1;
}

/* The rules in a here-document are read as any others, so only its last line is special. */
static bool ends_here_document(struct shell *shell)
{
	if (shell->words.count != 1 || strcmp(shell->list[0], shell->here_end.s) != 0)
		return false;
	shell->here_end = (struct text){};
	return true;
}

int shell_next(struct shell *shell)
{
	shell->on_failure = shell->after_or;
	shell->after_or = false;
	do {
		int more = shell->next ? 1 : next_line(shell);

		if (more <= 0)
			return more;
		shell->words = (struct words){ .list = shell->list };
		shell->line = shell->lines->number;
		shell->expansion = NULL;
		shell->used = 0;
		if (take_command(shell))
			return -1;
	} while (!shell->words.count || ends_here_document(shell));
	return 1;
}
