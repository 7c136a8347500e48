// SPDX-License-Identifier: GPL-2.0
/*
 * A word that cannot be expanded is no failure here, since most such words belong to commands
 * that are left out anyway. The expansion remembers the first of them and the reason, for
 * fail_unknown().
 */
#include <ctype.h>

#include "import/ipvsadm/expand.h"
#include "import/ipvsadm/patterns.h"
#include "import/ipvsadm/replay.h"

#define DIGITS		"0123456789"
#define ALL_ITEMS	(-2)

/* $NAME, ${NAME}, ${NAME[SUBSCRIPT]} or ${NAME:-DEFAULT}. */
struct reference {
	const char *name;
	size_t length;
	int item;		/* or ALL_ITEMS, or -1 if this form is not understood */
	bool separate;		/* @ and not *: the items stay apart between quotes */
	const char *rest;	/* what follows within the braces */
};

int fail_unknown(const struct expansion *expansion)
{
	return fail("'%s': %s; %s", expansion->unknown.s, expansion->reason.s, ADVICE);
}

static void give_up(struct expansion *expansion, struct text reason)
{
	if (!is_constant(expansion))
		return;
	expansion->unknown = format("%s", expansion->word);
	expansion->reason = reason;
}

static bool is_full(const struct expansion *expansion)
{
	return expansion->bytes > MAX_LINE_BYTES + 1;
}

static bool has_room(struct expansion *expansion)
{
	expansion->bytes++;
	if (is_full(expansion) && is_constant(expansion))
		give_up(expansion, format("the command expands to more than the limit of %d bytes",
					  MAX_LINE_BYTES));
	return !is_full(expansion);
}

static void put(struct expansion *expansion, const char *text, size_t length)
{
	expansion->started = true;
	for (size_t i = 0; i < length && has_room(expansion); i++)
		if (expansion->length < MAX_LINE_BYTES)
			expansion->field[expansion->length++] = text[i];
}

static void end_field(struct expansion *expansion)
{
	expansion->field[expansion->length] = '\0';
	if ((has_room(expansion) && expansion->started) || expansion->whole)
		strings_add(&expansion->fields, expansion->field);
	if (is_constant(expansion))
		expansion->known = expansion->fields.count;
	expansion->started = false;
	expansion->length = 0;
}

static void put_unquoted(struct expansion *expansion, char c)
{
	expansion->globs |= c == '*' || c == '?' || c == '[';
	if ((c == '*' || c == '?') && !expansion->whole)
		give_up(expansion, format("a wildcard stands for the names of files"));
	put(expansion, &c, 1);
}

static void put_value(struct expansion *expansion, const char *value, bool quoted)
{
	const struct variable *separators = variables_find(expansion->variables, "IFS", 3);

	if (quoted) {
		put(expansion, value, strlen(value));
		return;
	}
	if (separators && separators->value.set && !expansion->whole)
		give_up(expansion, format("line %u has changed IFS, which splits shell variables",
					  separators->value.line));
	for (; *value && !is_full(expansion); value++)
		if (!expansion->whole && strchr(" \t\n", *value))
			end_field(expansion);
		else
			put_unquoted(expansion, *value);
}

/* Reads a decimal number of at most five digits. Returns what follows it, or NULL. */
static const char *read_decimal(const char *text, int *number)
{
	size_t length = strspn(text, DIGITS);

	if (!length || length > 5 || (length > 1 && *text == '0'))
		return NULL;
	*number = (int)strtol(text, NULL, 10);
	return text + length;
}

int expand_subscript(const struct variables *variables, const char *text, const char *end)
{
	const struct variable *variable;
	int number = 0;

	text += *text == '$';
	if (text + name_length(text) == end) {
		variable = variables_find(variables, text, end - text);
		if (!variable_is_known(variables, variable) || variable->value.items.count != 1)
			return -1;
		text = variable->value.items.list[0];
		end = strchr(text, '\0');
	}
	return read_decimal(text, &number) == end && number < MAX_ITEMS ? number : -1;
}

/* @text follows the $, or the brace if there is one. */
static struct reference read_reference(const struct variables *variables, const char *text,
				       bool braced)
{
	size_t length = name_length(text);
	struct reference to = { text, length, 0, *text == '@', text + length };
	const char *end;

	if (!length) {
		to = (struct reference){ ARGUMENTS, 1, -1, to.separate, text + 1 };
		if (*text == '@' || *text == '*')
			to.item = ALL_ITEMS;
		else if (isdigit((unsigned char)*text))
			to.item = *text - '1';
	} else if (braced && *to.rest == '[' && strchr(to.rest, ']')) {
		end = strchr(++to.rest, ']');
		to.separate = *to.rest == '@';
		to.item = to.separate || *to.rest == '*' ? ALL_ITEMS :
			  expand_subscript(variables, to.rest, end);
		to.rest = end + 1;
	}
	return to;
}

static struct text why_unknown(const struct variables *variables, const struct variable *variable,
			       const struct reference *to)
{
	if (*to->name == '@')
		return format("this shell variable is an argument that the file does not give");
	if (variable && variable->value.set && variable->value.epoch == variables->epoch)
		return format("line %u gives this shell variable a value that is no constant",
			      variable->value.line);
	if (variables->epoch)
		return format("what line %u runs may set this shell variable",
			      variables->epoch_line);
	return format("the file does not set this shell variable");
}

static void put_items(struct expansion *expansion, const struct strings *items, bool separate,
		      bool quoted)
{
	bool first = true;

	for (size_t i = 0; i < items->count && has_room(expansion); i++) {
		if (!items->list[i])
			continue;
		if (!first && (expansion->whole || (quoted && !separate)))
			put(expansion, " ", 1);
		else if (!first)
			end_field(expansion);
		put_value(expansion, items->list[i], quoted);
		first = false;
	}
}

/* The item that @to means: "" if there is none, and NULL if that is not known. */
static const char *find_item(const struct variables *variables, const struct variable *variable,
			     const struct reference *to)
{
	if (!variable_is_known(variables, variable))
		return NULL;
	if ((size_t)to->item < variable->value.items.count)
		return variable->value.items.list[to->item] ?: "";
	return variable->value.open_ended ? NULL : "";
}

/* ${NAME:-DEFAULT} and ${NAME:=DEFAULT}, where DEFAULT is plain text. Returns 1 if it is that. */
static int put_default(struct expansion *expansion, const struct reference *to, const char *item,
		       bool quoted)
{
	struct variables *variables = expansion->variables;
	struct variable *variable = variables_get(variables, to->name, to->length);
	size_t length = strcspn(to->rest + 2, "}$`'\"\\");
	char *text;

	if (!variable)
		return -1;
	if (to->rest[2 + length] != '}' || (!item && (variable->value.set || variables->epoch)))
		return 0;
	if (!item)
		expansion->defaulted = format("%s", expansion->word);
	text = must(strndup(to->rest + 2, length));
	put_value(expansion, text, quoted);
	if (to->rest[1] == '=' && *to->name != '@')
		variable_set(variables, variable, text);
	free(text);
	return 1;
}

/* Returns 1 if the value is known, or 0, or -1. */
static int put_reference(struct expansion *expansion, const struct reference *to, bool braced,
			 bool quoted)
{
	struct variables *variables = expansion->variables;
	const struct variable *variable = variables_find(variables, to->name, to->length);
	bool has_default = braced && (!strncmp(to->rest, ":-", 2) || !strncmp(to->rest, ":=", 2));
	const char *item = find_item(variables, variable, to);
	int known = 0;

	if (to->item == -1 || (braced && *to->rest != '}' && (!has_default || to->item < 0))) {
		give_up(expansion, format("this form of a shell variable is no plain constant"));
		return 0;
	}
	if (has_default && (!item || !*item)) {
		known = put_default(expansion, to, item, quoted);
	} else if (item && to->item == ALL_ITEMS) {
		put_items(expansion, &variable->value.items, to->separate, quoted);
		known = 1;
	} else if (item) {
		put_value(expansion, item, quoted);
		known = 1;
	}
	if (!known)
		give_up(expansion, why_unknown(variables, variable, to));
	return known;
}

/* The two commands whose output needs no guess: 'which ipvsadm' and 'seq [FIRST] LAST'. */
static bool put_output(struct expansion *expansion, const char *command, bool quoted)
{
	static const char *const searches[] = {
		"which ipvsadm", "command -v ipvsadm", "type -p ipvsadm", "type -P ipvsadm",
	};
	int first = 1, last = 0;

	for (size_t i = 0; i < ARRAY_SIZE(searches); i++) {
		if (!strcmp(command, searches[i])) {
			put_value(expansion, "ipvsadm", quoted);
			return true;
		}
	}
	command = strncmp(command, "seq ", 4) ? NULL : read_decimal(command + 4, &last);
	if (command && *command == ' ') {
		first = last;
		command = read_decimal(command + 1, &last);
	}
	if (!command || *command)
		return false;
	for (int i = first; i <= last && !is_full(expansion); i++)
		put_value(expansion, format(i == first ? "%d" : "\n%d", i).s, quoted);
	return true;
}

/* Whether @text, which is arithmetic or in ${}, may assign to a variable that it names. */
static bool may_assign(const char *text)
{
	return strchr(text, '=') || strstr(text, "++") || strstr(text, "--");
}

/* @text is all of $(...), `...`, ${...} or (...). Returns 1 if its value is known, 0, or -1. */
static int put_construct(struct expansion *expansion, char *text, bool quoted)
{
	bool braced = !strncmp(text, "${", 2);
	bool arithmetic = !strncmp(text + (*text == '$'), "((", 2);
	struct reference to;
	int known = 0;

	if (holds_rule(text))
		return fail("'%s': a rule within a substitution cannot be carried over", text);
	if (braced && text[2]) {
		to = read_reference(expansion->variables, text + 2, true);
		known = put_reference(expansion, &to, true, quoted);
	} else if (*text != '(' && strlen(text) > 2) {
		text[strlen(text) - 1] = '\0';
		known = put_output(expansion, text + (*text == '$' ? 2 : 1), quoted);
	}
	if (known)
		return known;
	give_up(expansion, format("only running it would tell the value of this substitution"));
	return (braced || arithmetic) && may_assign(text) ?
	       variables_forget(expansion->variables, text) : 0;
}

/* Expands the variable or substitution at @text. Returns its end, or NULL after a failure. */
static const char *put_substitution(struct expansion *expansion, const char *text, bool quoted)
{
	const char *end = skip_construct(text);
	int known = 1;

	/* Even an empty value takes time, so it counts against the limits. */
	has_room(expansion);
	if (*text != '$' || end > text + 1) {
		char *copy = must(strndup(text, end - text));

		known = put_construct(expansion, copy, quoted);
		free(copy);
	} else if (text[1] == '?' && expansion->variables->succeeded) {
		put(expansion, "0", 1);
		end++;
	} else if (name_length(end) || (*end && strchr(DIGITS "@*#?$!-", *end))) {
		struct reference to = read_reference(expansion->variables, end, false);

		known = put_reference(expansion, &to, false, quoted);
		end = to.rest;
	} else {
		put(expansion, "$", 1);
	}
	if (!known)
		put(expansion, text, end - text);
	return known < 0 ? NULL : end;
}

/* Expands what starts at @text. Returns its end, or NULL after a failure. */
static const char *put_next(struct expansion *expansion, const char *text, bool *quoted)
{
	if (*text == '"') {
		/* "$@" is no field at all if the list is empty. */
		if (!*quoted && strcmp(text, "\"$@\"") != 0 && !strstr(text, "[@]}\""))
			expansion->started = true;
		*quoted = !*quoted;
	} else if (*text == '\'' && !*quoted) {
		size_t length = strcspn(++text, "'");

		put(expansion, text, length);
		return text + length + (text[length] == '\'');
	} else if (*text == '\\' && text[1] && (!*quoted || strchr("$`\"\\", text[1]))) {
		put(expansion, ++text, 1);
	} else if (*text == '$' || *text == '`' || (*text == '(' && !*quoted)) {
		return put_substitution(expansion, text, *quoted);
	} else if (*quoted) {
		put(expansion, text, 1);
	} else {
		put_unquoted(expansion, *text);
	}
	return text + 1;
}

static int put_word(struct expansion *expansion, const char *text)
{
	bool quoted = false;

	while (text && *text)
		text = put_next(expansion, text, &quoted);
	end_field(expansion);
	return text ? 0 : -1;
}

/* Finds {FIRST..LAST} outside quotes. Returns its start, or NULL. */
static const char *find_range(const char *text, int *first, int *last, const char **rest)
{
	for (; *text; text = skip_construct(text)) {
		const char *end = *text == '{' ? read_decimal(text + 1, first) : NULL;

		end = end && !strncmp(end, "..", 2) ? read_decimal(end + 2, last) : NULL;
		if (end && *end == '}' && *first <= *last) {
			*rest = end + 1;
			return text;
		}
	}
	return NULL;
}

int expand_word(struct expansion *expansion, const char *word)
{
	const char *range, *rest;
	int first, last, err = 0;
	char *text;

	expansion->word = word;
	range = expansion->whole ? NULL : find_range(word, &first, &last, &rest);
	if (!range)
		return put_word(expansion, word);
	for (int i = first; i <= last && !err && !is_full(expansion); i++) {
		if (asprintf(&text, "%.*s%d%s", (int)(range - word), word, i, rest) < 0)
			out_of_memory();
		err = put_word(expansion, text);
		free(text);
	}
	return err;
}
