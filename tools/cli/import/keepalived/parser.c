// SPDX-License-Identifier: GPL-2.0
/*
 * keepalived logs a mistake and reads on, so a file may not mean what it seems to. The import
 * must yield what runs, and therefore recovers in the same way. In particular, a block with an
 * unknown name is not skipped. Its "{" is ignored, its lines count for the block around it, and
 * its "}" ends that block, so that all further lines are read one level too far out.
 */
#include "base/memory.h"
#include "base/suggest.h"
#include "import/keepalived/groups.h"
#include "import/keepalived/parser.h"

/* The search for a similar keyword is slow, and a ~SEQ can make a million unknown words. */
#define MAX_SUGGESTIONS 10000

static const struct keyword *const tables[] = {
	ka_server_keywords, ka_tuning_keywords, ka_checker_keywords, ka_global_keywords, NULL
};

#define for_each_keyword(keyword) \
	for (const struct keyword *const *table = tables; *table; table++) \
		for (const struct keyword *(keyword) = *table; (keyword)->name; (keyword)++)

void ka_parser_init(struct parser *parser, struct site *site)
{
	parser->site = site;
	parser->blocks[0] = (struct block){ .scope = IN_TOP };
	parser->last_virtual = &site->virtuals;
}

void ka_open_block(struct parser *parser, enum scope scope, struct tuning *tuning,
		   void (*finish)(struct parser *parser))
{
	parser->blocks[++parser->depth] =
		(struct block){ scope, parser->keyword->name, parser->place, tuning, finish };
	parser->expects_brace = true;
	if (tuning)
		*tuning = TUNING_UNSET;
}

void ka_skip_block(struct parser *parser)
{
	ka_open_block(parser, IN_SKIPPED, NULL, NULL);
}

void ka_leave_out(struct parser *parser, const char *reason)
{
	ka_warn(parser, "'%s' is left out: %s", parser->keyword->name, reason);
}

static void close_block(struct parser *parser)
{
	const struct block *block = ka_block(parser);

	/* What is wrong with a block as a whole is told of its first line. */
	parser->place = block->place;
	if (block->finish)
		block->finish(parser);
	parser->depth--;
}

static void read_opening_brace(struct parser *parser)
{
	if (ka_block(parser)->scope == IN_SKIPPED)
		parser->skipped_braces++;
	else if (parser->depth)
		ka_warn(parser, "keepalived ignores this '{', so its '}' ends the '%s' around it",
			ka_block(parser)->name);
}

static void read_closing_brace(struct parser *parser)
{
	if (parser->skipped_braces)
		parser->skipped_braces--;
	else if (parser->depth)
		close_block(parser);
	else
		ka_warn(parser, "this '}' ends no block, and keepalived ignores it");
}

static const struct keyword *find_keyword(const char *word, unsigned int scopes)
{
	for_each_keyword(keyword)
		if ((keyword->scopes & scopes) && *keyword->name == *word &&
		    !strcmp(keyword->name, word))
			return keyword;
	return NULL;
}

static struct text suggest(struct parser *parser, const char *word)
{
	struct suggestion suggestion = { .word = word };

	if (++parser->suggestions > MAX_SUGGESTIONS)
		return (struct text){};
	for_each_keyword(keyword)
		if (keyword->scopes & ka_block(parser)->scope)
			suggestion_consider(&suggestion, keyword->name);
	return suggestion.best ? format("; did you mean '%s'?", suggestion.best) : (struct text){};
}

static void note_unknown(struct parser *parser, const char *word)
{
	const struct block *block = ka_block(parser);

	if (!find_keyword(word, ~0U))
		ka_warn(parser, "keepalived does not know '%s', and ignores the line%s", word,
			suggest(parser, word).s);
	else if (parser->depth)
		ka_warn(parser, "keepalived does not know '%s' within '%s', and ignores the line",
			word, block->name);
	else
		ka_warn(parser, "'%s' stands outside any block, so keepalived ignores the line",
			word);
}

/* Most words of these blocks are not the balancer's business, and are not known here. */
static bool is_foreign(const struct block *block, const char *word)
{
	bool starts_service = !strcmp(word, "virtual_server") ||
			      !strcmp(word, "virtual_server_group");

	return (block->scope & (IN_GLOBALS | IN_SKIPPED)) && !starts_service;
}

static int read_words(struct parser *parser)
{
	const struct block *block = ka_block(parser);
	const char *word = parser->words.list[0];
	const struct keyword *keyword = find_keyword(word, block->scope);

	parser->keyword = keyword;
	if (keyword && keyword->needs_value && !ka_value(parser))
		return fail("expected a value after '%s'; keepalived would not start either", word);
	if (keyword && keyword->left_out)
		ka_leave_out(parser, keyword->left_out);
	if (keyword && keyword->read)
		keyword->read(parser);
	if (keyword || is_foreign(block, word))
		return 0;
	if (block->scope == IN_GROUP)
		ka_read_group_entry(parser);
	else
		note_unknown(parser, word);
	return 0;
}

static void check_line(struct parser *parser, bool quotes_match)
{
	if (ka_block(parser)->scope & (IN_GLOBALS | IN_SKIPPED))
		return;
	if (!quotes_match)
		ka_warn(parser, "a quote is left open, so keepalived ignores the rest of the line");
	if (parser->line[strlen(parser->line) - 1] == '\\')
		ka_warn(parser, "keepalived continues a line after '\\' only in $NAME=VALUE");
}

int ka_parse(struct parser *parser, const char *line, struct place place)
{
	bool expected_brace = parser->expects_brace;

	parser->place = place;
	parser->line = line;
	parser->expects_brace = false;
	if (expected_brace && *line != '{')
		ka_note(&parser->site->notes, ka_block(parser)->place,
			"'%s' has no '{', but keepalived reads all up to the next '}' as its block",
			ka_block(parser)->name);
	if (*line == '{' && !expected_brace)
		read_opening_brace(parser);
	if (*line == '}')
		read_closing_brace(parser);
	if (*line == '{' || *line == '}')
		return 0;
	check_line(parser, ka_split(line, &parser->words));
	return parser->words.count ? read_words(parser) : 0;
}

void ka_parser_finish(struct parser *parser)
{
	if (parser->depth)
		ka_note(&parser->site->notes, parser->blocks[1].place,
			"'%s' lacks its '}', so it ends with the file", parser->blocks[1].name);
	while (parser->depth)
		close_block(parser);
}
