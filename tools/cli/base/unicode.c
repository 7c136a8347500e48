// SPDX-License-Identifier: GPL-2.0
#include "base/memory.h"
#include "base/unicode.h"

static const struct deceptive {
	u32 first;
	u32 last;
	bool blank;
	const char *name;
} deceptives[] = {
	{ 0x0080, 0x009f, false, "control character" },
	{ 0x00a0, 0x00a0, true, "no-break space" },
	{ 0x00ad, 0x00ad, false, "soft hyphen" },
	{ 0x2000, 0x200a, true, "typographic space" },
	{ 0x200b, 0x200d, false, "zero-width character" },
	{ 0x200e, 0x200f, false, "direction mark" },
	{ 0x2010, 0x2015, false, "typographic dash" },
	{ 0x2018, 0x201f, false, "typographic quote" },
	{ 0x2028, 0x2029, false, "line separator" },
	{ 0x202a, 0x202e, false, "direction mark" },
	{ 0x202f, 0x202f, true, "narrow no-break space" },
	{ 0x2060, 0x2060, false, "zero-width character" },
	{ 0x2066, 0x2069, false, "direction mark" },
	{ 0x2212, 0x2212, false, "typographic minus" },
	{ 0x3000, 0x3000, true, "ideographic space" },
	{ 0xfeff, 0xfeff, false, "byte-order mark" },
	{ 0xff01, 0xff5e, false, "full-width character" },
};

size_t utf8_decode(const char *text, u32 *code)
{
	static const u32 least[] = { [2] = 0x80, [3] = 0x800, [4] = 0x10000 };
	const u8 *bytes = (const u8 *)text;
	size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;

	*code = bytes[0];
	if (bytes[0] < 0x80)
		return 1;
	if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
		return 0;
	*code &= 0x7f >> length;
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		*code = *code << 6 | (bytes[i] & 0x3f);
	}
	if (*code < least[length] || *code > 0x10ffff || (*code >= 0xd800 && *code <= 0xdfff))
		return 0;
	return length;
}

bool utf8_valid(const char *text)
{
	size_t length = 1;
	u32 code;

	for (; *text && length; text += length)
		length = utf8_decode(text, &code);
	return length;
}

static const struct deceptive *find_deceptive(u32 code)
{
	for (size_t i = 0; i < ARRAY_SIZE(deceptives); i++)
		if (code >= deceptives[i].first && code <= deceptives[i].last)
			return &deceptives[i];
	return NULL;
}

size_t blank_length(const char *text)
{
	const struct deceptive *found;
	size_t length;
	u32 code;

	if ((u8)*text < 0x80)
		return *text == ' ' || *text == '\t' || *text == '\f';
	length = utf8_decode(text, &code);
	found = length ? find_deceptive(code) : NULL;
	return found && found->blank ? length : 0;
}

char *skip_blanks(const char *text)
{
	for (size_t length; (length = blank_length(text));)
		text += length;
	return (char *)text;
}

const char *deceptive_name(u32 code)
{
	const struct deceptive *found = find_deceptive(code);

	return found ? found->name : NULL;
}

bool utf8_plain(const char *text)
{
	size_t length;
	u32 code;

	for (; *text; text += length) {
		length = utf8_decode(text, &code);
		if (!length || find_deceptive(code))
			return false;
	}
	return true;
}
