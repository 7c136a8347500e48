/* SPDX-License-Identifier: GPL-2.0 */
/* Reads keepalived's blocks and keywords into a site. */
#ifndef MPLB_IMPORT_KEEPALIVED_PARSER_H
#define MPLB_IMPORT_KEEPALIVED_PARSER_H

#include "import/keepalived/site.h"
#include "import/keepalived/tokens.h"

/* The kinds of block, as bits, so that a keyword can belong to several. */
enum scope {
	IN_TOP = 1 << 0,
	IN_GLOBALS = 1 << 1,
	IN_GROUP = 1 << 2,
	IN_VIRTUAL = 1 << 3,
	IN_REAL = 1 << 4,
	IN_TCP = 1 << 5,
	IN_UDP = 1 << 6,
	IN_HTTP = 1 << 7,
	IN_URL = 1 << 8,
	IN_DNS = 1 << 9,
	IN_SMTP = 1 << 10,
	IN_SMTP_HOST = 1 << 11,
	IN_MISC = 1 << 12,
	IN_SKIPPED = 1 << 13,	/* only its braces are counted */
};

#define IN_SERVERS	(IN_VIRTUAL | IN_REAL)
#define IN_CONNECTING	(IN_TCP | IN_UDP | IN_HTTP | IN_DNS | IN_SMTP | IN_SMTP_HOST)
#define IN_CHECKERS	((IN_CONNECTING & ~IN_SMTP_HOST) | IN_MISC)

/* The top, a virtual server, a real server, a checker and a url. */
#define MAX_BLOCKS 5

#define NEEDS_VALUE true

struct parser;

struct keyword {
	const char *name;
	unsigned int scopes;
	bool needs_value;	/* keepalived does not start if it has none */
	void (*read)(struct parser *parser);	/* NULL if the keyword changes nothing here */
	const char *left_out;	/* why mplb has nothing like it, for a warning */
};

struct block {
	enum scope scope;
	const char *name;
	struct place place;
	struct tuning *tuning;
	void (*finish)(struct parser *parser);	/* or NULL */
};

struct parser {
	struct site *site;
	struct block blocks[MAX_BLOCKS];
	int depth;
	bool expects_brace;
	unsigned int skipped_braces;
	unsigned int suggestions;

	/* The present line. */
	struct place place;
	const char *line;
	const struct keyword *keyword;
	struct tokens words;

	/* What the open blocks describe. */
	struct ka_virtual **last_virtual;
	struct ka_group *group;
	struct ka_virtual *virtual;
	struct ka_server *server;
	struct ka_checker *checker;
	struct ka_checker *parts;	/* the checker's urls or hosts, the latest first */
};

void ka_parser_init(struct parser *parser, struct site *site);
/* @line is a brace, or has none. It fails only where keepalived would not start. */
int ka_parse(struct parser *parser, const char *line, struct place place);
/* Ends the blocks that are still open. */
void ka_parser_finish(struct parser *parser);

/* The rest is for the files that read keywords. Each table ends with a zeroed row. */

extern const struct keyword ka_global_keywords[], ka_server_keywords[];
extern const struct keyword ka_tuning_keywords[], ka_checker_keywords[];

#define ka_warn(parser, ...) ka_note(&(parser)->site->notes, (parser)->place, __VA_ARGS__)

static inline struct block *ka_block(struct parser *parser)
{
	return &parser->blocks[parser->depth];
}

static inline bool ka_in_virtual(struct parser *parser)
{
	return ka_block(parser)->scope == IN_VIRTUAL;
}

/* The word after the keyword, or NULL. */
static inline const char *ka_value(const struct parser *parser)
{
	return parser->words.list[1];
}

/* The present keyword starts a block. @tuning and @finish may be NULL. */
void ka_open_block(struct parser *parser, enum scope scope, struct tuning *tuning,
		   void (*finish)(struct parser *parser));
void ka_skip_block(struct parser *parser);
void ka_leave_out(struct parser *parser, const char *reason);

#endif /* MPLB_IMPORT_KEEPALIVED_PARSER_H */
