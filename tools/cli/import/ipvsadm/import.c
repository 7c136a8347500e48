// SPDX-License-Identifier: GPL-2.0
/*
 * Users keep their IPVS rules as the output of ipvsadm-save or ipvsadm -L, or as a script that
 * adds, edits and deletes. So the import replays them on a model of IPVS's table. Nothing is run.
 *
 *   reader.c                  sorts the lines into commands, listings and a terminal's output
 *   lexer.c, script.c         parse the shell's grammar
 *   flow.c                    follows conditions, loops and functions
 *   builtins.c, programs.c    follow simple commands, with expand.c, assign.c and variables.c
 *   listing.c                 rewords the lines of a listing as rules
 *   rule.c                    reads a rule as ipvsadm would
 *   replay.c, table.c         apply it to the table, if the script is sure to run it
 *   convert.c                 turns the final table into a configuration
 */
#include "import/ipvsadm/convert.h"
#include "import/ipvsadm/import.h"
#include "import/ipvsadm/shell.h"

static bool adds_rules(const struct node *node)
{
	bool names_ipvsadm = false;

	for (size_t i = 0; node->type == NODE_COMMAND && i < node->words.count; i++) {
		const char *word = node->words.list[i];

		if (names_ipvsadm && (!strncasecmp(word, "-a", 2) || !strncmp(word, "--add", 5)))
			return true;
		names_ipvsadm = strcasestr(word, "ipvs");
	}
	return false;
}

/* NOLINTNEXTLINE(misc-no-recursion): no tree is deeper than MAX_NESTING blocks. */
static bool list_adds_rules(const struct node *list)
{
	for (const struct node *node = list; node; node = node->next) {
		/* A chain of elif can be long, so it is walked and not recursed into. */
		for (const struct node *part = node; part; part = part->otherwise) {
			if (adds_rules(part) || list_adds_rules(part->test) ||
			    list_adds_rules(part->body) ||
			    (part != node && list_adds_rules(part->next)))
				return true;
		}
	}
	return false;
}

/* A function may be called in a way that is not followed, as by trap or in a substitution. */
static void warn_of_uncalled(struct shell *shell)
{
	for (size_t i = 0; i < shell->script.count; i++) {
		const struct node *node = shell->script.nodes[i];

		if (node->type != NODE_FUNCTION || node->called || !list_adds_rules(node->body))
			continue;
		shell->replay.has_rules = true;
		replay_warn(&shell->replay, node->line,
			    format("no call of '%.50s' was found", node->words.list[0]).s,
			    "its rules are left out");
	}
}

/* Finds the cause of an empty table. */
static int check_empty(struct shell *shell)
{
	struct replay *replay = &shell->replay;

	if (shell->listing.skipped_line) {
		failure_set("this listing does not show how services forward; %s",
			    "import what 'ipvsadm -Ln' or 'ipvsadm-save -n' prints");
		return lines_blame(replay->lines, shell->listing.skipped_line);
	}
	if (shell->commented_line)
		replay_warn(replay, shell->commented_line, "this rule is read as a comment",
			    "remove the '#' if that is a prompt");
	if (replay->has_rules || !shell->left_out_line)
		return 0;
	failure_set("'%s': expected an ipvsadm command or a listing, of which the file has none",
		    shell->left_out.list[0]);
	return lines_blame(replay->lines, shell->left_out_line);
}

static int read_file(struct shell *shell)
{
	struct replay *replay = &shell->replay;

	if (shell_read(shell, NULL, 0))
		return -1;
	warn_of_uncalled(shell);
	if (!replay->table.services && check_empty(shell))
		return -1;
	if (replay->warnings > MOST_WARNINGS)
		warning("%s: %s like those", replay->lines->name,
			format_count(replay->warnings - MOST_WARNINGS, "more warning").s);
	return 0;
}

static void shell_free(struct shell *shell)
{
	ipvs_table_clear(&shell->replay.table);
	resolver_free(&shell->replay.resolver);
	variables_free(&shell->variables);
	script_free(&shell->script);
	strings_free(&shell->left_out);
	free(shell);
}

int import_ipvsadm(const char *path, bool numeric, struct config *config)
{
	struct lines *lines = lines_open(path);
	struct shell *shell;
	int err;

	if (!lines)
		return -1;
	shell = xcalloc(1, sizeof(*shell));
	shell->replay.lines = lines;
	shell->replay.resolver.numeric = numeric;
	shell->replay.table.quotas = quotas_read();
	err = read_file(shell) ?: convert(&shell->replay.table, lines, config);
	if (err)
		config_free(config);
	shell_free(shell);
	lines_close(lines);
	return err;
}
