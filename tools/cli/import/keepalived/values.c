// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/memory.h"
#include "import/keepalived/values.h"
#include "syntax/parse.h"

#define DIGITS "0123456789"

bool ka_reject(struct parser *parser, const char *word, const char *what)
{
	ka_warn(parser, "'%s' is not %s, so keepalived ignores %s '%s'", word, what,
		ka_block(parser)->scope == IN_GROUP ? "this line of" : "this",
		parser->keyword ? parser->keyword->name : ka_block(parser)->name);
	return false;
}

static bool read_number(struct parser *parser, const char *word, u32 min, u32 max, bool whole,
			int64_t *number)
{
	char *end;
	unsigned long long value = strtoull(word, &end, 10);

	if (*word == '-' || value < min || value > max || (whole && *end))
		return ka_reject(parser, word, format("a number from %u to %u", min, max).s);
	if (*end)
		ka_warn(parser, "keepalived reads '%s' as %llu", word, value);
	*number = (int64_t)value;
	return true;
}

bool ka_number(struct parser *parser, const char *word, u32 min, u32 max, int64_t *number)
{
	return read_number(parser, word, min, max, false, number);
}

bool ka_whole_number(struct parser *parser, const char *word, u32 min, u32 max, int64_t *number)
{
	return read_number(parser, word, min, max, true, number);
}

bool ka_time(struct parser *parser, int64_t min, int64_t *time)
{
	const char *word = ka_value(parser), *end = word + (*word == '+');
	double seconds;

	end += strspn(end, DIGITS);
	if (*end == '.')
		end += 1 + strspn(end + 1, DIGITS);
	seconds = strtod(format("%.*s", (int)(end - word), word).s, NULL);
	if (*word == '-' || seconds > UINT32_MAX || seconds * SECOND + 0.5 < (double)min)
		return ka_reject(parser, word, min ? "a time above 0" : "a time");
	if (*end)
		ka_warn(parser, "keepalived reads '%s' as %g seconds", word, seconds);
	*time = (int64_t)(seconds * SECOND + 0.5);
	return true;
}

bool ka_truth(struct parser *parser, int64_t *truth)
{
	static const char *const words[] = { "off", "on", "no", "yes", "false", "true" };
	const char *word = ka_value(parser) ?: "on";

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (!strcmp(word, words[i])) {
			*truth = i % 2 == 1;
			return true;
		}
	}
	return ka_reject(parser, word, "on, off, yes, no, true or false");
}

bool ka_address(const char *word, union mplb_addr *address)
{
	return !parse_address(format("%.*s", (int)strcspn(word, "-/"), word).s, address);
}

bool ka_endpoint(struct parser *parser, int index, union mplb_addr *address, u16 *port)
{
	const char *word = parser->words.list[index], *port_word = parser->words.list[index + 1];
	int64_t number = 0;

	if (!ka_address(word, address))
		return ka_reject(parser, word, "an IP address");
	if (port_word && port_word[strspn(port_word, "0")] &&
	    !ka_number(parser, port_word, 1, UINT16_MAX, &number))
		return false;
	*port = number;
	return true;
}

static char **copy_words(struct site *site, const struct tokens *words)
{
	char **copy = ka_alloc(site, (words->count + 1) * sizeof(char *));

	for (int i = 0; i < words->count; i++)
		copy[i] = ka_strdup(site, words->list[i]);
	return copy;
}

/* The line is split into words, and then the word after the keyword is split again. */
char **ka_command(struct parser *parser)
{
	struct tokens *words = &parser->words;
	char command[MAX_LINE_BYTES + 1] = "";

	if (ka_split_escaped(parser->line, words) && words->count > 1) {
		snprintf(command, sizeof(command), "%s", words->list[1]);
		if (words->count > 2)
			ka_warn(parser, "what follows the command of '%s' is left out: %s",
				parser->keyword->name,
				"keepalived passes on only what is within one pair of quotes");
	}
	if (ka_split_escaped(command, words) && words->count)
		return copy_words(parser->site, words);
	ka_warn(parser, "keepalived finds no command in this '%s', and ignores it",
		parser->keyword->name);
	return NULL;
}
