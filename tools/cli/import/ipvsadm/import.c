// SPDX-License-Identifier: GPL-2.0
/*
 * Users keep their IPVS rules as the output of ipvsadm-save, or as a script that adds,
 * edits and deletes. So the import replays them: shell.c splits the text into commands,
 * rule.c reads each as ipvsadm would, table.c applies it to a model of IPVS's table, and
 * convert.c turns the final table into a configuration. Nothing is ever run.
 */
#include <ctype.h>
#include <stdlib.h>

#include "base/memory.h"
#include "import/ipvsadm/convert.h"
#include "import/ipvsadm/import.h"
#include "import/ipvsadm/shell.h"
#include "syntax/parse.h"

#define MOST_WARNINGS 50

/* What set-up scripts run besides ipvsadm. Anything else might hide rules, and is refused. */
static const char *const harmless_programs[] = {
	":", "arping", "arptables", "cat", "cd", "echo", "ethtool", "exit", "export", "false",
	"firewall-cmd", "grep", "ifconfig", "ip", "ip6tables", "iptables", "ipvsadm-save", "logger",
	"lsmod", "modprobe", "nft", "printf", "route", "service", "set", "sleep", "sysctl",
	"systemctl", "tee", "touch", "true",
};

static const char *const wrappers[] = { "sudo", "doas", "env", "exec", "command" };
static const struct names harmless_names = NAMES(harmless_programs);
static const struct names wrapper_names = NAMES(wrappers);

struct importer {
	struct shell shell;
	struct resolver resolver;
	struct ipvs_table table;
	unsigned int warnings;
	unsigned int exit_line;
};

static void warn_here(struct importer *importer, const char *text, const char *outcome)
{
	const struct shell *shell = &importer->shell;

	if (++importer->warnings <= MOST_WARNINGS)
		warning("%s:%u: %s; %s", shell->lines->name, shell->line, text, outcome);
}

static int follow_rule(struct importer *importer, const struct rule *rule)
{
	int result = 0;

	switch (rule->verb) {
	case VERB_LOOK:
		break;
	case VERB_CLEAR:
		ipvs_table_clear(&importer->table);
		break;
	case VERB_RESTORE:
		if (!*importer->shell.here_end.s)
			return fail("this restores rules from elsewhere; import those, or %s",
				    "what 'ipvsadm-save -n' prints");
		break;
	case VERB_TIMEOUTS:
		warn_here(importer, "the timeouts of --set are left out",
			  "see 'grace' for how long a connection may be silent");
		break;
	case VERB_SYNC:
		warn_here(importer, "the synchronisation daemon is left out",
			  "'peer' lines take its place, and conntrackd does in the NAT modes");
		break;
	default:
		result = ipvs_table_apply(&importer->table, rule);
		if (result > 0)
			warn_here(importer, failure(), "nothing is deleted, as in IPVS");
	}
	return result < 0 ? -1 : 0;
}

static int fail_expansion(const char *word)
{
	return fail("'%s': a shell variable or substitution cannot be carried over; %s", word,
		    "run the script, and import what 'ipvsadm-save -n' prints");
}

static int read_rule(struct importer *importer, bool restores)
{
	struct shell *shell = &importer->shell;
	struct rule rule = { .verb = VERB_RESTORE };

	if (shell->expansion)
		return fail_expansion(shell->expansion);
	if (shell->on_failure)
		return fail("'||': a rule that depends on a failure cannot be carried over");
	if (importer->exit_line)
		return fail("this rule comes after the 'exit' of line %u", importer->exit_line);
	if (!restores && rule_take(&shell->words, &importer->resolver, shell->line, &rule))
		return -1;
	return follow_rule(importer, &rule);
}

static bool is_assignment(const char *word)
{
	while (isalnum((unsigned char)*word) || *word == '_')
		word++;
	return *word == '=';
}

/* Moves past assignments, and sudo or its like with their options. NULL if that is all. */
static const char *take_program(struct words *words)
{
	bool wrapped = false;

	for (const char *word; (word = words_peek(words)); words->next++) {
		if (find_name(basename(word), &wrapper_names) >= 0)
			wrapped = true;
		else if (wrapped && (!strcmp(word, "-u") || !strcmp(word, "--user")))
			words->next++;
		else if (!is_assignment(word) && !(wrapped && *word == '-'))
			return words->list[words->next++];
	}
	return NULL;
}

/* As in "ip netns exec blue ipvsadm -A ...". */
static bool passes_on_a_rule(const struct words *words)
{
	for (int i = words->next; i + 1 < words->count; i++)
		if (!strcmp(basename(words->list[i]), "ipvsadm") && *words->list[i + 1] == '-')
			return true;
	return false;
}

static int read_command(struct importer *importer)
{
	struct shell *shell = &importer->shell;
	const char *word, *program;

	if (*shell->list[0] == '-')
		return read_rule(importer, false);
	word = take_program(&shell->words);
	if (!word)
		return 0;
	program = basename(word);
	if (!strcmp(program, "ipvsadm") || !strcmp(program, "ipvsadm-restore"))
		return read_rule(importer, strchr(program, '-'));
	if (find_name(program, &harmless_names) < 0 || passes_on_a_rule(&shell->words)) {
		if (shell->expansion)
			return fail_expansion(shell->expansion);
		return fail("'%s': expected an ipvsadm command; %s", word,
			    "for more than a list of those, import what 'ipvsadm-save -n' prints");
	}
	if (!strcmp(program, "exit") && !shell->on_failure)
		importer->exit_line = shell->line;
	warn_here(importer, format("'%s' is no ipvsadm command", program).s, "it is left out");
	return 0;
}

static int read_commands(struct importer *importer)
{
	struct shell *shell = &importer->shell;
	int more;

	while ((more = shell_next(shell)) > 0)
		if (read_command(importer))
			return lines_blame(shell->lines, shell->line);
	if (importer->warnings > MOST_WARNINGS)
		warning("%s: %s like those", shell->lines->name,
			format_count(importer->warnings - MOST_WARNINGS, "more warning").s);
	return more;
}

int import_ipvsadm(const char *path, bool numeric, struct config *config)
{
	struct lines *lines = lines_open(path);
	struct importer *importer;
	int err;

	if (!lines)
		return -1;
	importer = xcalloc(1, sizeof(*importer));
	importer->shell.lines = lines;
	importer->resolver.numeric = numeric;
	importer->table.quotas = quotas_read();
	err = read_commands(importer) ?: convert(&importer->table, lines, config);
	if (err)
		config_free(config);
	ipvs_table_clear(&importer->table);
	resolver_free(&importer->resolver);
	free(importer);
	lines_close(lines);
	return err;
}
