/* SPDX-License-Identifier: GPL-2.0 */
/* The syntax tree of a shell script. */
#ifndef MPLB_IMPORT_IPVSADM_SCRIPT_H
#define MPLB_IMPORT_IPVSADM_SCRIPT_H

#include "import/ipvsadm/lexer.h"
#include "import/ipvsadm/string_list.h"

#define MAX_NODES 262144

enum node_type {
	NODE_COMMAND,	/* @words */
	NODE_PIPELINE,	/* its commands are @body */
	NODE_GROUP,	/* { @body } */
	NODE_SUBSHELL,	/* ( @body ) */
	NODE_IF,	/* if @test; then @body; else @otherwise; fi */
	NODE_WHILE,	/* while or until @test; do @body; done */
	NODE_FOR,	/* for @words[0] in the other @words; do @body; done */
	NODE_CASE,	/* case @words[0] in @body esac */
	NODE_ARM,	/* @words) @body ;; */
	NODE_FUNCTION,	/* @words[0]() @body */
};

struct node {
	enum node_type type;
	unsigned int line;
	enum token link;	/* TOKEN_AND or TOKEN_OR if it depends on the node before it */
	bool negated;
	bool called;		/* of a function; for the use of whoever runs the tree */
	struct strings words;
	size_t bytes;		/* of @words */
	struct here_document *input;
	struct node *test;
	struct node *body;
	struct node *otherwise;
	struct node *next;
};

/* Owns nodes, in the order in which they were made. Starts out zeroed. */
struct script {
	struct node **nodes;
	size_t count;
	struct here_document **documents;
	size_t document_count;
	size_t functions;
};

/*
 * Parses the line in @lexer->next, and the further lines that its commands take. @list is NULL
 * if there is no command. A failure has its place.
 */
int script_parse(struct script *script, struct lexer *lexer, struct node **list);
/* Frees what @script has gained since it was like @before. */
void script_rewind(struct script *script, const struct script *before);
void script_free(struct script *script);

#endif /* MPLB_IMPORT_IPVSADM_SCRIPT_H */
