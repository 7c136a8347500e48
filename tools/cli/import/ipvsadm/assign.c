// SPDX-License-Identifier: GPL-2.0
/* Assignments to a script's variables and arrays. */
#include "import/ipvsadm/shell.h"

/* NAME=VALUE, NAME+=VALUE or NAME[SUBSCRIPT]=VALUE. */
struct assignment {
	size_t name_length;
	const char *subscript_end;	/* NULL without a subscript */
	bool appends;
	const char *value;
};

static bool read_assignment(const char *word, struct assignment *assignment)
{
	const char *next = word + name_length(word);

	*assignment = (struct assignment){ .name_length = next - word };
	if (*next == '[' && strchr(next, ']')) {
		assignment->subscript_end = strchr(next, ']');
		next = assignment->subscript_end + 1;
	}
	assignment->appends = *next == '+';
	next += assignment->appends;
	assignment->value = next + 1;
	return assignment->name_length && *next == '=';
}

bool is_assignment(const char *word)
{
	return read_assignment(word, &(struct assignment){});
}

/* @text follows the opening parenthesis of an array's items. */
static int expand_items(struct shell *shell, struct expansion *items, const char *text)
{
	int err = 0;

	while (!err && *(text += strspn(text, " \t\n")) && *text != ')') {
		const char *start = text;
		char *word;

		while (*text && !strchr(" \t\n)", *text))
			text = skip_construct(text);
		word = must(strndup(start, text - start));
		err = shell_expand(shell, items, word);
		free(word);
	}
	return err;
}

/* Each of these two returns whether the variable is a constant afterwards. */
static bool store_items(struct strings *items, const struct strings *fields)
{
	if (items->count + fields->count > MAX_ITEMS)
		return false;
	for (size_t i = 0; i < fields->count; i++) {
		/* ([KEY]=VALUE ...) sets the items out of order. */
		if (strstr(fields->list[i], "]="))
			return false;
		strings_add(items, fields->list[i]);
	}
	return true;
}

static bool store_item(struct strings *items, int index, bool appends, const char *text)
{
	char *joined;

	if (index < 0)
		return false;
	while (items->count <= (size_t)index)
		strings_add(items, NULL);
	if (asprintf(&joined, "%s%s", appends ? items->list[index] ?: "" : "", text) < 0)
		out_of_memory();
	free(items->list[index]);
	items->list[index] = joined;
	return strlen(joined) <= MAX_LINE_BYTES;
}

static void store(struct variables *variables, struct variable *variable, const char *word,
		  const struct assignment *assignment, const struct expansion *value)
{
	bool known = variable_is_known(variables, variable), constant = is_constant(value);
	struct strings *items = &variable->value.items;
	int index = 0;

	if (assignment->subscript_end)
		index = expand_subscript(variables, word + assignment->name_length + 1,
					 assignment->subscript_end);
	if (assignment->appends || assignment->subscript_end)
		constant &= known || (!variable->value.set && !variables->epoch);
	else if (!value->whole || !known)
		strings_free(items);
	if (constant && value->whole)
		constant = store_item(items, index, assignment->appends, value->fields.list[0]);
	else if (constant)
		constant = store_items(items, &value->fields);
	variable_stamp(variables, variable, constant);
}

int shell_assign(struct shell *shell, const char *word)
{
	struct expansion value = { .variables = &shell->variables };
	struct assignment assignment;
	struct variable *variable;
	int err;

	read_assignment(word, &assignment);
	variable = variables_get(&shell->variables, word, assignment.name_length);
	if (!variable)
		return -1;
	value.whole = *assignment.value != '(';
	err = value.whole ? shell_expand(shell, &value, assignment.value) :
			    expand_items(shell, &value, assignment.value + 1);
	if (!err)
		store(&shell->variables, variable, word, &assignment, &value);
	/* The status is that of the last substitution, if there is one. */
	if (!is_constant(&value))
		shell->status = STATUS_UNKNOWN;
	strings_free(&value.fields);
	return err;
}

static int make_local(struct shell *shell, const char *word)
{
	struct variable *variable = variables_get(&shell->variables, word, name_length(word));
	struct value outer;

	if (!variable)
		return -1;
	outer = variable->value;
	variables_hide(&shell->variables, variable);
	/* In 'local port=$port', the value is still that of the outer variable. */
	if (is_assignment(word) && outer.items.count == 1) {
		variable->value = outer;
		variable->value.items = (struct strings){};
		strings_add(&variable->value.items, outer.items.list[0]);
	} else if (outer.set) {
		variable_stamp(&shell->variables, variable, false);
	}
	return 0;
}

int shell_declare(struct shell *shell, char *const *words, size_t count)
{
	bool local = shell->calls && strcmp(words[0], "export") != 0 &&
		     strcmp(words[0], "readonly") != 0;
	bool plain = true;
	int err = 0;

	for (size_t i = 1; i < count && !err; i++) {
		const char *word = words[i];

		if (*word == '-') {
			/* Other options change what a value means, as -i does. */
			plain &= !word[strspn(word, "-agrx")];
			local &= !strchr(word, 'g');
		} else if (!name_length(word)) {
			variables_forget_all(&shell->variables);
		} else if (local && make_local(shell, word)) {
			err = -1;
		} else if (!plain) {
			err = variables_forget(&shell->variables, word);
		} else if (is_assignment(word)) {
			err = shell_assign(shell, word);
		}
	}
	shell->status = STATUS_SUCCESS;
	return err;
}
