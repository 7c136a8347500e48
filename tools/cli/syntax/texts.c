// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/memory.h"
#include "base/unicode.h"
#include "syntax/health.h"
#include "syntax/texts.h"

static void replace(char **text, char *new)
{
	free(*text);
	*text = new;
}

/* Frees @line. */
static int append_check(char **text, char *line, bool of_backend)
{
	bool alone = !line || !*text || !strcmp(*text, "none");
	char *joined = NULL;

	if (!alone && asprintf(&joined, "%s\n%s", *text, line) < 0)
		out_of_memory();
	free(line);
	if (alone)
		return fail("'health none' cannot stand beside another check");
	replace(text, joined);
	if (mplb_lines_error(joined, MPLB_MAX_CHECKS))
		return fail("'health' is given more than %d times", MPLB_MAX_CHECKS);
	if (of_backend && strlen(joined) > MPLB_MAX_HEALTH_LEN)
		return fail("a backend's checks have at most %d bytes together", MPLB_MAX_HEALTH_LEN);
	return 0;
}

int text_take_check(struct words *words, const struct mplb_match *match, char **text, bool follows)
{
	char *line = NULL;

	if (!match && !follows && words_accept(words, "default")) {
		replace(text, NULL);
		return 0;
	}
	if (health_take(words, match, &line)) {
		free(line);
		return -1;
	}
	if (!follows)
		replace(text, line ?: match ? NULL : xstrdup("none"));
	else if (append_check(text, line, !match))
		return -1;
	return health_check_all(*text, match, !match);
}

static int spell_command(struct words *words, FILE *out)
{
	for (const char *word; (word = words_peek(words)); words->next++) {
		if (!utf8_plain(word) || mplb_has_control_character(word))
			return fail("'%s': expected UTF-8, with ASCII quotes and dashes", word);
		if (ftell(out))
			fputc(' ', out);
		word_print(out, word);
	}
	return 0;
}

int text_take_command(struct words *words, char **text)
{
	const char *program;
	size_t length;
	FILE *out;
	int err;

	replace(text, NULL);
	if (words_accept(words, "none"))
		return 0;
	program = words_take(words, "a command");
	if (!program)
		return -1;
	if (*program != '/' && (!isalnum((unsigned char)*program) || strchr(program, '/')))
		return fail("'%s': expected a command, by its name or its absolute path", program);
	words->next--;
	out = must(open_memstream(text, &length));
	err = spell_command(words, out);
	if (fclose(out))
		out_of_memory();
	return err;
}

int text_take_word(struct words *words, const struct setting *setting, char **text)
{
	const char *word = words_take(words, setting->what), *c = word;

	if (!word)
		return -1;
	while (isgraph((unsigned char)*c))
		c++;
	if (*c || !*word || strlen(word) > setting->max)
		return fail("'%s': expected %s, in up to %u visible ASCII characters", word,
			    setting->what, setting->max);
	replace(text, xstrdup(word));
	return 0;
}
