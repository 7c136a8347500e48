// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "import/keepalived/files.h"

#define MAX_VISITS		262144
#define MAX_ALTERNATIVES	1024
#define MAX_PATTERN_PARTS	64

/* glob() passes no context to the functions that it calls. */
static size_t *current_visits;

enum file_kind ka_file_kind(const char *path)
{
	struct stat status;

	if (stat(path, &status))
		return errno == ENOENT ? FILE_MISSING : FILE_PLAIN;
	if (!S_ISREG(status.st_mode))
		return S_ISDIR(status.st_mode) ? FILE_FOLDER : FILE_SPECIAL;
	if (!status.st_size)
		return FILE_EMPTY;
	return status.st_mode & (S_IXUSR | S_IXGRP | S_IXOTH) ? FILE_EXECUTABLE : FILE_PLAIN;
}

/* With the final slash. 0 for a path without one. */
static size_t folder_length(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 - path : 0;
}

const char *ka_file_folder(struct site *site, const char *path)
{
	size_t length = folder_length(path);
	const char *folder = length ? ka_own(site, strndup(path, length)) : ".";
	char *absolute = realpath(folder, NULL);

	return absolute ? ka_own(site, absolute) : folder;
}

static bool may_visit(void)
{
	errno = ENOENT;
	return ++*current_visits <= MAX_VISITS;
}

static void *open_folder(const char *path)
{
	return may_visit() ? opendir(path) : NULL;
}

static struct dirent *read_folder(void *folder)
{
	return may_visit() ? readdir(folder) : NULL;
}

static void close_folder(void *folder)
{
	closedir(folder);
}

/* keepalived runs as root and sees all, so what is hidden from us must not pass for absent. */
static int folder_failed(const char *path, int error)
{
	if (error != EACCES)
		return 0;
	failure_set("cannot read %s: %s", path, strerror(error));
	return 1;
}

static int examine(const char *path, struct stat *status)
{
	if (!may_visit())
		return -1;
	if (!lstat(path, status))
		return 0;
	/* The path then counts as a match, and opening it tells why it cannot be read. */
	*status = (struct stat){ .st_mode = S_IFREG };
	return errno == EACCES ? 0 : -1;
}

/* glob() spells out all braces before it looks at a folder, and recurses for each part. */
static int check_pattern(const char *pattern)
{
	size_t alternatives = 1, in_braces = 1, parts = 0;

	for (const char *c = pattern; *c && alternatives <= MAX_ALTERNATIVES; c++) {
		parts += *c == '/' || *c == '{';
		in_braces += *c == ',';
		if (*c == '}') {
			alternatives *= in_braces;
			in_braces = 1;
		}
	}
	if (alternatives > MAX_ALTERNATIVES)
		return fail("the pattern's braces have more than the limit of %d alternatives",
			    MAX_ALTERNATIVES);
	if (parts > MAX_PATTERN_PARTS)
		return fail("the pattern has more than the limit of %d folders and braces",
			    MAX_PATTERN_PARTS);
	return 0;
}

/* The caller frees it. Wildcards in the folder's name stand for themselves. */
static char *anchor_pattern(const char *from, const char *pattern)
{
	size_t length = *pattern == '/' ? 0 : folder_length(from);
	char *anchored = xcalloc(2 * length + strlen(pattern) + 1, 1), *out = anchored;

	for (size_t i = 0; i < length; i++) {
		if (strchr("*?[]{},\\", from[i]))
			*out++ = '\\';
		*out++ = from[i];
	}
	memcpy(out, pattern, strlen(pattern) + 1);
	return anchored;
}

int ka_files_find(struct site *site, const char *from, const char *pattern, size_t *visits,
		  struct matches *matches)
{
	glob_t found = {
		.gl_opendir = open_folder, .gl_readdir = read_folder, .gl_closedir = close_folder,
		.gl_lstat = examine, .gl_stat = stat,
	};
	char *anchored;
	int result;

	if (check_pattern(pattern))
		return -1;
	anchored = anchor_pattern(from, pattern);
	current_visits = visits;
	result = glob(anchored, GLOB_BRACE | GLOB_ALTDIRFUNC, folder_failed, &found);
	free(anchored);
	if (result == GLOB_NOSPACE)
		out_of_memory();
	matches->count = result ? 0 : found.gl_pathc;
	matches->paths = ka_alloc(site, (matches->count + 1) * sizeof(char *));
	for (size_t i = 0; i < matches->count; i++)
		matches->paths[i] = ka_strdup(site, found.gl_pathv[i]);
	globfree(&found);
	if (*visits > MAX_VISITS)
		return fail("the patterns of 'include' search more than the limit of %d names",
			    MAX_VISITS);
	return result == GLOB_ABORTED ? -1 : 0;
}
