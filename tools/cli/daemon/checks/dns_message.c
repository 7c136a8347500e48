// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/dns_message.h"

#include <arpa/nameser.h>
#include <strings.h>

#include "base/memory.h"
#include "daemon/discovery/cares.h"

/* In the header's second field. */
#define FLAG_RESPONSE	0x8000
#define CODE_MASK	0x000f

int dns_write_query(const struct dns_question *question, char *query)
{
	unsigned char *message;
	int len, status = ares_create_query(question->name, ns_c_in, question->type, question->id,
					    true, &message, &len, 0);

	if (status != ARES_SUCCESS)
		return fail("cannot make the query: %s", ares_strerror(status));
	/* A name has at most 255 bytes, so it fits. */
	memcpy(query, message, len);
	ares_free_string(message);
	return len;
}

static u16 read_u16(const u8 *bytes)
{
	return bytes[0] << 8 | bytes[1];
}

/* c-ares gives @expanded without the final dot, which @asked may have. */
static bool is_same_name(const char *expanded, const char *asked)
{
	size_t length = strlen(expanded);

	return !strncasecmp(expanded, asked, length) &&
	       (!asked[length] || !strcmp(asked + length, "."));
}

/* Returns 0 if the question that @reply repeats is ours. */
static int compare_question(const struct dns_question *question, const u8 *reply, size_t len)
{
	long name_len;
	char *name;
	bool same;

	if (ares_expand_name(reply + NS_HFIXEDSZ, reply, (int)len, &name, &name_len))
		return DNS_NOT_A_REPLY;
	same = is_same_name(name, question->name);
	ares_free_string(name);
	if ((size_t)name_len + NS_HFIXEDSZ + NS_QFIXEDSZ > len)
		return DNS_NOT_A_REPLY;
	same &= read_u16(reply + NS_HFIXEDSZ + name_len) == question->type;
	return same ? 0 : DNS_OTHER_QUERY;
}

int dns_read_reply(const struct dns_question *question, const char *reply, size_t len)
{
	const u8 *header = (const u8 *)reply;
	int code;

	if (len < NS_HFIXEDSZ || !(read_u16(header + 2) & FLAG_RESPONSE))
		return DNS_NOT_A_REPLY;
	if (read_u16(header) != question->id)
		return DNS_OTHER_QUERY;
	code = read_u16(header + 2) & CODE_MASK;
	/* A server that refuses a query need not repeat it. */
	if (!read_u16(header + 4))
		return code;
	return compare_question(question, header, len) ?: code;
}

struct text format_response_code(int code)
{
	static const char *const names[] = {
		"NOERROR", "FORMERR", "SERVFAIL", "NXDOMAIN", "NOTIMP", "REFUSED",
	};

	if (code < (int)ARRAY_SIZE(names))
		return format("DNS status %s", names[code]);
	return format("DNS status %d", code);
}
