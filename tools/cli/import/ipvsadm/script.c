// SPDX-License-Identifier: GPL-2.0
/*
 * A recursive-descent parser for the grammar of sh, with bash's common additions. After a
 * failure the lexer gives only TOKEN_FAILED, which no rule of the grammar accepts. So every
 * function here just returns what it has, and script_parse() alone looks for the failure.
 */
#include "import/ipvsadm/script.h"

struct parser {
	struct script *script;
	struct lexer *lexer;
	unsigned int depth;
};

static struct node *parse_list(struct parser *parser);
static struct node *parse_command(struct parser *parser);

static bool failed(const struct parser *parser)
{
	return parser->lexer->token == TOKEN_FAILED;
}

static bool at_word(const struct parser *parser, const char *word)
{
	return parser->lexer->token == TOKEN_WORD && !strcmp(parser->lexer->word, word);
}

static bool accept_token(struct parser *parser, enum token token)
{
	if (parser->lexer->token != token)
		return false;
	lexer_advance(parser->lexer);
	return true;
}

static bool accept_word(struct parser *parser, const char *word)
{
	return at_word(parser, word) && accept_token(parser, TOKEN_WORD);
}

static void skip_newlines(struct parser *parser)
{
	while (accept_token(parser, TOKEN_NEWLINE))
		;
}

static void fail_expecting(struct parser *parser, const char *what)
{
	struct lexer *lexer = parser->lexer;

	if (failed(parser))
		return;
	if (lexer->token == TOKEN_NEWLINE || lexer->token == TOKEN_END)
		failure_set("expected %s before the end of the %s", what,
			    lexer->token == TOKEN_END ? "file" : "line");
	else
		failure_set("'%s': expected %s", lexer->word, what);
	lexer_fail(lexer, lexer->token_line);
}

/* Takes the word or operator that is spelt so, and which goes on with @node. */
static void expect(struct parser *parser, const char *spelling, const struct node *node)
{
	struct lexer *lexer = parser->lexer;

	if (lexer->token < TOKEN_END && !strcmp(lexer->word, spelling))
		lexer_advance(lexer);
	else
		fail_expecting(parser,
			       format("the shell's '%s' for line %u", spelling, node->line).s);
}

static struct node *add_node(struct parser *parser, enum node_type type)
{
	struct node *node = xcalloc(1, sizeof(*node));
	struct script *script = parser->script;

	node->type = type;
	node->line = parser->lexer->token_line;
	script->nodes = array_grow(script->nodes, script->count, sizeof(struct node *));
	script->nodes[script->count++] = node;
	if (script->count > MAX_NODES && !failed(parser)) {
		failure_set("functions and blocks hold more than the limit of %d commands",
			    MAX_NODES);
		lexer_fail(parser->lexer, node->line);
	}
	return node;
}

/* Adds the current token to the words of @node. */
static void take_token(struct parser *parser, struct node *node)
{
	struct lexer *lexer = parser->lexer;

	strings_add(&node->words, lexer->word);
	node->bytes += lexer->length + 1;
	if (node->bytes > MAX_LINE_BYTES + 1) {
		failure_set("the command is longer than the limit of %d bytes", MAX_LINE_BYTES);
		lexer_fail(lexer, node->line);
	}
	lexer_advance(lexer);
}

static void take_word(struct parser *parser, struct node *node, const char *what)
{
	if (parser->lexer->token == TOKEN_WORD)
		take_token(parser, node);
	else
		fail_expecting(parser, what);
}

static void add_document(struct parser *parser, struct node *node)
{
	struct script *script = parser->script;

	node->input = xcalloc(1, sizeof(*node->input));
	script->documents = array_grow(script->documents, script->document_count,
				       sizeof(struct here_document *));
	script->documents[script->document_count++] = node->input;
	lexer_await(parser->lexer, node->input);
}

static bool accept_redirection(struct parser *parser, struct node *node)
{
	bool here = accept_token(parser, TOKEN_HERE_DOCUMENT);

	if (!here && !accept_token(parser, TOKEN_REDIRECTION))
		return false;
	if (parser->lexer->token != TOKEN_WORD)
		fail_expecting(parser, "a word after the redirection");
	else if (here)
		add_document(parser, node);
	return accept_token(parser, TOKEN_WORD);
}

static bool enter(struct parser *parser)
{
	if (++parser->depth > MAX_NESTING && !failed(parser)) {
		failure_set("blocks nest deeper than the limit of %d", MAX_NESTING);
		lexer_fail(parser->lexer, parser->lexer->token_line);
	}
	return !failed(parser);
}

/* The commands of a block, up to a word such as 'fi'. */
static struct node *parse_block(struct parser *parser)
{
	struct node *list = enter(parser) ? parse_list(parser) : NULL;

	parser->depth--;
	return list;
}

static void parse_if(struct parser *parser, struct node *first)
{
	struct node *node = first;

	for (;;) {
		node->test = parse_block(parser);
		expect(parser, "then", node);
		node->body = parse_block(parser);
		if (!at_word(parser, "elif"))
			break;
		node->otherwise = add_node(parser, NODE_IF);
		node = node->otherwise;
		lexer_advance(parser->lexer);
	}
	if (accept_word(parser, "else"))
		node->otherwise = parse_block(parser);
	expect(parser, "fi", first);
}

static void parse_loop_body(struct parser *parser, struct node *node)
{
	expect(parser, "do", node);
	node->body = parse_block(parser);
	expect(parser, "done", node);
}

static void parse_while(struct parser *parser, struct node *node)
{
	node->test = parse_block(parser);
	parse_loop_body(parser, node);
}

static void parse_for(struct parser *parser, struct node *node)
{
	take_word(parser, node, "the name of a variable");
	skip_newlines(parser);
	if (!accept_word(parser, "in"))
		strings_add(&node->words, "\"$@\"");
	else
		while (parser->lexer->token == TOKEN_WORD)
			take_token(parser, node);
	accept_token(parser, TOKEN_SEMICOLON);
	skip_newlines(parser);
	parse_loop_body(parser, node);
}

/* A menu is a loop over whatever the user chooses. */
static void parse_select(struct parser *parser, struct node *node)
{
	parse_for(parser, node);
	strings_add(&node->words, "$REPLY");
}

static struct node *parse_arm(struct parser *parser)
{
	struct node *arm = add_node(parser, NODE_ARM);

	accept_token(parser, TOKEN_OPEN);
	do
		take_word(parser, arm, "a pattern or 'esac'");
	while (accept_token(parser, TOKEN_PIPE));
	expect(parser, ")", arm);
	arm->body = parse_block(parser);
	if (!at_word(parser, "esac"))
		expect(parser, ";;", arm);
	skip_newlines(parser);
	return arm;
}

static void parse_case(struct parser *parser, struct node *node)
{
	take_word(parser, node, "a word after 'case'");
	skip_newlines(parser);
	expect(parser, "in", node);
	skip_newlines(parser);
	for (struct node **end = &node->body; !failed(parser) && !accept_word(parser, "esac");
	     end = &(*end)->next)
		*end = parse_arm(parser);
}

static void parse_group(struct parser *parser, struct node *node)
{
	node->body = parse_block(parser);
	expect(parser, node->type == NODE_GROUP ? "}" : ")", node);
}

/* What follows the name of a function. */
/* NOLINTNEXTLINE(misc-no-recursion): enter() limits the depth. */
static void parse_definition(struct parser *parser, struct node *node)
{
	node->type = NODE_FUNCTION;
	parser->script->functions++;
	if (accept_token(parser, TOKEN_OPEN))
		expect(parser, ")", node);
	skip_newlines(parser);
	if (enter(parser))
		node->body = parse_command(parser);
	parser->depth--;
}

static void parse_function(struct parser *parser, struct node *node)
{
	take_word(parser, node, "the name of a function");
	parse_definition(parser, node);
}

/* Within [[ ]], operators are words like any other. */
static void parse_test(struct parser *parser, struct node *node)
{
	strings_add(&node->words, "test");
	while (parser->lexer->token < TOKEN_END && !at_word(parser, "]]"))
		take_token(parser, node);
	expect(parser, "]]", node);
}

static const struct {
	const char *opening;
	enum node_type type;
	void (*parse)(struct parser *parser, struct node *node);
} compounds[] = {
	{ "if", NODE_IF, parse_if }, { "case", NODE_CASE, parse_case },
	{ "while", NODE_WHILE, parse_while }, { "until", NODE_WHILE, parse_while },
	{ "for", NODE_FOR, parse_for }, { "select", NODE_FOR, parse_select },
	{ "{", NODE_GROUP, parse_group }, { "(", NODE_SUBSHELL, parse_group },
	{ "function", NODE_FUNCTION, parse_function }, { "[[", NODE_COMMAND, parse_test },
};

static bool at_command(const struct parser *parser)
{
	static const char *const endings[] = {
		"then", "elif", "else", "fi", "do", "done", "esac", "}",
	};
	enum token token = parser->lexer->token;

	for (size_t i = 0; i < ARRAY_SIZE(endings); i++)
		if (at_word(parser, endings[i]))
			return false;
	return token == TOKEN_WORD || token == TOKEN_OPEN || token == TOKEN_REDIRECTION ||
	       token == TOKEN_HERE_DOCUMENT;
}

/* NOLINTNEXTLINE(misc-no-recursion): enter() limits the depth. */
static struct node *parse_command(struct parser *parser)
{
	struct node *node = add_node(parser, NODE_COMMAND);

	if (!at_command(parser))
		fail_expecting(parser, "a command");
	for (size_t i = 0; i < ARRAY_SIZE(compounds) && !failed(parser); i++) {
		if (strcmp(parser->lexer->word, compounds[i].opening) != 0)
			continue;
		node->type = compounds[i].type;
		lexer_advance(parser->lexer);
		compounds[i].parse(parser, node);
		while (accept_redirection(parser, node))
			;
		return node;
	}
	do {
		while (parser->lexer->token == TOKEN_WORD)
			take_token(parser, node);
	} while (accept_redirection(parser, node));
	if (node->words.count == 1 && parser->lexer->token == TOKEN_OPEN)
		parse_definition(parser, node);
	return node;
}

static struct node *parse_pipeline(struct parser *parser)
{
	bool negated = accept_word(parser, "!");
	struct node *node = parse_command(parser), *last = node;

	if (parser->lexer->token == TOKEN_PIPE) {
		node = add_node(parser, NODE_PIPELINE);
		node->body = last;
	}
	for (; accept_token(parser, TOKEN_PIPE); last = last->next) {
		skip_newlines(parser);
		last->next = parse_command(parser);
	}
	node->negated = negated;
	return node;
}

/* Outside any block, the end of a line ends the list. */
static bool accept_separator(struct parser *parser)
{
	return accept_token(parser, TOKEN_SEMICOLON) ||
	       (parser->depth && accept_token(parser, TOKEN_NEWLINE));
}

static struct node *parse_list(struct parser *parser)
{
	struct node *list = NULL, **end = &list;
	enum token link = TOKEN_SEMICOLON;

	for (;; end = &(*end)->next) {
		while (link == TOKEN_SEMICOLON && accept_separator(parser))
			;
		if (link == TOKEN_SEMICOLON && !at_command(parser))
			return list;
		*end = parse_pipeline(parser);
		(*end)->link = link;
		link = parser->lexer->token;
		if (accept_token(parser, TOKEN_AND) || accept_token(parser, TOKEN_OR))
			skip_newlines(parser);
		else if (accept_separator(parser))
			link = TOKEN_SEMICOLON;
		else
			return list;
	}
}

int script_parse(struct script *script, struct lexer *lexer, struct node **list)
{
	struct parser parser = { .script = script, .lexer = lexer };

	lexer_start(lexer);
	*list = parse_list(&parser);
	if (lexer->token != TOKEN_NEWLINE)
		fail_expecting(&parser, "a command of the shell or of ipvsadm");
	return failed(&parser) ? -1 : 0;
}

void script_rewind(struct script *script, const struct script *before)
{
	while (script->count > before->count) {
		struct node *node = script->nodes[--script->count];

		strings_free(&node->words);
		free(node);
	}
	while (script->document_count > before->document_count) {
		struct here_document *document = script->documents[--script->document_count];

		free(document->last_line);
		free(document->text);
		free(document);
	}
}

void script_free(struct script *script)
{
	script_rewind(script, &(struct script){});
	free(script->nodes);
	free(script->documents);
}
