// SPDX-License-Identifier: GPL-2.0
/*
 * What keepalived does to a line before it looks for keywords. Each step can make a line that
 * needs the others, so they repeat until none applies:
 *
 *	@ID REST		keeps REST on the host of that name, and @^ID on all others
 *	$NAME=VALUE		defines a variable; a final backslash adds the next line to it
 *	~SEQ(...) REST		reads REST many times, and so does ~LST
 *	... ${NAME} ...		puts the value in, which may be several lines
 *	include PATTERN		reads other files
 *	A { B } C		is five lines, since each brace is one
 *
 * A few lines can so make endless text. All steps therefore draw on one budget.
 */
#include <stdlib.h>
#include <sys/utsname.h>

#include "base/memory.h"
#include "import/keepalived/files.h"
#include "import/keepalived/loops.h"
#include "import/keepalived/source.h"
#include "import/keepalived/variables.h"

#define MAX_STEPS		2097152
#define MAX_TEXT_MIB		64
#define MAX_DEPTH		64
#define MAX_FILES		65536
#define MAX_SUBSTITUTIONS	1024
/* keepalived reads a longer line as two. */
#define THEIR_LINE_BYTES	1023
#define BYTE_ORDER_MARK		"\xef\xbb\xbf"

struct source {
	struct parser *parser;
	struct site *site;
	const char *id;
	bool id_given;
	void *variables;
	struct variable *open_variable;	/* the one that the next line continues, or NULL */
	struct place place;
	bool blamed;			/* the failure already names its place */

	u32 lines_read;
	u32 steps;
	u64 bytes;
	unsigned int depth;
	unsigned int files;
	size_t visits;
};

static int read_text(struct source *source, const char *text, size_t length);
static int read_file(struct source *source, const char *path);

#define note(source, ...) ka_note(&(source)->site->notes, (source)->place, __VA_ARGS__)

static int spend(struct source *source, u64 steps, size_t bytes)
{
	if (steps > MAX_STEPS - source->steps)
		return fail("the file expands to more than the limit of %d lines", MAX_STEPS);
	source->steps += steps;
	source->bytes += bytes;
	if (source->bytes > (u64)MAX_TEXT_MIB << 20)
		return fail("the file expands to more than the limit of %d MiB", MAX_TEXT_MIB);
	return 0;
}

static void drop_start(char *line, const char *rest)
{
	rest += strspn(rest, BLANKS);
	memmove(line, rest, strlen(rest) + 1);
}

static void note_id(struct source *source)
{
	if (!source->id_given)
		note(source, "this depends on the host, which is taken to be '%s'; %s", source->id,
		     "--config-id names another");
}

/* It removes comments more than once, so that no escape lasts. Its manual says otherwise. */
static void note_escape(struct source *source)
{
	note(source, "keepalived 2.2.7 starts a comment at an escaped '#' or '!' %s",
	     "outside quotes; it is read as a character here");
}

static void apply_condition(struct source *source, char *line)
{
	bool negated = line[1] == '^';
	const char *id = line + 1 + negated;
	size_t length = strcspn(id, BLANKS);
	bool equal = length == strlen(source->id) && !strncmp(id, source->id, length);

	note_id(source);
	drop_start(line, equal != negated ? id + length : "");
}

static void continue_definition(struct source *source, char *line)
{
	struct variable *variable = source->open_variable;
	size_t length = strlen(line);

	if (length && line[length - 1] == '\\')
		line[length - 1] = '\0';
	else
		source->open_variable = NULL;
	if (variable->length && (*line || !source->open_variable))
		ka_variable_append(variable, "\n");
	ka_variable_append(variable, line);
}

static bool read_definition(struct source *source, char *line)
{
	size_t length = *line == '$' ? name_length(line + 1) : 0;
	char *equals = line + 1 + length;

	if (!length || *equals != '=')
		return false;
	*equals++ = '\0';
	source->open_variable = ka_variable_set(&source->variables, line + 1, "");
	continue_definition(source, equals + strspn(equals, BLANKS));
	return true;
}

/* The value of a variable, or of ${_RANDOM}. That has none, and stands for its lowest number. */
static const char *value_of(struct source *source, const struct reference *use, struct text *number)
{
	const struct variable *variable = use->variable;

	if (!strcmp(variable->name, "_INSTANCE"))
		note_id(source);
	if (!strcmp(variable->name, "_HASH") || !strcmp(variable->name, "_BANG"))
		note_escape(source);
	if (strcmp(variable->name, "_RANDOM") != 0 || variable->length)
		return variable->value;
	note(source, "${_RANDOM} becomes the lowest number that it could be");
	*number = format("%lu", strtoul(use->arguments, NULL, 10));
	return number->s;
}

static int fail_long_line(void)
{
	return fail("its variables make the line longer than the limit of %d bytes",
		    MAX_LINE_BYTES);
}

/* NOLINTBEGIN(misc-no-recursion): read_text() stops it at MAX_DEPTH. */

/* Reads a line that ends in a variable of several lines, and leaves @line empty. */
static int read_lines_of(struct source *source, char *line, size_t start, const char *value)
{
	/* A copy, since these lines may define the variable anew. */
	char *text;
	int err = spend(source, 0, strlen(value));

	if (asprintf(&text, "%.*s%s", (int)start, line, value) < 0)
		out_of_memory();
	for (char *rest = text, *next; !err && (next = strsep(&rest, "\n"));)
		err = read_text(source, next, strlen(next));
	free(text);
	*line = '\0';
	return err;
}

/* Puts in the first variable of @line. Returns 1, or 0 if it has none, or -1. */
static int substitute(struct source *source, char *line, unsigned int *count)
{
	size_t length = strlen(line), value_length;
	struct reference use;
	struct text number;
	const char *value;

	if (!ka_find_reference(source->variables, line, &use))
		return 0;
	if (++*count > MAX_SUBSTITUTIONS)
		return fail("more than the limit of %d variables in a line; does '$%s' use itself?",
			    MAX_SUBSTITUTIONS, use.variable->name);
	value = value_of(source, &use, &number);
	if (strchr(value, '\n'))
		return read_lines_of(source, line, use.start, value) ?: 1;
	value_length = strlen(value);
	if (length - (use.end - use.start) + value_length > MAX_LINE_BYTES)
		return fail_long_line();
	memmove(line + use.start + value_length, line + use.end, length - use.end + 1);
	memcpy(line + use.start, value, value_length);
	ka_trim(line);
	return spend(source, 1, length) ?: 1;
}

/* The bounds of a ~SEQ may be variables. The values of a ~LST are expanded where they are used. */
static int expand_bounds(struct source *source, char *head)
{
	unsigned int count = 0;
	int more = head[1] == 'S';

	while (more > 0)
		more = substitute(source, head, &count);
	return more;
}

static int read_loop(struct source *source, const char *line)
{
	const char *close = line + strcspn(line, ")");
	char *head = memcpy(xcalloc(MAX_LINE_BYTES + 1, 1), line, close - line);
	int err = expand_bounds(source, head);
	struct ka_loop loop;

	if (!err && *close && ka_is_loop(head) && ka_loop_start(&loop, head)) {
		err = spend(source, loop.turns, 0);
		while (!err && ka_loop_next(&loop, &source->variables))
			err = read_text(source, close + 1, strlen(close + 1));
	} else {
		note(source, "keepalived cannot read this %.4s, and ignores the line", line);
	}
	free(head);
	return err;
}

/* The letter of "includer" and its like, ' ' for a plain "include", or 0 for another line. */
static char include_variant(const char *line)
{
	const char *end = line + strlen("include");

	if (strncmp(line, "include", strlen("include")) != 0 || !*end)
		return 0;
	if (strchr(BLANKS, *end))
		return ' ';
	return (char)(strchr("rmwba", *end) && strspn(end + 1, BLANKS) ? *end : 0);
}

static int read_match(struct source *source, const char *path)
{
	enum file_kind kind = ka_file_kind(path);

	if (++source->files > MAX_FILES)
		return fail("more than the limit of %d included files", MAX_FILES);
	if (kind == FILE_PLAIN)
		return read_file(source, strcmp(path, "-") ? path : "./-");
	if (kind != FILE_EMPTY && kind != FILE_FOLDER)
		note(source, "'%s' is %s, so keepalived skips it", path,
		     kind == FILE_EXECUTABLE ? "executable" : "not a regular file");
	return 0;
}

static int read_include(struct source *source, const char *line, char variant)
{
	const char *pattern = line + strcspn(line, BLANKS);
	struct matches matches;
	bool needed;

	pattern += strspn(pattern, BLANKS);
	needed = variant == 'a' || variant == 'w' || (variant == 'm' && !strpbrk(pattern, "*?["));
	if (ka_files_find(source->site, source->place.file, pattern, &source->visits, &matches))
		return -1;
	if (!matches.count && needed)
		return fail("'%s' matches no file, so keepalived would not start", pattern);
	if (!matches.count)
		note(source, "'%s' matches no file%s", pattern,
		     *pattern == '"' ? "; keepalived takes the quotes for part of the name" : "");
	for (size_t i = 0; i < matches.count; i++)
		if (read_match(source, matches.paths[i]))
			return -1;
	return 0;
}

/* Hands the parser a brace, or else all up to the next one, and removes that from @line. */
static int pass_on(struct source *source, char *line)
{
	char *brace = ka_find_brace(line), *end = brace == line ? line + 1 : brace, next = *end;

	if (spend(source, next ? 1 : 0, next ? strlen(end) : 0))
		return -1;
	*end = '\0';
	if (ka_parse(source->parser, line, source->place))
		return -1;
	*end = next;
	drop_start(line, end);
	return 0;
}

/* @line has room for MAX_LINE_BYTES. */
static int read_line(struct source *source, char *line)
{
	unsigned int substitutions = 0;

	while (*line) {
		int changed;

		if (*line == '@') {
			apply_condition(source, line);
			continue;
		}
		if (read_definition(source, line))
			return 0;
		if (ka_is_loop(line))
			return read_loop(source, line);
		changed = substitute(source, line, &substitutions);
		if (!changed && include_variant(line))
			return read_include(source, line, include_variant(line));
		if (changed < 0 || (!changed && pass_on(source, line)))
			return -1;
	}
	return 0;
}

static int read_text(struct source *source, const char *text, size_t length)
{
	char line[MAX_LINE_BYTES + 1];
	int err = 0;

	if (length > MAX_LINE_BYTES)
		return fail_long_line();
	if (source->depth == MAX_DEPTH)
		return fail("%s nest deeper than the limit of %d; does one contain itself?",
			    "includes, variables and loops", MAX_DEPTH);
	if (spend(source, 1, length))
		return -1;
	memcpy(line, text, length + 1);
	ka_trim(line);
	source->depth++;
	if (source->open_variable)
		continue_definition(source, line);
	else
		err = read_line(source, line);
	source->depth--;
	return err;
}

static int read_file_line(struct source *source, struct lines *lines)
{
	size_t length = strlen(lines->text);

	source->place = (struct place){ lines->name, lines->number, ++source->lines_read };
	if (length > THEIR_LINE_BYTES)
		note(source, "keepalived cuts a line in two after %d bytes; it is read whole here",
		     THEIR_LINE_BYTES);
	if (ka_strip_comment(lines->text))
		note_escape(source);
	if (lines->number == 1 && *lines->text &&
	    !memcmp(lines->buffer, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		note(source, "a byte-order mark hides this line from keepalived; it is read here");
	return spend(source, 0, length - strlen(lines->text)) ?:
	       read_text(source, lines->text, strlen(lines->text));
}

static void enter_file(struct source *source, const char *name)
{
	source->place.file = name;
	ka_variable_set(&source->variables, "_PWD", ka_file_folder(source->site, name));
}

static int read_file(struct source *source, const char *path)
{
	struct lines *lines = lines_open(path);
	struct place outer = source->place;
	int more;

	if (!lines)
		return -1;
	if (strcmp(path, "-") != 0)
		lines->name = path;
	enter_file(source, lines->name);
	while ((more = lines_next(lines)) > 0 && !read_file_line(source, lines))
		;
	if (more > 0 && !source->blamed)
		lines_blame(lines, lines->number);
	source->blamed = more;
	lines_close(lines);
	if (outer.file)
		enter_file(source, outer.file);
	source->place = outer;
	return more ? -1 : 0;
}

/* NOLINTEND(misc-no-recursion) */

static const char *short_host_name(struct site *site)
{
	struct utsname host = {};

	uname(&host);
	return ka_own(site, strndup(host.nodename, strcspn(host.nodename, ".")));
}

int ka_source_read(struct parser *parser, const char *path, const char *config_id)
{
	struct source source = {
		.parser = parser,
		.site = parser->site,
		.id = config_id ?: short_host_name(parser->site),
		.id_given = config_id,
	};
	int err;

	if (strcmp(path, "-") != 0 && ka_file_kind(path) == FILE_SPECIAL)
		return fail("%s: not a regular file; give a pipe as standard input", path);
	ka_variable_set(&source.variables, "_INSTANCE", source.id);
	ka_variable_set(&source.variables, "_HASH", "#");
	ka_variable_set(&source.variables, "_BANG", "!");
	ka_variable_set(&source.variables, "_RANDOM", "");
	err = read_file(&source, path);
	ka_variables_free(source.variables);
	return err;
}
