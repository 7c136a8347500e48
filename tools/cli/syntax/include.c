// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>

#include "base/error.h"
#include "syntax/include.h"

/* The lines that follow are those of the file on top of the stack. */
static void switch_file(struct input *input)
{
	input->lines = input->stack[input->depth].lines;
	places_add(&input->places, input->place + 1, input->lines->name, input->lines->number + 1);
}

void input_init(struct input *input, struct lines *lines)
{
	*input = (struct input){ .place = lines->number };
	input->stack[0].lines = lines;
	switch_file(input);
}

static void pop_file(struct input *input)
{
	struct open_file *file = &input->stack[input->depth--];

	input->stack[input->depth].lines->total = file->lines->total;
	lines_close(file->lines);
	paths_free(&file->included);
	*file = (struct open_file){};
}

void input_uninit(struct input *input)
{
	while (input->depth)
		pop_file(input);
	paths_free(&input->stack[0].included);
	places_free(&input->places);
}

static bool is_open(const struct input *input, const struct stat *file)
{
	struct stat other;

	for (size_t i = 0; i <= input->depth; i++)
		if (!fstat(input->stack[i].lines->fd, &other) && other.st_dev == file->st_dev &&
		    other.st_ino == file->st_ino)
			return true;
	return false;
}

static int check_file(const struct input *input, const struct lines *lines)
{
	struct stat status;

	if (fstat(lines->fd, &status))
		return fail("cannot read %s: %m", lines->name);
	if (is_open(input, &status))
		return fail("%s includes itself%s", lines->name,
			    strcmp(lines->name, input->lines->name) ? ", through this line" : "");
	if (input->depth == MAX_INCLUDE_DEPTH)
		return fail("with %s, includes nest deeper than the limit of %d", lines->name,
			    MAX_INCLUDE_DEPTH);
	if (input->files == MAX_INCLUDED_FILES)
		return fail("with %s, more files are included than the limit of %d", lines->name,
			    MAX_INCLUDED_FILES);
	if (input->lines->total + status.st_size > (u64)MAX_FILE_MIB << 20)
		return fail("with %s, the files together are larger than the limit of %d MiB",
			    lines->name, MAX_FILE_MIB);
	return 0;
}

static int push_file(struct input *input, const char *path)
{
	struct lines *lines = lines_open_regular(path);

	if (!lines)
		return -1;
	if (check_file(input, lines)) {
		lines_close(lines);
		return -1;
	}
	/* All files count against one limit, even those that grow while they are read. */
	lines->total = input->lines->total;
	input->files++;
	input->stack[++input->depth].lines = lines;
	switch_file(input);
	return 0;
}

int input_next(struct input *input)
{
	for (;;) {
		struct open_file *file = &input->stack[input->depth];
		int more;

		if (file->next < file->included.count) {
			if (push_file(input, file->included.list[file->next++]))
				return lines_blame(file->lines, file->lines->number);
			continue;
		}
		more = lines_next(file->lines);
		input->place += more > 0;
		if (more || !input->depth)
			return more;
		pop_file(input);
		switch_file(input);
	}
}

int input_include(struct input *input, const char *pattern)
{
	struct open_file *file = &input->stack[input->depth];

	if (!*pattern)
		return fail("expected a path or a pattern after 'include'");
	paths_free(&file->included);
	file->next = 0;
	return pattern_expand(pattern, file->lines->name, &input->searched, &file->included);
}
