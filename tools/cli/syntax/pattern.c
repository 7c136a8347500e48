// SPDX-License-Identifier: GPL-2.0
/*
 * glob(3) would not do. It has no limit on its work, and it passes over some of what it may not
 * read. A configuration that silently lacks a file deletes that file's services.
 */
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/error.h"
#include "base/memory.h"
#include "syntax/pattern.h"

#define WILDCARDS "*?["

void paths_free(struct paths *paths)
{
	for (size_t i = 0; i < paths->count; i++)
		free(paths->list[i]);
	free(paths->list);
	*paths = (struct paths){};
}

static const char *paths_add(struct paths *paths, const char *folder, const char *name,
			     const char *end)
{
	paths->list = array_grow(paths->list, paths->count, sizeof(*paths->list));
	if (asprintf(&paths->list[paths->count], "%s%s%s", folder, name, end) < 0)
		out_of_memory();
	return paths->list[paths->count++];
}

static int count_name(size_t *searched)
{
	if (++*searched > MAX_NAMES_SEARCHED)
		return fail("the 'include' lines search more than %d names, which is the limit",
			    MAX_NAMES_SEARCHED);
	return 0;
}

/* What is not there matches nothing. Any other error may hide a file. */
static int fail_unless_absent(const char *path)
{
	return errno == ENOENT || errno == ENOTDIR ? 0 : fail("cannot read %s: %m", path);
}

/* One component of a pattern, and where its matches go. */
struct component {
	const char *pattern;
	const char *end;	/* "/", or "" for the last one */
	size_t *searched;
	struct paths matches;
};

static int match_entries(struct component *component, const char *folder, DIR *entries)
{
	const struct dirent *entry;

	while (errno = 0, entry = readdir(entries)) {
		const char *name = entry->d_name;

		if (count_name(component->searched))
			return -1;
		if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0 &&
		    !fnmatch(component->pattern, name, FNM_PERIOD | FNM_NOESCAPE))
			paths_add(&component->matches, folder, name, component->end);
	}
	return errno ? fail("cannot read %s: %m", *folder ? folder : ".") : 0;
}

static int match_wildcard(struct component *component, const char *folder)
{
	DIR *entries = opendir(*folder ? folder : ".");
	int err;

	if (!entries)
		return fail_unless_absent(*folder ? folder : ".");
	err = match_entries(component, folder, entries);
	closedir(entries);
	return err;
}

static int match_plain(struct component *component, const char *folder)
{
	struct paths *matches = &component->matches;
	const char *path = paths_add(matches, folder, component->pattern, component->end);
	struct stat status;
	int err;

	if (!lstat(path, &status))
		return 0;
	err = fail_unless_absent(path);
	free(matches->list[--matches->count]);
	return err;
}

/* Replaces the folders in @paths by what @component matches in them. */
static int descend(struct component *component, struct paths *paths)
{
	bool wild = strpbrk(component->pattern, WILDCARDS);
	int err = 0;

	for (size_t i = 0; i < paths->count && !err; i++)
		err = count_name(component->searched) ?:
		      (wild ? match_wildcard : match_plain)(component, paths->list[i]);
	paths_free(paths);
	*paths = component->matches;
	return err;
}

static int compare_paths(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static int expand_wildcards(const char *pattern, size_t *searched, struct paths *paths)
{
	char *copy = xstrdup(pattern), *rest = copy;
	int err = 0;

	while (rest && !err) {
		struct component component = { .searched = searched };

		component.pattern = strsep(&rest, "/");
		component.end = rest ? "/" : "";
		err = descend(&component, paths);
	}
	free(copy);
	array_sort(paths->list, paths->count, sizeof(*paths->list), compare_paths);
	return err;
}

int pattern_expand(const char *pattern, const char *beside, size_t *searched, struct paths *paths)
{
	const char *slash = *pattern == '/' ? NULL : strrchr(beside, '/');
	char *folder = must(strndup(beside, slash ? slash + 1 - beside : 0));
	bool wild = strpbrk(pattern, WILDCARDS);

	paths_add(paths, folder, wild ? "" : pattern, "");
	free(folder);
	return wild ? expand_wildcards(pattern, searched, paths) : count_name(searched);
}
