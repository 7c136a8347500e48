// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "import/keepalived/variables.h"

static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct variable *)a)->name, ((const struct variable *)b)->name);
}

static struct variable *find(void *tree, const char *name)
{
	struct variable **found = tfind(&(struct variable){ .name = (char *)name }, &tree,
					compare_names);

	return found ? *found : NULL;
}

struct variable *ka_variable_set(void **tree, const char *name, const char *value)
{
	struct variable *variable = find(*tree, name);

	if (!variable) {
		variable = xcalloc(1, sizeof(*variable));
		variable->name = xstrdup(name);
		must(tsearch(variable, tree, compare_names));
	}
	free(variable->value);
	variable->value = xstrdup(value);
	variable->length = strlen(value);
	return variable;
}

void ka_variable_append(struct variable *variable, const char *text)
{
	size_t length = strlen(text);

	variable->value = must(realloc(variable->value, variable->length + length + 1));
	memcpy(variable->value + variable->length, text, length + 1);
	variable->length += length;
}

static void free_variable(void *element)
{
	struct variable *variable = element;

	free(variable->name);
	free(variable->value);
	free(variable);
}

void ka_variables_free(void *tree)
{
	tdestroy(tree, free_variable);
}

static const struct variable *find_within(void *tree, char *name, size_t length)
{
	const struct variable *variable;
	char next = name[length];

	name[length] = '\0';
	variable = find(tree, name);
	name[length] = next;
	return variable;
}

/* Without braces a name must end its word, so that "$HOST.example" in a script stays. */
static bool read_reference(void *tree, char *line, char *dollar, struct reference *reference)
{
	bool braces = dollar[1] == '{';
	char *name = dollar + 1 + braces, *end = name + name_length(name);
	const struct variable *variable = end > name ? find_within(tree, name, end - name) : NULL;
	const char *arguments = "";

	if (!variable)
		return false;
	if (braces && !strcmp(variable->name, "_RANDOM")) {
		arguments = end;
		end += strspn(end, " 0123456789");
	}
	if (braces ? *end != '}' : *end && !strchr(" \t,)}", *end))
		return false;
	end += braces;
	*reference = (struct reference){ variable, dollar - line, end - line, arguments };
	/* A value of several lines is used only at the end of a line. */
	return !*end || !strchr(variable->value, '\n');
}

bool ka_find_reference(void *tree, char *line, struct reference *reference)
{
	for (char *dollar = strchr(line, '$'); dollar; dollar = strchr(dollar + 1, '$'))
		if (read_reference(tree, line, dollar, reference))
			return true;
	return false;
}
