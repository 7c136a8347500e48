// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"
#include "base/memory.h"
#include "syntax/lines.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define DOS_END_OF_FILE '\x1a'

#define OPEN_FLAGS (O_RDONLY | O_CLOEXEC | O_NOCTTY)

/* @fd may be the result of a call that has just failed. */
static struct lines *lines_new(int fd, const char *name)
{
	struct lines *lines;

	if (fd < 0) {
		failure_set("cannot read %s: %m", name);
		return NULL;
	}
	lines = xcalloc(1, sizeof(*lines));
	lines->name = name;
	lines->fd = fd;
	return lines;
}

struct lines *lines_open(const char *path)
{
	if (!strcmp(path, "-"))
		return lines_new(STDIN_FILENO, "<stdin>");
	return lines_new(open(path, OPEN_FLAGS), path);
}

struct lines *lines_open_regular(const char *path)
{
	struct stat status;

	if (!stat(path, &status) && !S_ISREG(status.st_mode)) {
		failure_set("%s is %s", path, S_ISDIR(status.st_mode) ? "a folder, not a file" :
									"not a regular file");
		return NULL;
	}
	/* It may have become a FIFO since. */
	return lines_new(open(path, OPEN_FLAGS | O_NONBLOCK), path);
}

void lines_close(struct lines *lines)
{
	if (lines->fd != STDIN_FILENO)
		close(lines->fd);
	explicit_bzero(lines, sizeof(*lines));
	free(lines);
}

int lines_blame(const struct lines *lines, unsigned int number)
{
	return fail_within("%s:%u", lines->name, number);
}

/* Returns 1, or 0 at the end, or -1. */
static int refill(struct lines *lines)
{
	ssize_t got;

	/* A program that drives "lookup -" through pipes waits for the answers so far. */
	fflush(stdout);
	got = TEMP_FAILURE_RETRY(read(lines->fd, lines->buffer, sizeof(lines->buffer)));
	if (got < 0)
		return fail("cannot read %s: %m", lines->name);
	lines->total += got;
	if (lines->total > (u64)MAX_FILE_MIB << 20 && !lines->endless)
		return fail("%s: the file is larger than the limit of %d MiB", lines->name,
			    MAX_FILE_MIB);
	lines->next = 0;
	lines->end = got;
	return got > 0;
}

static bool starts_with(const char *text, size_t length, const char *start)
{
	return length >= strlen(start) && !memcmp(text, start, strlen(start));
}

static int check_encoding(const char *text, size_t length)
{
	const char *advice = "save it as UTF-8, or convert it with iconv";

	if (starts_with(text, length, "\xff\xfe") || starts_with(text, length, "\xfe\xff"))
		return fail("the file is in UTF-16 or UTF-32; %s", advice);
	if (memchr(text, '\0', length))
		return fail("a NUL byte: the file is not text, or is in UTF-16; %s", advice);
	return 0;
}

static int finish_line(struct lines *lines, size_t length)
{
	const size_t mark = strlen(BYTE_ORDER_MARK);

	lines->number++;
	if (check_encoding(lines->text, length))
		return lines_blame(lines, lines->number);
	if (length > MAX_LINE_BYTES) {
		failure_set("the line is longer than the limit of %d bytes", MAX_LINE_BYTES);
		return lines_blame(lines, lines->number);
	}
	if (length && lines->text[length - 1] == DOS_END_OF_FILE)
		length--;
	lines->text[length] = '\0';
	/* A byte-order mark may start any line, since files get joined with cat. */
	if (starts_with(lines->text, length, BYTE_ORDER_MARK))
		memmove(lines->text, lines->text + mark, length - mark + 1);
	return 1;
}

int lines_next(struct lines *lines)
{
	size_t length = 0;

	while (length <= MAX_LINE_BYTES) {
		int more = lines->next < lines->end ? 1 : refill(lines);
		bool after_cr = lines->after_cr;
		char c;

		if (more < 0 || (!more && !length))
			return more;
		if (!more)
			break;
		c = lines->buffer[lines->next++];
		lines->after_cr = c == '\r';
		if (c == '\n' && after_cr)
			continue;
		if (c == '\n' || c == '\r')
			break;
		lines->text[length++] = c;
	}
	return finish_line(lines, length);
}

bool is_world_readable(int fd)
{
	struct stat status;

	return !fstat(fd, &status) && S_ISREG(status.st_mode) && status.st_nlink &&
	       (status.st_mode & S_IROTH);
}
