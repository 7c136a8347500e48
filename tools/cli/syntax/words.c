// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <strings.h>

#include "base/unicode.h"
#include "syntax/parse.h"
#include "syntax/words.h"

/* Moves what is between the quotes at *@from to *@to, and advances both. */
static int unquote(char **from, char **to)
{
	char quote = **from, *in = *from + 1;

	for (; *in != quote; in++) {
		if (!*in)
			return fail("expected a closing %c before the end of the line", quote);
		if (quote == '"' && *in == '\\' && (in[1] == '"' || in[1] == '\\'))
			in++;
		*(*to)++ = *in;
	}
	*from = in + 1;
	return 0;
}

int words_split(char *line, char **list, struct words *words)
{
	char *in = skip_blanks(line);
	bool more = *in && *in != '#';

	*words = (struct words){ .list = list };
	while (more) {
		char *out = in;

		list[words->count++] = out;
		while (*in && *in != '#' && !blank_length(in)) {
			if (*in != '"' && *in != '\'')
				*out++ = *in++;
			else if (unquote(&in, &out))
				return -1;
		}
		in = skip_blanks(in);
		more = *in && *in != '#';
		*out = '\0';
	}
	return 0;
}

static bool needs_quotes(const char *word)
{
	for (const char *c = word; *c; c++)
		if (!isgraph((unsigned char)*c) || strchr("#'\"", *c))
			return true;
	return !*word;
}

void word_print(FILE *out, const char *word)
{
	if (!needs_quotes(word)) {
		fputs(word, out);
		return;
	}
	fputc('"', out);
	for (; *word; word++) {
		if (*word == '"' || *word == '\\')
			fputc('\\', out);
		fputc(*word, out);
	}
	fputc('"', out);
}

const char *words_peek(const struct words *words)
{
	return words->next < words->count ? words->list[words->next] : NULL;
}

bool words_accept(struct words *words, const char *keyword)
{
	const char *word = words_peek(words);

	if (!word || strcasecmp(word, keyword) != 0)
		return false;
	words->next++;
	return true;
}

bool words_have_number(const struct words *words)
{
	const char *word = words_peek(words);

	return word && !isalpha((unsigned char)*word);
}

int words_end(const struct words *words)
{
	const char *word = words_peek(words);

	return word ? fail("'%s': expected the end of the line", word) : 0;
}

const char *words_take(struct words *words, const char *what)
{
	if (words->next < words->count)
		return words->list[words->next++];
	if (words->count)
		failure_set("expected %s after '%s'", what, words->list[words->count - 1]);
	else
		failure_set("expected %s", what);
	return NULL;
}

int words_take_name(struct words *words, const char *what, const struct names *names)
{
	const char *word = words_take(words, what);

	return word ? parse_name(word, what, names) : -1;
}

int words_take_number(struct words *words, const char *what, u32 min, u32 max, u32 *number)
{
	const char *word = words_take(words, what);

	return word ? parse_number(word, what, min, max, number) : -1;
}

int words_take_time(struct words *words, u32 *ms)
{
	const char *word = words_take(words, "a time");

	return word ? parse_time(word, ms) : -1;
}
