/* SPDX-License-Identifier: GPL-2.0 */
/* What is known of a script's variables and functions at some point of it. */
#ifndef MPLB_IMPORT_IPVSADM_VARIABLES_H
#define MPLB_IMPORT_IPVSADM_VARIABLES_H

#include "import/ipvsadm/scope.h"
#include "import/ipvsadm/script.h"
#include "import/names.h"

#define MAX_NAMES	4096
#define MAX_ITEMS	MAX_WORDS
/* The arguments of a function are an array of this name. */
#define ARGUMENTS	"@"

struct value {
	struct strings items;	/* one, unless it is an array, where NULL is a hole */
	bool set;
	bool constant;
	bool open_ended;	/* unknown items follow */
	unsigned int scope;	/* outside of it, the value is unknown */
	unsigned int epoch;
	unsigned int line;
};

struct variable {
	char *name;
	struct value value;
	struct node *function;	/* of the same name, or NULL */
	unsigned int function_scope;
};

/* The value that a function's local variable hides. */
struct hidden {
	struct variable *variable;
	struct value value;
	unsigned int scope;	/* where it was hidden */
};

/* Starts out zeroed. */
struct variables {
	void *tree;
	size_t count;
	const struct scope *scope;	/* the current one */
	unsigned int line;		/* likewise */
	bool succeeded;			/* $? is known to be 0 */
	unsigned int epoch;		/* moves on when any variable may have changed */
	unsigned int epoch_line;
	struct hidden *hidden;		/* a stack */
	size_t hidden_count;
};

/* NULL if the script has not used the name. */
struct variable *variables_find(const struct variables *variables, const char *name, size_t length);
/* Adds the name if it is new. NULL after fail(). */
struct variable *variables_get(struct variables *variables, const char *name, size_t length);
bool variable_is_known(const struct variables *variables, const struct variable *variable);
/* Records that the items of @variable were set here and now. */
void variable_stamp(const struct variables *variables, struct variable *variable, bool constant);
void variable_set(const struct variables *variables, struct variable *variable, const char *text);

/* Makes each variable that is named anywhere in @text unknown. */
int variables_forget(struct variables *variables, const char *text);
void variables_forget_all(struct variables *variables);
/* Unsets @variable until variables_restore() is given the present @hidden_count. */
void variables_hide(struct variables *variables, struct variable *variable);
void variables_restore(struct variables *variables, size_t hidden_count);
void variables_free(struct variables *variables);

#endif /* MPLB_IMPORT_IPVSADM_VARIABLES_H */
