/* SPDX-License-Identifier: GPL-2.0 */
/* The tokens of a shell script. Words keep their quotes, and nothing is expanded. */
#ifndef MPLB_IMPORT_IPVSADM_LEXER_H
#define MPLB_IMPORT_IPVSADM_LEXER_H

#include "syntax/words.h"

#define MAX_NESTING		64
#define MAX_HERE_DOCUMENTS	8

enum token {
	TOKEN_WORD,
	TOKEN_NEWLINE,
	TOKEN_SEMICOLON,	/* or & */
	TOKEN_AND,
	TOKEN_OR,
	TOKEN_PIPE,
	TOKEN_OPEN,
	TOKEN_CLOSE,
	TOKEN_END_OF_ARM,
	TOKEN_REDIRECTION,
	TOKEN_HERE_DOCUMENT,
	TOKEN_END,
	TOKEN_FAILED,		/* the failure has its place, and no other token follows */
};

struct here_document {
	char *last_line;
	char *text;		/* NULL until the line of its command has ended */
	unsigned int line;	/* the one before the first of @text */
};

/* The caller sets @lines, and @text and @line if it wants, and zeroes the rest. */
struct lexer {
	struct lines *lines;
	const char *text;	/* read in place of the file, unless it is NULL */
	unsigned int line;
	const char *next;	/* in the current line */
	bool prompted;		/* continued lines may start with the shell's second prompt */

	enum token token;
	unsigned int token_line;
	char word[MAX_LINE_BYTES + 1];	/* how the token is spelt */
	size_t length;

	struct here_document *awaited[MAX_HERE_DOCUMENTS];
	size_t awaited_count;
	char copy[MAX_LINE_BYTES + 1];	/* the current line of @text */
};

/* Returns 1 with a line in @lexer->next, 0 at the end, or -1 after a failure that has its place. */
int lexer_next_line(struct lexer *lexer);
/* Takes the first token of the line in @lexer->next. */
void lexer_start(struct lexer *lexer);
void lexer_advance(struct lexer *lexer);
/* Gives the last failure its place, and ends the tokens. */
void lexer_fail(struct lexer *lexer, unsigned int line);
/* Has the lines after this one read into @document, up to the current word. */
void lexer_await(struct lexer *lexer, struct here_document *document);

/* The end of the quotation, substitution or parenthesis at @text, or else of its first byte. */
const char *skip_construct(const char *text);

#endif /* MPLB_IMPORT_IPVSADM_LEXER_H */
