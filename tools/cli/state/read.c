// SPDX-License-Identifier: GPL-2.0
/* Reads the frame of a state file: its head, its configuration, and its end with the checksum. */
#include <stdlib.h>
#include <strings.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/memory.h"
#include "state/file.h"
#include "state/records.h"
#include "syntax/file.h"

#define ORIGIN_LETTERS "abcdefghijklmnopqrstuvwxyz0123456789-/"

struct reader {
	struct lines *lines;
	struct checksum before;		/* of the lines before the present one */
	struct checksum checksum;
	struct words words;
	char *list[MAX_WORDS];
	char split[MAX_LINE_BYTES + 1];
	char buffer[BUFSIZ];
};

static int fail_here(const struct reader *reader)
{
	return lines_blame(reader->lines, reader->lines->number);
}

static int fail_damaged(const struct reader *reader)
{
	failure_append("; the file is damaged or cut off");
	return fail_here(reader);
}

/* Returns 1 with the next line, which may have no words, or 0 at the end, or -1. */
static int next_line(struct reader *reader)
{
	struct lines *lines = reader->lines;
	int more = lines_next(lines);
	size_t length;

	if (more <= 0)
		return more;
	if (lines->total > (u64)MAX_STATE_MIB << 20)
		return fail("%s: the file is larger than the limit of %d MiB", lines->name,
			    MAX_STATE_MIB);
	length = strlen(lines->text);
	reader->before = reader->checksum;
	checksum_add_line(&reader->checksum, lines->text, length);
	memcpy(reader->split, lines->text, length + 1);
	return words_split(reader->split, reader->list, &reader->words) ? fail_damaged(reader) : 1;
}

static int need_line(struct reader *reader)
{
	int more = next_line(reader);

	if (!more)
		return fail("%s: the file is cut off: it has no 'end' line", reader->lines->name);
	return more < 0 ? -1 : 0;
}

static int need_words(struct reader *reader)
{
	do {
		if (need_line(reader))
			return -1;
	} while (!reader->words.count);
	return 0;
}

static int read_version(struct reader *reader)
{
	struct words *words = &reader->words;
	u32 version;

	if (need_words(reader))
		return -1;
	if (!words_accept(words, "mplb-state")) {
		failure_set("expected 'mplb-state': this is not what 'mplb state export' prints");
		return fail_here(reader);
	}
	if (words_take_number(words, "a version", 1, UINT32_MAX, &version))
		return fail_damaged(reader);
	if (version > STATE_VERSION) {
		failure_set("the format is of version %u, and this mplb reads version %d; %s",
			    version, STATE_VERSION, "import it with a newer one");
		return fail_here(reader);
	}
	return words_end(words) ? fail_damaged(reader) : 0;
}

static int take_moment(struct words *words, struct moment *moment)
{
	const char *origin;

	if (!words_accept(words, "taken"))
		return fail("expected 'taken'");
	if (words_take_u64(words, "a time", &moment->wall_time))
		return -1;
	origin = words_take(words, "an origin");
	if (!origin)
		return -1;
	if (!*origin || strlen(origin) >= ORIGIN_SIZE || origin[strspn(origin, ORIGIN_LETTERS)])
		return fail("'%s': expected an origin", origin);
	memcpy(moment->origin, origin, strlen(origin) + 1);
	return words_take_u64(words, "a time", &moment->uptime) ?: words_end(words);
}

static int read_moment(struct reader *reader, struct moment *moment)
{
	if (need_words(reader))
		return -1;
	return take_moment(&reader->words, moment) ? fail_damaged(reader) : 0;
}

static bool is_only(struct words *words, const char *keyword)
{
	return words->count == 1 && words_accept(words, keyword);
}

static int copy_configuration(struct reader *reader, FILE *copy)
{
	while (!need_line(reader)) {
		if (is_only(&reader->words, "end-configuration"))
			return fflush(copy) || lseek(fileno(copy), 0, SEEK_SET) ?
			       fail("cannot hold the configuration in memory: %m") : 0;
		if (reader->lines->total > (u64)MAX_FILE_MIB << 20)
			return fail("%s: the configuration is larger than the limit of %d MiB",
				    reader->lines->name, MAX_FILE_MIB);
		fprintf(copy, "%s\n", reader->lines->text);
	}
	return -1;
}

/* The configuration's parser reads to the end of its file, so it gets a file of just that part. */
static int parse_configuration(struct reader *reader, struct config *config)
{
	struct lines *part = xcalloc(1, sizeof(*part));
	FILE *copy = NULL;
	int err;

	part->name = reader->lines->name;
	part->number = reader->lines->number;
	part->fd = memfd_create("configuration", MFD_CLOEXEC);
	if (part->fd >= 0)
		copy = fdopen(dup(part->fd), "w");
	if (copy) {
		setvbuf(copy, reader->buffer, _IOFBF, sizeof(reader->buffer));
		err = copy_configuration(reader, copy) ?: config_read_lines(part, config);
		fclose(copy);
	} else {
		err = fail("cannot hold the configuration in memory: %m");
	}
	lines_close(part);
	return err;
}

static int read_configuration(struct reader *reader, struct config *config)
{
	if (need_words(reader))
		return -1;
	if (!is_only(&reader->words, "configuration")) {
		failure_set("expected 'configuration'");
		return fail_damaged(reader);
	}
	if (parse_configuration(reader, config))
		return -1;
	if (!config->has_key) {
		failure_set("the configuration has no key");
		return fail_damaged(reader);
	}
	config_sort(config);
	return 0;
}

static int read_records(struct reader *reader, struct state *state)
{
	struct records records = { .state = state };

	while (!need_words(reader)) {
		if (words_accept(&reader->words, "end"))
			return 0;
		if (record_read(&records, &reader->words))
			return fail_damaged(reader);
	}
	return -1;
}

static int read_end(struct reader *reader)
{
	const char *given = words_peek(&reader->words);
	char sum[CHECKSUM_SIZE];
	int more;

	checksum_finish(&reader->before, sum);
	if (reader->words.count != 2 || strcasecmp(given, sum) != 0) {
		failure_set("the checksum does not match");
		return fail_damaged(reader);
	}
	while ((more = next_line(reader)) > 0) {
		if (reader->words.count) {
			failure_set("expected nothing after the 'end' line");
			return fail_here(reader);
		}
	}
	return more;
}

int state_read(const char *path, struct state *state)
{
	struct lines *lines = lines_open(path);
	struct reader *reader;
	int err;

	if (!lines)
		return -1;
	reader = xcalloc(1, sizeof(*reader));
	reader->lines = lines;
	lines->endless = true;
	checksum_start(&reader->checksum);
	err = read_version(reader) ?: read_moment(reader, &state->taken) ?:
	      read_configuration(reader, &state->config) ?: read_records(reader, state) ?:
	      read_end(reader);
	if (err)
		state_free(state);
	else if (is_world_readable(lines->fd))
		warning("%s holds keys and is world-readable; run 'chmod 600' on it", lines->name);
	lines_close(lines);
	explicit_bzero(reader, sizeof(*reader));
	free(reader);
	return err;
}
