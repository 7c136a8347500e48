/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that the importer asks of the file system, except reading lines. The fuzzer has its own
 * version of these functions, so that no input can lead it to a real file.
 */
#ifndef MPLB_IMPORT_KEEPALIVED_FILES_H
#define MPLB_IMPORT_KEEPALIVED_FILES_H

#include "import/keepalived/site.h"

enum file_kind {
	FILE_PLAIN,
	FILE_EMPTY,		/* so are those of /proc, which may block a reader */
	FILE_EXECUTABLE,
	FILE_FOLDER,
	FILE_SPECIAL,		/* a FIFO, a socket or a device */
	FILE_MISSING,
};

struct matches {
	char **paths;		/* in keepalived's order; the site owns them */
	size_t count;
};

/* A file that cannot be examined counts as plain, so that opening it tells why. */
enum file_kind ka_file_kind(const char *path);
/* The absolute path of the folder that @path is in. */
const char *ka_file_folder(struct site *site, const char *path);
/*
 * Finds what @pattern matches. If it is relative, it starts in the folder of the file @from.
 * *@visits counts the names that all searches have looked at, against a limit.
 */
int ka_files_find(struct site *site, const char *from, const char *pattern, size_t *visits,
		  struct matches *matches);

#endif /* MPLB_IMPORT_KEEPALIVED_FILES_H */
