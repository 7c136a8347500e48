// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "syntax/key.h"
#include "syntax/words.h"

static void note_exposure(struct config *config, const char *path)
{
	for (size_t i = 0; i < ARRAY_SIZE(config->exposed_key_paths); i++) {
		char **noted = &config->exposed_key_paths[i];

		*noted = *noted ?: xstrdup(path);
		if (!strcmp(*noted, path))
			return;
	}
}

int key_parse(const char *word, const struct lines *source, u8 key[MPLB_KEY_LEN],
	      struct config *config)
{
	size_t digits = strspn(word, HEX_DIGITS);

	if (word[digits] || digits != (size_t)KEY_DIGITS) {
		failure_set("'%s': expected a key of %d hex digits, as 'mplb genkey' prints", word,
			    KEY_DIGITS);
		if (word[digits])
			return fail_also("; character %zu is not one", digits + 1);
		return fail_also("; this has %zu", digits);
	}
	sodium_hex2bin(key, MPLB_KEY_LEN, word, digits, NULL, NULL, NULL);
	if (is_world_readable(source->fd))
		note_exposure(config, source->name);
	return 0;
}

static int read_key_line(struct lines *lines, bool *found, u8 *key, struct config *config)
{
	char *list[MAX_WORDS];
	struct words words;
	const char *word;

	if (words_split(lines->text, list, &words))
		return -1;
	if (!words.count)
		return 0;
	if (*found)
		return fail("expected nothing after the key");
	*found = true;
	words_accept(&words, "key");
	word = words_take(&words, "a key");
	return !word || key_parse(word, lines, key, config) ? -1 : words_end(&words);
}

static int read_key(const char *path, u8 *key, struct config *config)
{
	struct lines *lines = lines_open(path);
	bool found = false;
	int more;

	if (!lines)
		return -1;
	while ((more = lines_next(lines)) > 0) {
		if (read_key_line(lines, &found, key, config)) {
			more = lines_blame(lines, lines->number);
			break;
		}
	}
	lines_close(lines);
	if (!more && !found)
		return fail("%s holds no key; make one with 'mplb genkey'", path);
	return more;
}

int key_read_file(const char *path, const struct lines *source, u8 key[MPLB_KEY_LEN],
		  struct config *config)
{
	const char *slash = *path == '/' ? NULL : strrchr(source->name, '/');
	char *full;
	int err;

	if (asprintf(&full, "%.*s%s", slash ? (int)(slash + 1 - source->name) : 0, source->name,
		     path) < 0)
		out_of_memory();
	err = read_key(full, key, config);
	free(full);
	return err;
}

const char *key_to_hex(const u8 key[MPLB_KEY_LEN], char hex[KEY_DIGITS + 1])
{
	static bool checked;

	if (!checked && is_world_readable(STDOUT_FILENO))
		warning("writing the key to a world-readable file; run 'chmod 600' on it");
	checked = true;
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
	for (size_t i = 0; i < MAX_KEYS && config->exposed_key_paths[i]; i++)
		warning("%s holds the key and is world-readable; run 'chmod 600' on it",
			config->exposed_key_paths[i]);
}
