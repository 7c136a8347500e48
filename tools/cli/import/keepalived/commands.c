// SPDX-License-Identifier: GPL-2.0
/*
 * keepalived runs a script without a shell, and so does mplb. A shell comes in only where one
 * command must do the work of several. Each of the script's words is then quoted, so that the
 * script gets the very arguments that it got before.
 */
#include <ctype.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "import/keepalived/commands.h"
#include "import/keepalived/spelling.h"
#include "model/settings.h"
#include "syntax/texts.h"

#define SHELL "/bin/sh -c "

static void print_shell_word(FILE *out, const char *word)
{
	const char *c = word;

	while (isalnum((u8)*c) || (*c && strchr("/._-:,+@", *c)))
		c++;
	if (*word && !*c) {
		fputs(word, out);
		return;
	}
	fputc('\'', out);
	for (c = word; *c; c++) {
		if (*c == '\'')
			fputs("'\\''", out);
		else
			fputc(*c, out);
	}
	fputc('\'', out);
}

/* "exec" keeps the shell from taking the program's name for one of its own words. */
static void print_shell_command(FILE *out, char *const *argv)
{
	fputs("exec", out);
	for (; *argv; argv++) {
		fputc(' ', out);
		print_shell_word(out, *argv);
	}
}

/* Ends @script, and prints the command that runs it. */
static void print_script(FILE *out, struct spelling *script)
{
	char *text = ka_spelling_end(script);

	fputs(SHELL, out);
	word_print(out, text);
	free(text);
}

static void print_test(FILE *out, const struct ka_checker *checker)
{
	fputs(checker->dynamic ? "{ (" : "(", out);
	print_shell_command(out, checker->argv);
	fputs(checker->dynamic ? "); [ $? != 1 ]; }" : ")", out);
}

void ka_print_joined_commands(FILE *out, const struct ka_checker *checker)
{
	struct spelling script;

	ka_spelling_start(&script);
	for (const char *separator = ""; checker; checker = checker->next) {
		if (checker->kind != HEALTH_EXEC)
			continue;
		fputs(separator, script.out);
		print_test(script.out, checker);
		separator = " && ";
	}
	print_script(out, &script);
}

/* Whether "health exec" would take this program for one of its options, as with "timeout". */
static bool looks_like_option(const char *program)
{
	struct health_check check;

	for (const char *c = program; *c; c++)
		if (!isalnum((u8)*c) && (*c != '-' || c == program))
			return false;
	if (health_parse_line(format("exec %s", program).s, NULL, &check))
		return *program;
	health_free(&check);
	return false;
}

void ka_print_command(FILE *out, const struct ka_checker *checker)
{
	struct spelling script;

	if (checker->dynamic) {
		print_test(ka_spelling_start(&script), checker);
		print_script(out, &script);
		return;
	}
	fputs(looks_like_option(checker->argv[0]) ? "env" : "", out);
	for (char *const *word = checker->argv; *word; word++) {
		fputc(' ', out);
		word_print(out, *word);
	}
}

/* Prints the cases for one subject. Returns whether it has any. */
static bool print_cases(FILE *out, const char *subject, const struct scripts *scripts)
{
	if (scripts->up) {
		fprintf(out, " %s,*,up) ", subject);
		print_shell_command(out, scripts->up);
		fputs(";;", out);
	}
	if (scripts->down) {
		fprintf(out, " %s,up,*) ", subject);
		print_shell_command(out, scripts->down);
		fputs(";;", out);
	}
	return scripts->up || scripts->down;
}

/* Returns the first scripts that there are, or NULL. It stops once the text is too long. */
static const struct scripts *print_dispatch(FILE *out, const struct ka_virtual *virtual,
					    struct ka_server *const *servers,
					    const struct service *service)
{
	const struct scripts *first = NULL;

	fputs("case $MPLB_EVENT,$MPLB_BACKEND_ADDRESS,$MPLB_BACKEND_PORT,", out);
	fputs("$MPLB_OLD_STATE,$MPLB_STATE in", out);
	if (print_cases(out, "quorum,*", &virtual->scripts))
		first = &virtual->scripts;
	for (size_t i = 0; i < service->backend_count && ftell(out) <= MPLB_MAX_TEXTS_LEN; i++) {
		const struct backend *backend = &service->backends[i];
		const struct scripts *scripts = &servers[i]->scripts;

		if (!scripts->up && !scripts->down)
			continue;
		print_cases(out, format("backend,%s,%u", format_address(&backend->address).s,
					backend_port(service, backend)).s, scripts);
		first = first ?: scripts;
	}
	fputs(" esac", out);
	return first;
}

static int take_notify(struct service *service, char *script)
{
	char *list[] = { "/bin/sh", "-c", script };
	struct words words = { .list = list, .count = ARRAY_SIZE(list) };
	size_t room = MPLB_MAX_TEXTS_LEN - strlen(service->health ?: "");

	if (text_take_command(&words, &service->notify))
		return -1;
	if (strlen(service->notify) > room)
		return fail("a service's checks and 'notify' have at most %d bytes together",
			    MPLB_MAX_TEXTS_LEN);
	return 0;
}

size_t ka_convert_scripts(struct site *site, const struct ka_virtual *virtual,
			  struct ka_server *const *servers, struct service *service)
{
	const char *names = "notify_up, notify_down, quorum_up and quorum_down";
	struct spelling dispatch;
	const struct scripts *first = print_dispatch(ka_spelling_start(&dispatch), virtual, servers,
						     service);
	char *script = ka_spelling_end(&dispatch);

	if (first && take_notify(service, script)) {
		ka_note(&site->notes, first->place, "this service's %s are left out: %s", names,
			utf8_plain(script) && !mplb_has_control_character(script) ?
			failure() : "one has a character that mplb does not take");
		free(service->notify);
		service->notify = NULL;
	} else if (first) {
		ka_note(&site->notes, first->place, "%s become 'notify', which runs them %s; %s",
			names, "without root's rights, and also when an operator changes a backend",
			"services that they make with ipvsadm are not imported");
	}
	if (first && virtual->omega)
		ka_note(&site->notes, virtual->place,
			"'omega' is left out: no script runs when the daemon stops");
	free(script);
	return dispatch.length;
}
