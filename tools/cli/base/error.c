// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdio.h>

#include "base/error.h"
#include "base/unicode.h"

#define MESSAGE_SIZE	8192
#define LONGEST_QUOTED	120
#define KEY_LIKE_DIGITS	16
#define LATIN1_NO_BREAK_SPACE 0xa0

struct message {
	char text[MESSAGE_SIZE];
	size_t length;
};

static _Thread_local struct message last;
static _Thread_local bool usage;

static void PRINTF_LIKE(2) put(struct message *message, const char *format, ...)
{
	char *end = message->text + message->length;
	va_list args;

	va_start(args, format);
	vsnprintf(end, sizeof(message->text) - message->length, format, args);
	va_end(args);
	message->length += strlen(end);
}

/* Appends one character, escaped if need be. Returns its length in @text. */
static size_t put_character(struct message *message, const char *text)
{
	u32 code;
	size_t length = utf8_decode(text, &code);

	if (!length && (u8)*text == LATIN1_NO_BREAK_SPACE)
		put(message, "<Latin-1 no-break space>");
	else if (!length || code < ' ' || code == 0x7f)
		put(message, "\\x%02x", (u8)*text);
	else if (deceptive_name(code))
		put(message, "<U+%04X %s>", code, deceptive_name(code));
	else
		put(message, "%.*s", (int)length, text);
	return length ?: 1;
}

/* Half a key counts too, and so does a key with one mistyped character. */
static bool looks_like_key(const char *text)
{
	size_t digits = strspn(text, HEX_DIGITS);

	if (digits && text[digits])
		digits += strspn(text + digits + 1, HEX_DIGITS);
	return digits >= KEY_LIKE_DIGITS;
}

/* How much to show of a quoted word of @length bytes. */
static size_t shown_length(const char *word, size_t length)
{
	for (size_t i = 0; i < length; i++) {
		if (looks_like_key(word + i))
			return i + 4;
		if (i == LONGEST_QUOTED)
			return i;
	}
	return length;
}

static const char *put_quoted(struct message *message, const char *word)
{
	size_t length = strcspn(word, "' "), shown = shown_length(word, length);

	for (size_t i = 0; i < shown;)
		i += put_character(message, word + i);
	if (shown < length)
		put(message, "...");
	return word + length;
}

static void put_cleaned(struct message *message, const char *format, va_list args)
{
	char raw[MESSAGE_SIZE];
	const char *next = raw;

	vsnprintf(raw, sizeof(raw), format, args);
	message->text[message->length] = '\0';
	while (*next) {
		bool opens_quote = *next == '\'';

		next += put_character(message, next);
		if (opens_quote)
			next = put_quoted(message, next);
	}
	explicit_bzero(raw, next - raw);
}

void failure_set(const char *format, ...)
{
	va_list args;

	usage = false;
	last.length = 0;
	va_start(args, format);
	put_cleaned(&last, format, args);
	va_end(args);
}

void failure_prefix(const char *format, ...)
{
	struct message both = {};
	va_list args;

	va_start(args, format);
	put_cleaned(&both, format, args);
	va_end(args);
	put(&both, ": %s", last.text);
	last = both;
}

void failure_append(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	put_cleaned(&last, format, args);
	va_end(args);
}

void failure_clear(void)
{
	failure_set("%s", "");
}

void failure_blame_usage(void)
{
	usage = true;
}

const char *failure(void)
{
	return last.text;
}

bool failure_is_usage(void)
{
	return usage;
}

void warning(const char *format, ...)
{
	struct message message = {};
	va_list args;

	va_start(args, format);
	put_cleaned(&message, format, args);
	va_end(args);
	fprintf(stderr, "mplb: warning: %s\n", message.text);
}
