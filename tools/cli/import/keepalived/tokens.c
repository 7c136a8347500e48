// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>

#include "import/keepalived/tokens.h"

#define SPACES " \t\f\n\r\v"

void ka_trim(char *text)
{
	const char *start = text + strspn(text, BLANKS);
	size_t length = strlen(start);

	while (length && isblank((u8)start[length - 1]))
		length--;
	memmove(text, start, length);
	text[length] = '\0';
}

static bool starts_comment(char c)
{
	return c == '#' || c == '!';
}

bool ka_strip_comment(char *line)
{
	bool quoted = false, comment = false, continued = false, escaped = false;
	char *out = line;

	for (const char *in = line; *in; in++) {
		if (*in == '\\' && !in[1]) {
			continued = true;
		} else if (comment) {
			in += *in == '\\';
		} else if (*in == '\\') {
			if (quoted || !starts_comment(in[1]))
				*out++ = '\\';
			else
				escaped = true;
			*out++ = *++in;
		} else if (!quoted && starts_comment(*in)) {
			comment = true;
		} else {
			quoted ^= *in == '"';
			*out++ = *in;
		}
	}
	*out = '\0';
	ka_trim(line);
	if (continued)
		memcpy(line + strlen(line), "\\", 2);
	return escaped;
}

char *ka_find_brace(char *line)
{
	for (bool quoted = false; *line && (quoted || !strchr("{}", *line)); line++)
		quoted ^= *line == '"';
	return line;
}

bool ka_split(const char *line, struct tokens *tokens)
{
	char *out = tokens->buffer;

	tokens->count = 0;
	for (line += strspn(line, SPACES); *line; line += strspn(line, SPACES)) {
		bool quoted = *line == '"';
		size_t length = strcspn(line + quoted, quoted ? "\"" : SPACES "\"");

		if (quoted && !line[1 + length])
			break;
		tokens->list[tokens->count++] = out;
		out = mempcpy(out, line + quoted, length);
		*out++ = '\0';
		line += length + (quoted ? 2 : 0);
	}
	tokens->list[tokens->count] = NULL;
	return !*line;
}

/* Reads what follows a backslash, and moves *@in past it. */
static char unescape(const char **in)
{
	static const char letters[] = "abEfnrtv", codes[] = "\a\b\033\f\n\r\t\v";
	const char *text = *in, *letter = strchr(letters, *text);
	unsigned int value = 0;

	if (*text == 'x' && isxdigit((u8)text[1])) {
		for (text++; isxdigit((u8)*text); text++)
			value = value << 4 | strtoul((char[]){ *text, 0 }, NULL, 16);
	} else if (*text == 'c' && text[1]) {
		value = text[1] & 0x1f;
		text += 2;
	} else if (*text >= '0' && *text <= '7') {
		for (; text < *in + 3 && *text >= '0' && *text <= '7'; text++)
			value = value << 3 | (*text - '0');
	} else {
		value = (u8)(letter ? codes[letter - letters] : *text);
		text++;
	}
	*in = text;
	return (char)value;
}

bool ka_split_escaped(const char *line, struct tokens *tokens)
{
	char *out = tokens->buffer, quote = 0;

	tokens->count = 0;
	for (line += strspn(line, SPACES); *line; line += strspn(line, SPACES)) {
		tokens->list[tokens->count++] = out;
		while (*line && (quote || !strchr(SPACES, *line))) {
			char c = *line++;

			if (c == '\\' && !*line)
				return false;
			if (c == '\\')
				*out++ = unescape(&line);
			else if (c == quote)
				quote = 0;
			else if (!quote && (c == '"' || c == '\''))
				quote = c;
			else
				*out++ = c;
		}
		*out++ = '\0';
	}
	tokens->list[tokens->count] = NULL;
	return !quote;
}
