/* SPDX-License-Identifier: GPL-2.0 */
/* The variables of keepalived.conf: $NAME=VALUE defines one, and $NAME or ${NAME} uses it. */
#ifndef MPLB_IMPORT_KEEPALIVED_VARIABLES_H
#define MPLB_IMPORT_KEEPALIVED_VARIABLES_H

#include <stdbool.h>

#include "import/names.h"

struct variable {
	char *name;
	char *value;		/* a newline parts the lines of one that has several */
	size_t length;
};

/* A use of a variable within a line. */
struct reference {
	const struct variable *variable;
	size_t start;
	size_t end;
	const char *arguments;	/* the numbers in ${_RANDOM 1 9}, or "" */
};

/* *@tree starts out as NULL. */
struct variable *ka_variable_set(void **tree, const char *name, const char *value);
/* Adds to the value, without a newline of its own. */
void ka_variable_append(struct variable *variable, const char *text);
void ka_variables_free(void *tree);

/* Finds the first use in @line of a variable that is defined. Others stay as they are. */
bool ka_find_reference(void *tree, char *line, struct reference *reference);

#endif /* MPLB_IMPORT_KEEPALIVED_VARIABLES_H */
