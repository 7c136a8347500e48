// SPDX-License-Identifier: GPL-2.0
/* The keywords that may stand at several levels, and that inner blocks inherit. */
#include "import/keepalived/values.h"

static struct tuning *tuning(struct parser *parser)
{
	return ka_block(parser)->tuning;
}

static void read_weight(struct parser *parser)
{
	ka_number(parser, ka_value(parser), ka_in_virtual(parser), INT32_MAX,
		  &tuning(parser)->weight);
}

static void read_retry(struct parser *parser)
{
	if (ka_block(parser)->scope & IN_SERVERS)
		ka_whole_number(parser, ka_value(parser), 1, UINT32_MAX, &tuning(parser)->retry);
	else
		ka_number(parser, ka_value(parser), 0, UINT32_MAX, &tuning(parser)->retry);
}

static void read_retry_delay(struct parser *parser)
{
	ka_time(parser, 0, &tuning(parser)->retry_delay);
}

static void read_interval(struct parser *parser)
{
	ka_time(parser, 1, &tuning(parser)->interval);
}

static void read_timeout(struct parser *parser)
{
	ka_time(parser, 1, &tuning(parser)->timeout);
}

/* In a virtual server such a keyword takes no value, and so "alpha off" turns it on. */
static void read_switch(struct parser *parser, int64_t *value)
{
	if (!ka_in_virtual(parser)) {
		ka_truth(parser, value);
		return;
	}
	*value = true;
	if (ka_value(parser))
		ka_warn(parser, "keepalived turns a virtual server's '%s' on, whatever follows it",
			parser->keyword->name);
}

static void read_alpha(struct parser *parser)
{
	read_switch(parser, &tuning(parser)->alpha);
}

static void read_inhibit(struct parser *parser)
{
	read_switch(parser, &tuning(parser)->inhibit);
}

static void read_virtualhost(struct parser *parser)
{
	if (ka_value(parser))
		tuning(parser)->virtualhost = ka_strdup(parser->site, ka_value(parser));
	else
		ka_reject(parser, "", "a name");
}

const struct keyword ka_tuning_keywords[] = {
	{ "weight", IN_SERVERS, NEEDS_VALUE, .read = read_weight },
	{ "retry", IN_SERVERS | IN_CHECKERS, NEEDS_VALUE, .read = read_retry },
	{ "nb_get_retry", IN_HTTP, NEEDS_VALUE, .read = read_retry },
	{ "delay_before_retry", IN_SERVERS | IN_CHECKERS, NEEDS_VALUE, .read = read_retry_delay },
	{ "delay_loop", IN_SERVERS | IN_CHECKERS, NEEDS_VALUE, .read = read_interval },
	{ "connect_timeout", IN_SERVERS | IN_CONNECTING, NEEDS_VALUE, .read = read_timeout },
	{ "alpha", IN_SERVERS | IN_CHECKERS, .read = read_alpha },
	{ "inhibit_on_failure", IN_SERVERS, .read = read_inhibit },
	{ "virtualhost", IN_SERVERS | IN_HTTP | IN_URL, .read = read_virtualhost },
	{ "warmup", IN_SERVERS | IN_CHECKERS, .left_out = "the daemon spreads its checks itself" },
	{}
};
