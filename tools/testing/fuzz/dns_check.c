// SPDX-License-Identifier: GPL-2.0
/*
 * The check dns. As a reply, the input gets a response code only if its header answers the
 * query. As a name that a file may have, it makes a query whose reply is recognised.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/checks/dns_message.h"
#include "support/files.h"
#include "syntax/health_values.h"

static void try_as_reply(const uint8_t *data, size_t size)
{
	const struct dns_question question = { .name = "a.test", .type = DNS_TYPE_A, .id = 0x4944 };
	int code = dns_read_reply(&question, (const char *)data, size);

	if (code >= 0 && (size < 12 || memcmp(data, "ID", 2) != 0 || !(data[2] & 0x80) ||
			  code != (data[3] & 0xf) || !*format_response_code(code).s))
		abort();
}

static void try_as_name(const char *name)
{
	struct dns_question question = { .name = name, .type = DNS_TYPE_NS, .id = 1 };
	char message[DNS_MAX_QUERY_BYTES];
	int len;

	/* c-ares refuses to ask for Tor's names (RFC 7686). */
	if (parse_query_name(name) || strcasestr(name, ".onion"))
		return;
	len = dns_write_query(&question, message);
	if (len < 0 || dns_read_reply(&question, message, len) != DNS_NOT_A_REPLY)
		abort();
	message[2] = (char)0x80;
	if (dns_read_reply(&question, message, len) != DNS_NOERROR)
		abort();
	question.name = strcmp(name, ".") ? "." : "a";
	if (dns_read_reply(&question, message, len) != DNS_OTHER_QUERY)
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *name = must(strndup((const char *)data, size));

	try_as_reply(data, size);
	try_as_name(name);
	free(name);
	return 0;
}
