// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "import/ipvsadm/lexer.h"

/* The quotes and brackets that are open within a word, each as the character that closes it. */
struct nesting {
	char closers[MAX_NESTING + 1];
	size_t depth;
};

/* An operator comes before those that are its beginning. */
static const struct {
	const char *spelling;
	enum token token;
} operators[] = {
	{ "<<<", TOKEN_REDIRECTION }, { "<<-", TOKEN_HERE_DOCUMENT }, { "<<", TOKEN_HERE_DOCUMENT },
	{ "&>>", TOKEN_REDIRECTION }, { "&>", TOKEN_REDIRECTION }, { ">>", TOKEN_REDIRECTION },
	{ ">&", TOKEN_REDIRECTION }, { "<&", TOKEN_REDIRECTION }, { "<>", TOKEN_REDIRECTION },
	{ ">|", TOKEN_REDIRECTION }, { ">", TOKEN_REDIRECTION }, { "<", TOKEN_REDIRECTION },
	{ "&&", TOKEN_AND }, { "||", TOKEN_OR }, { "|&", TOKEN_PIPE }, { "|", TOKEN_PIPE },
	{ ";;", TOKEN_END_OF_ARM }, { ";", TOKEN_SEMICOLON }, { "&", TOKEN_SEMICOLON },
	{ "(", TOKEN_OPEN }, { ")", TOKEN_CLOSE },
};

static char innermost(const struct nesting *nesting)
{
	return nesting->closers[nesting->depth];
}

static size_t open_with(struct nesting *nesting, char closer, size_t length)
{
	nesting->closers[++nesting->depth] = closer;
	return length;
}

/* Returns how many bytes at @text belong together. @nesting must have room for another level. */
static size_t step(struct nesting *nesting, const char *text)
{
	char closer = innermost(nesting);

	if (*text == closer) {
		nesting->depth--;
		return 1;
	}
	if (closer == '\'')
		return 1;
	if (*text == '\\')
		return text[1] ? 2 : 1;
	if (closer == '`')
		return 1;
	if (*text == '$' && (text[1] == '(' || text[1] == '{'))
		return open_with(nesting, text[1] == '(' ? ')' : '}', 2);
	if (*text == '`' || (closer != '"' && (*text == '"' || *text == '\'')))
		return open_with(nesting, *text, 1);
	return *text == '(' && closer != '"' && closer != '}' ? open_with(nesting, ')', 1) : 1;
}

const char *skip_construct(const char *text)
{
	struct nesting nesting = {};

	while (*text && nesting.depth < MAX_NESTING) {
		text += step(&nesting, text);
		if (!nesting.depth)
			break;
	}
	return text;
}

void lexer_fail(struct lexer *lexer, unsigned int line)
{
	lines_blame(lexer->lines, line);
	lexer->token = TOKEN_FAILED;
}

static int next_line_of_text(struct lexer *lexer)
{
	size_t length = strcspn(lexer->text, "\n");

	if (!*lexer->text)
		return 0;
	/* The text came from lines of the file, or from one command, so each line fits. */
	snprintf(lexer->copy, sizeof(lexer->copy), "%.*s", (int)length, lexer->text);
	lexer->text += length + (lexer->text[length] == '\n');
	lexer->next = lexer->copy;
	return 1;
}

/* A terminal's log, or the output of grep, may have the escape sequences for colours in it. */
static char *strip_colours(char *line)
{
	char *out = strchrnul(line, '\033');

	for (const char *in = out; *in;) {
		size_t length = strncmp(in, "\033[", 2) ? 0 : 2 + strspn(in + 2, "0123456789;");

		if (length && (in[length] == 'm' || in[length] == 'K'))
			in += length + 1;
		else
			*out++ = *in++;
	}
	*out = '\0';
	return line;
}

int lexer_next_line(struct lexer *lexer)
{
	int more = lexer->text ? next_line_of_text(lexer) : lines_next(lexer->lines);

	if (more > 0 && !lexer->text)
		lexer->next = strip_colours(lexer->lines->text);
	if (more > 0)
		lexer->line++;
	else
		lexer->next = "";
	if (more < 0)
		lexer->token = TOKEN_FAILED;
	return more;
}

/* Moves on to a line that belongs to the command above it. */
static bool continue_below(struct lexer *lexer)
{
	if (lexer_next_line(lexer) <= 0)
		return false;
	if (lexer->prompted && *lexer->next == '>' &&
	    (!lexer->next[1] || blank_length(lexer->next + 1)))
		lexer->next++;
	return true;
}

/* An editor may have left blanks after the backslash. */
static bool is_continuation(const char *text)
{
	return *text == '\\' && !*skip_blanks(text + 1);
}

static void join_next_line(struct lexer *lexer)
{
	if (continue_below(lexer) || lexer->token == TOKEN_FAILED)
		return;
	failure_set("the file ends after a backslash; expected the rest of the command");
	lexer_fail(lexer, lexer->line);
}

static void store(struct lexer *lexer, const char *text, size_t length)
{
	if (lexer->length + length > MAX_LINE_BYTES) {
		failure_set("the command is longer than the limit of %d bytes", MAX_LINE_BYTES);
		lexer_fail(lexer, lexer->token_line);
		return;
	}
	memcpy(lexer->word + lexer->length, text, length);
	lexer->length += length;
	lexer->word[lexer->length] = '\0';
}

static void take(struct lexer *lexer, size_t length)
{
	store(lexer, lexer->next, length);
	lexer->next += length;
}

static bool last_stored_is(const struct lexer *lexer, const char *characters)
{
	return lexer->length && strchr(characters, lexer->word[lexer->length - 1]);
}

/* Parentheses belong to a word in NAME=(...), <(...) and ((...)). */
static bool ends_word(const struct lexer *lexer)
{
	const char *next = lexer->next;

	if (*next == '(')
		return lexer->length ? !last_stored_is(lexer, "=<>") : next[1] != '(';
	if (!lexer->length && (*next == '<' || *next == '>') && next[1] == '(')
		return false;
	return !*next || blank_length(next) || strchr(";&|<>)", *next);
}

static void take_line_break(struct lexer *lexer, char closer)
{
	if (continue_below(lexer)) {
		store(lexer, "\n", 1);
	} else if (lexer->token != TOKEN_FAILED) {
		failure_set("expected a closing %c before the end of the file", closer);
		lexer_fail(lexer, lexer->token_line);
	}
}

static void take_word(struct lexer *lexer)
{
	struct nesting nesting = {};

	while (lexer->token == TOKEN_WORD && (nesting.depth || !ends_word(lexer))) {
		char closer = innermost(&nesting);
		bool comment = closer == ')' && *lexer->next == '#' &&
			       last_stored_is(lexer, " \t\n");

		if (nesting.depth == MAX_NESTING) {
			failure_set("the word nests deeper than the limit of %d", MAX_NESTING);
			lexer_fail(lexer, lexer->token_line);
		} else if (!*lexer->next || comment) {
			take_line_break(lexer, closer);
		} else if (closer != '\'' && is_continuation(lexer->next)) {
			join_next_line(lexer);
		} else {
			take(lexer, step(&nesting, lexer->next));
		}
	}
}

void lexer_await(struct lexer *lexer, struct here_document *document)
{
	char *out = document->last_line = xstrdup(lexer->word);

	for (const char *in = lexer->word; *in; in++)
		if (!strchr("\"'\\", *in))
			*out++ = *in;
	*out = '\0';
	if (lexer->awaited_count < MAX_HERE_DOCUMENTS) {
		lexer->awaited[lexer->awaited_count++] = document;
		return;
	}
	failure_set("the line has more than the limit of %d here-documents", MAX_HERE_DOCUMENTS);
	lexer_fail(lexer, lexer->line);
}

/* Pasting adds blanks around the last line, so they do not count. */
static bool ends_document(const char *line, const struct here_document *document)
{
	size_t length = strlen(document->last_line);

	line = skip_blanks(line);
	return !strncmp(line, document->last_line, length) && !*skip_blanks(line + length);
}

static void read_document(struct lexer *lexer, struct here_document *document)
{
	size_t size;
	FILE *out = must(open_memstream(&document->text, &size));

	document->line = lexer->line;
	while (continue_below(lexer) && !ends_document(lexer->next, document))
		fprintf(out, "%s\n", lexer->next);
	if (fclose(out))
		out_of_memory();
}

static void take_end_of_line(struct lexer *lexer)
{
	lexer->token = TOKEN_NEWLINE;
	for (size_t i = 0; i < lexer->awaited_count && lexer->token != TOKEN_FAILED; i++)
		read_document(lexer, lexer->awaited[i]);
	lexer->awaited_count = 0;
}

static void take_operator(struct lexer *lexer)
{
	for (size_t i = 0; i < ARRAY_SIZE(operators); i++) {
		size_t length = strlen(operators[i].spelling);

		if (!strncmp(lexer->next, operators[i].spelling, length)) {
			lexer->token = operators[i].token;
			take(lexer, length);
			return;
		}
	}
}

void lexer_start(struct lexer *lexer)
{
	lexer->token = TOKEN_WORD;
	lexer->length = 0;
	lexer->word[0] = '\0';
	while (is_continuation(lexer->next = skip_blanks(lexer->next)))
		join_next_line(lexer);
	if (lexer->token == TOKEN_FAILED)
		return;
	lexer->token_line = lexer->line;
	/* The number of a file descriptor is a part of the redirection that follows it. */
	if (isdigit((unsigned char)*lexer->next) && strspn(lexer->next + 1, "<>"))
		lexer->next++;
	if (!*lexer->next || *lexer->next == '#')
		take_end_of_line(lexer);
	else if (ends_word(lexer))
		take_operator(lexer);
	else
		take_word(lexer);
}

void lexer_advance(struct lexer *lexer)
{
	if (lexer->token == TOKEN_NEWLINE && !continue_below(lexer) && lexer->token != TOKEN_FAILED)
		lexer->token = TOKEN_END;
	if (lexer->token < TOKEN_END)
		lexer_start(lexer);
}
