// SPDX-License-Identifier: GPL-2.0
/* Forwarding methods: NAT, DR, or TUN [type ipip|gue port N|gre] [nocsum|csum|remcsum]. */
#include "import/keepalived/method.h"
#include "import/keepalived/values.h"

struct tunnel {
	u8 mode;
	int64_t port;
	bool checksum;
	bool remote_checksum;
};

static u8 tunnel_mode(const char *word)
{
	if (!strcmp(word, "ipip"))
		return MPLB_MODE_IPIP;
	if (!strcmp(word, "gue"))
		return MPLB_MODE_GUE;
	return strcmp(word, "gre") ? MPLB_MODE_SERVICE : MPLB_MODE_GRE;
}

static bool read_options(struct parser *parser, struct tunnel *tunnel)
{
	for (char **word = parser->words.list + 2; *word; word++) {
		if (!strcmp(*word, "type") && word[1]) {
			tunnel->mode = tunnel_mode(*++word);
		} else if (!strcmp(*word, "port") && word[1]) {
			if (!ka_whole_number(parser, *++word, 1, UINT16_MAX, &tunnel->port))
				return false;
		} else {
			tunnel->remote_checksum = !strcmp(*word, "remcsum");
			tunnel->checksum = tunnel->remote_checksum || !strcmp(*word, "csum");
			if (!tunnel->checksum && strcmp(*word, "nocsum") != 0)
				return false;
		}
	}
	if (tunnel->mode == MPLB_MODE_GUE)
		return tunnel->port;
	if (tunnel->mode == MPLB_MODE_GRE)
		return !tunnel->port && !tunnel->remote_checksum;
	return tunnel->mode == MPLB_MODE_IPIP && !tunnel->port && !tunnel->checksum;
}

/* With faulty options it is still a tunnel, of the type that was given before. */
static void read_tunnel(struct parser *parser, struct method *method)
{
	struct tunnel tunnel = { .mode = MPLB_MODE_IPIP };

	if (read_options(parser, &tunnel)) {
		method->tunnel = tunnel.mode;
		method->gue_port = tunnel.port;
		if (tunnel.checksum)
			ka_warn(parser, "the tunnel's checksum option is left out: %s",
				"mplb decides on the outer checksum itself");
	} else {
		method->tunnel = method->tunnel ?: MPLB_MODE_IPIP;
		ka_warn(parser, "keepalived refuses these tunnel options, and uses %s",
			format_mode(method->tunnel, method->gue_port).s);
	}
	method->mode = method->tunnel;
}

void ka_read_method(struct parser *parser, struct method *method)
{
	const char *word = ka_value(parser);

	if (!strcmp(word, "NAT"))
		method->mode = MPLB_MODE_NAT;
	else if (!strcmp(word, "DR"))
		method->mode = MPLB_MODE_DIRECT;
	else if (!strcmp(word, "TUN"))
		read_tunnel(parser, method);
	else
		ka_reject(parser, word, "NAT, DR or TUN, in capitals");
}
