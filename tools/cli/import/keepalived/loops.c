// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "import/keepalived/loops.h"
#include "import/keepalived/tokens.h"
#include "import/keepalived/variables.h"
#include "model/format.h"

/* Numbers are cut to this, so that no sum or difference of two can overflow. */
#define LARGEST (INT64_MAX / 4)

bool ka_is_loop(const char *line)
{
	return !strncmp(line, "~SEQ", 4) || !strncmp(line, "~LST", 4);
}

/* Takes the text up to the next comma. *@list is NULL after the last. */
static char *take_item(char **list)
{
	char *item = strsep(list, ",");

	if (item)
		ka_trim(item);
	return item;
}

/* Takes "{...}" and the comma after it. Returns what is between the braces, or NULL. */
static char *take_braces(char **list)
{
	char *start = *list + strspn(*list, BLANKS), *end = strchr(start, '}');

	if (*start != '{' || !end)
		return NULL;
	*end = '\0';
	*list = end + 1;
	return *take_item(list) ? NULL : start + 1;
}

/* The numbers are END, or START, END, or START, STEP, END. */
static bool start_sequence(struct ka_loop *loop, char *list)
{
	int64_t numbers[3], last;
	int count = 0;

	for (char *item, *end; (item = take_item(&list)); count++) {
		long long number = strtoll(item, &end, 0);

		if (count == 3 || *end)
			return false;
		numbers[count] = MAX(MIN(number, LARGEST), -LARGEST);
	}
	if (!count)
		return false;
	last = numbers[count - 1];
	loop->next = count > 1 ? numbers[0] : last < 0 ? -1 : 1;
	loop->step = count > 2 ? numbers[1] : loop->next <= last ? 1 : -1;
	if (!loop->step || (last != loop->next && (last < loop->next) != (loop->step < 0)) ||
	    (loop->hex && (loop->next < 0 || last < 0)))
		return false;
	loop->turns = (last - loop->next) / loop->step + 1;
	return true;
}

static bool take_names(struct ka_loop *loop, char **list)
{
	char *names;

	loop->in_braces = loop->is_list && (*list)[strspn(*list, BLANKS)] == '{';
	names = loop->in_braces ? take_braces(list) : take_item(list);
	for (char *name; (name = take_item(&names));) {
		if (!*name || loop->name_count == MAX_LOOP_NAMES)
			return false;
		loop->names[loop->name_count++] = name;
	}
	return loop->name_count && *list;
}

/* Whether each turn is in braces, and has no more values than there are names. */
static bool has_sound_turns(const struct ka_loop *loop)
{
	char copy[MAX_LINE_BYTES + 1], *list = copy;

	snprintf(copy, sizeof(copy), "%s", loop->values);
	while (list) {
		char *values = take_braces(&list);

		if (!values)
			return false;
		for (int i = 0; i < loop->name_count; i++)
			take_item(&values);
		if (values)
			return false;
	}
	return true;
}

bool ka_loop_start(struct ka_loop *loop, char *head)
{
	char *list = head + strlen("~SEQ");

	*loop = (struct ka_loop){ .is_list = head[1] == 'L' };
	loop->hex = !loop->is_list && *list == 'x';
	list += loop->hex;
	list += strspn(list, BLANKS);
	if (*list++ != '(' || !take_names(loop, &list))
		return false;
	if (!loop->is_list)
		return start_sequence(loop, list);
	loop->values = list;
	return !loop->in_braces || has_sound_turns(loop);
}

static bool next_of_list(struct ka_loop *loop, void **variables)
{
	char *values;

	if (!loop->values)
		return false;
	values = loop->in_braces ? take_braces(&loop->values) : take_item(&loop->values);
	for (int i = 0; i < loop->name_count; i++)
		ka_variable_set(variables, loop->names[i], take_item(&values) ?: "");
	return true;
}

bool ka_loop_next(struct ka_loop *loop, void **variables)
{
	if (loop->is_list)
		return next_of_list(loop, variables);
	if (!loop->turns)
		return false;
	ka_variable_set(variables, loop->names[0],
			loop->hex ? format("%" PRIx64, (uint64_t)loop->next).s :
				    format("%" PRId64, loop->next).s);
	loop->next += loop->step;
	loop->turns--;
	return true;
}
