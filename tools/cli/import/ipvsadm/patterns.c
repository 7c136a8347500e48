// SPDX-License-Identifier: GPL-2.0
#include <regex.h>
#include <string.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "import/ipvsadm/patterns.h"

#define BLANK	"[ \t]"
#define GAP	BLANK "+"
#define VERB	"-[AaEeDd]"
#define HOST	"([0-9.]+|\\[[0-9a-fA-F:]+]|\\$[{}A-Za-z0-9_]+)"
#define PLACE	"[-A-Za-z0-9_.~/:@]"

struct pattern {
	const char *source;
	bool compiled;
	regex_t regex;
};

static struct pattern rule = {
	.source =
	/* The program, by its name or a variable's, with a command that changes something. */
	"(ipvsadm|IPVSADM)[}\"']*" GAP "(-[AaEeDdCR]|--(add|edit|delete|clear|restore))"
	"|ipvsadm-restore" BLANK "*<"
	/* Its options alone. Other programs have -a -t too, but not with an address and port. */
	"|^" BLANK "*(" VERB "(" GAP "-)?([tuf]|-(tcp|udp|sctp|fwmark)-service)[ \t=0-9[]"
	"|-C" BLANK "*$|--clear" BLANK "*$|--(add|edit|delete)-serv)"
	"|" VERB BLANK "*-?[tu]" BLANK "*" HOST ":[0-9$]"
	"|-[Aa]" GAP "-f" GAP "[0-9]+" GAP "-"
	"|--(add|edit)-serv(ice|er)" GAP "--?[tuf]"
	/* A server in a listing. */
	"|->" GAP "[^ \t]+" GAP "(Route|Masq|Tunnel)"
};

static struct pattern prompt = {
	.source =
	/* A virtual environment's name may come first. */
	"^(\\([-A-Za-z0-9_.]+\\) )?("
	/* [root@lb ~]# and root@lb:~#, after which people often leave out the blank. */
	"\\[[^][ ][^]]*] ?[#$]|[-A-Za-z0-9_.]+@" PLACE "+[#$]"
	/* $, lb1# and bash-4.2$ */
	"|([$%]|\u276f|[A-Za-z~/]" PLACE "*[#$])( |\t|\u00a0|$)"
	/* root@lb ~ #, lb:~ # and / # */
	"|([-A-Za-z0-9_.]+(@" PLACE "+( " PLACE "+)?|:[~/]" PLACE "*)|[~/]) [#$%]( |$))"
};

static struct pattern viewer = {
	.source = "^(sudo" GAP ")?(cat|less|more|head|tail|nano|vi|vim|view)" GAP "[^>]*$"
};

/* The end of the first match, or NULL. */
static const char *match(struct pattern *pattern, const char *text)
{
	regmatch_t found;

	if (!pattern->compiled &&
	    regcomp(&pattern->regex, pattern->source, REG_EXTENDED | REG_NEWLINE))
		out_of_memory();
	pattern->compiled = true;
	return regexec(&pattern->regex, text, 1, &found, 0) ? NULL : text + found.rm_eo;
}

bool holds_rule(const char *text)
{
	return strchr(text, '-') && match(&rule, text);
}

const char *skip_prompt(const char *line)
{
	const char *end = *line == '-' || *line == '#' ? NULL : match(&prompt, line);

	return end ? skip_blanks(end) : NULL;
}

bool shows_file(const char *command)
{
	return match(&viewer, command);
}
