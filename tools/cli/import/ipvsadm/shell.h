/* SPDX-License-Identifier: GPL-2.0 */
/* The state of a script that is being followed. Nothing is ever run. */
#ifndef MPLB_IMPORT_IPVSADM_SHELL_H
#define MPLB_IMPORT_IPVSADM_SHELL_H

#include "import/ipvsadm/expand.h"
#include "import/ipvsadm/listing.h"

/* How a command has ended. */
enum status {
	STATUS_SUCCESS,
	STATUS_FAILURE,
	STATUS_PROGRAM,		/* unknown, but a script expects such a program to succeed */
	STATUS_UNKNOWN,
};

enum jump {
	JUMP_NONE,
	JUMP_CONTINUE,
	JUMP_BREAK,
	JUMP_RETURN,
	JUMP_EXIT,
};

/* The caller prepares @replay, and zeroes the rest. */
struct shell {
	struct replay replay;
	struct script script;
	struct variables variables;
	struct listing listing;

	enum status status;
	enum jump jump;			/* under way */
	unsigned int jump_line;
	unsigned int doubtful_jumps;
	unsigned int scopes;		/* entered so far */
	unsigned int depth;		/* of blocks, calls and here-documents */
	unsigned int calls;		/* of functions, under way */
	unsigned int repeats;		/* loops and calls, likewise */
	unsigned int texts;		/* here-documents and echoed texts, likewise */
	u64 work;
	bool blamed;			/* the last failure has its place */

	bool prompted;			/* the file is a terminal's transcript */
	bool feeds_restore;		/* what is printed now goes to ipvsadm-restore */
	bool feeds_program;		/* or to some other program */
	bool is_fed;			/* the rules for this ipvsadm-restore have been read */
	struct strings left_out;	/* the programs that a warning has named */
	unsigned int left_out_line;	/* of the first */
	unsigned int commented_line;	/* the first comment that may be a rule after a prompt */
};

/* reader.c. Follows the file, or else @text, which starts after @line. */
int shell_read(struct shell *shell, const char *text, unsigned int line);

/* flow.c */
int shell_run(struct shell *shell, struct node *list);
/* @arguments starts with the function's name. */
int shell_call(struct shell *shell, const struct variable *function,
	       const struct expansion *arguments);
/* Follows @text in a subshell, as shell_read() does. */
int shell_run_text(struct shell *shell, const char *text, unsigned int line);
/* Adds the fields of @word to @expansion, within the limit on work. */
int shell_expand(struct shell *shell, struct expansion *expansion, const char *word);
int shell_charge(struct shell *shell, size_t bytes);

/* builtins.c */
int shell_run_command(struct shell *shell, const struct node *node);

/* assign.c */
bool is_assignment(const char *word);
int shell_assign(struct shell *shell, const char *word);
/* export, local and their like. @words are as they were written, and start with the command. */
int shell_declare(struct shell *shell, char *const *words, size_t count);

/* programs.c. @command has at least one field. */
int shell_run_program(struct shell *shell, const struct node *node,
		      const struct expansion *command);

#endif /* MPLB_IMPORT_IPVSADM_SHELL_H */
