// SPDX-License-Identifier: GPL-2.0
#include <search.h>

#include "import/ipvsadm/variables.h"

static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct variable *)a)->name, ((const struct variable *)b)->name);
}

struct variable *variables_find(const struct variables *variables, const char *name, size_t length)
{
	struct variable key = { .name = must(strndup(name, length)) };
	struct variable **found = tfind(&key, &variables->tree, compare_names);

	free(key.name);
	return found ? *found : NULL;
}

struct variable *variables_get(struct variables *variables, const char *name, size_t length)
{
	struct variable *variable = variables_find(variables, name, length);

	if (variable)
		return variable;
	if (variables->count == MAX_NAMES) {
		failure_set("the script has more than the limit of %d variables and functions",
			    MAX_NAMES);
		return NULL;
	}
	variable = xcalloc(1, sizeof(*variable));
	variable->name = must(strndup(name, length));
	must(tsearch(variable, &variables->tree, compare_names));
	variables->count++;
	return variable;
}

bool variable_is_known(const struct variables *variables, const struct variable *variable)
{
	return variable && variable->value.constant &&
	       (variable->value.epoch == variables->epoch || !strcmp(variable->name, ARGUMENTS)) &&
	       scope_is_within(variables->scope, variable->value.scope);
}

void variable_stamp(const struct variables *variables, struct variable *variable, bool constant)
{
	struct value *value = &variable->value;

	value->set = true;
	value->constant = constant;
	value->scope = scope_id(variables->scope);
	value->epoch = variables->epoch;
	value->line = variables->line;
}

void variable_set(const struct variables *variables, struct variable *variable, const char *text)
{
	strings_free(&variable->value.items);
	strings_add(&variable->value.items, text);
	variable_stamp(variables, variable, true);
}

int variables_forget(struct variables *variables, const char *text)
{
	for (size_t length; *text; text += length ?: 1) {
		struct variable *variable;

		length = name_length(text);
		if (!length)
			continue;
		variable = variables_get(variables, text, length);
		if (!variable)
			return -1;
		variable_stamp(variables, variable, false);
	}
	return 0;
}

void variables_forget_all(struct variables *variables)
{
	variables->epoch++;
	variables->epoch_line = variables->line;
}

void variables_hide(struct variables *variables, struct variable *variable)
{
	variables->hidden = array_grow(variables->hidden, variables->hidden_count,
				       sizeof(struct hidden));
	variables->hidden[variables->hidden_count++] =
		(struct hidden){ variable, variable->value, scope_id(variables->scope) };
	variable->value = (struct value){};
}

void variables_restore(struct variables *variables, size_t hidden_count)
{
	while (variables->hidden_count > hidden_count) {
		const struct hidden *hidden = &variables->hidden[--variables->hidden_count];
		struct variable *variable = hidden->variable;

		strings_free(&variable->value.items);
		variable->value = hidden->value;
		/* If 'local' itself was in doubt, the function may have set the outer variable. */
		variable->value.constant &= hidden->scope == scope_id(variables->scope);
	}
}

static void free_variable(void *node)
{
	struct variable *variable = node;

	strings_free(&variable->value.items);
	free(variable->name);
	free(variable);
}

void variables_free(struct variables *variables)
{
	variables_restore(variables, 0);
	free(variables->hidden);
	tdestroy(variables->tree, free_variable);
}
