// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "syntax/key.h"
#include "syntax/words.h"

int key_parse(const char *word, const struct lines *source, struct config *config)
{
	size_t digits = strspn(word, HEX_DIGITS);

	if (word[digits] || digits != (size_t)KEY_DIGITS) {
		failure_set("'%s': expected a key of %d hex digits, as 'mplb genkey' prints", word,
			    KEY_DIGITS);
		if (word[digits])
			return fail_also("; character %zu is not one", digits + 1);
		return fail_also("; this has %zu", digits);
	}
	sodium_hex2bin(config->key, sizeof(config->key), word, digits, NULL, NULL, NULL);
	config->has_key = true;
	if (is_world_readable(source->fd))
		config->exposed_key_path = xstrdup(source->name);
	return 0;
}

static int read_key_line(struct lines *lines, struct config *config)
{
	char *list[MAX_WORDS];
	struct words words;
	const char *word;

	if (words_split(lines->text, list, &words))
		return -1;
	if (!words.count)
		return 0;
	if (config->has_key)
		return fail("expected nothing after the key");
	words_accept(&words, "key");
	word = words_take(&words, "a key");
	return !word || key_parse(word, lines, config) ? -1 : words_end(&words);
}

static int read_key(const char *path, struct config *config)
{
	struct lines *lines = lines_open(path);
	int more;

	if (!lines)
		return -1;
	while ((more = lines_next(lines)) > 0) {
		if (read_key_line(lines, config)) {
			more = lines_blame(lines, lines->number);
			break;
		}
	}
	lines_close(lines);
	if (!more && !config->has_key)
		return fail("%s holds no key; make one with 'mplb genkey'", path);
	return more;
}

int key_read_file(const char *path, const struct lines *source, struct config *config)
{
	const char *slash = *path == '/' ? NULL : strrchr(source->name, '/');
	char *full;
	int err;

	if (asprintf(&full, "%.*s%s", slash ? (int)(slash + 1 - source->name) : 0, source->name,
		     path) < 0)
		out_of_memory();
	err = read_key(full, config);
	free(full);
	return err;
}

const char *key_to_hex(const u8 key[MPLB_KEY_LEN], char hex[KEY_DIGITS + 1])
{
	if (is_world_readable(STDOUT_FILENO))
		warning("writing the key to a world-readable file; run 'chmod 600' on it");
	return sodium_bin2hex(hex, KEY_DIGITS + 1, key, MPLB_KEY_LEN);
}

void key_print(const u8 key[MPLB_KEY_LEN])
{
	char hex[KEY_DIGITS + 1];

	fputs(key_to_hex(key, hex), stdout);
	explicit_bzero(hex, sizeof(hex));
}

void key_warn_if_exposed(const struct config *config)
{
	if (config->exposed_key_path)
		warning("%s holds the key and is world-readable; run 'chmod 600' on it",
			config->exposed_key_path);
}
