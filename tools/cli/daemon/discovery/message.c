// SPDX-License-Identifier: GPL-2.0
/* The format is that of RFC 1035, section 4, and for SRV that of RFC 2782. */
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/discovery/cares.h"
#include "daemon/discovery/message.h"

#define FLAG_TRUNCATED 0x0200

enum section { QUESTIONS, ANSWERS, AUTHORITIES, ADDITIONALS, SECTIONS };

/* After a failure each read gives zeros, so that only the end need be checked. */
struct cursor {
	const u8 *message;
	size_t length;
	size_t next;
	bool failed;
};

static void take_bytes(struct cursor *cursor, void *to, size_t size)
{
	cursor->failed |= size > cursor->length - cursor->next;
	if (cursor->failed)
		return;
	if (to)
		memcpy(to, cursor->message + cursor->next, size);
	cursor->next += size;
}

static u16 take_u16(struct cursor *cursor)
{
	__be16 number = 0;

	take_bytes(cursor, &number, sizeof(number));
	return ntohs(number);
}

static u32 take_u32(struct cursor *cursor)
{
	u32 high = take_u16(cursor);

	return high << 16 | take_u16(cursor);
}

static char *take_name(struct cursor *cursor)
{
	char *expanded, *name;
	long size;

	cursor->failed = cursor->failed || cursor->next == cursor->length ||
			 ares_expand_name(cursor->message + cursor->next, cursor->message,
					  (int)cursor->length, &expanded, &size) != ARES_SUCCESS;
	if (cursor->failed)
		return NULL;
	take_bytes(cursor, NULL, size);
	name = xstrdup(expanded);
	ares_free_string(expanded);
	return name;
}

/* Returns whether the record is of a type that we know. */
static bool take_data(struct cursor *cursor, struct dns_record *record)
{
	__be32 ipv4 = 0;

	switch (record->type) {
	case RECORD_A:
		take_bytes(cursor, &ipv4, sizeof(ipv4));
		mplb_addr_set_ipv4(&record->address, ipv4);
		return true;
	case RECORD_AAAA:
		take_bytes(cursor, &record->address, sizeof(record->address));
		return true;
	case RECORD_SRV:
		record->priority = take_u16(cursor);
		record->weight = take_u16(cursor);
		record->port = take_u16(cursor);
		record->target = take_name(cursor);
		return true;
	case RECORD_CNAME:
		record->target = take_name(cursor);
		return true;
	default:
		return false;
	}
}

static void take_record(struct cursor *cursor, enum section section, struct dns_message *message)
{
	struct dns_record record = { .additional = section != ANSWERS };
	size_t size, start;
	bool wanted;

	record.owner = take_name(cursor);
	record.type = take_u16(cursor);
	wanted = take_u16(cursor) == DNS_CLASS_INTERNET && section != AUTHORITIES;
	record.ttl = take_u32(cursor);
	/* RFC 2181 has such a TTL count as 0. */
	if (record.ttl > INT32_MAX)
		record.ttl = 0;
	size = take_u16(cursor);
	start = cursor->next;
	if (!wanted || !take_data(cursor, &record)) {
		take_bytes(cursor, NULL, size);
		free(record.owner);
		return;
	}
	cursor->failed |= cursor->next != start + size;
	message->records = array_grow(message->records, message->count, sizeof(record));
	message->records[message->count++] = record;
}

int dns_message_parse(const u8 *bytes, size_t length, struct dns_message *message)
{
	struct cursor cursor = { .message = bytes, .length = length };
	u16 counts[SECTIONS];

	cursor.failed = length > UINT16_MAX;
	take_u16(&cursor);
	*message = (struct dns_message){ .truncated = take_u16(&cursor) & FLAG_TRUNCATED };
	for (enum section section = QUESTIONS; section < SECTIONS; section++)
		counts[section] = take_u16(&cursor);
	for (u16 i = 0; i < counts[QUESTIONS] && !cursor.failed; i++) {
		free(take_name(&cursor));
		take_u32(&cursor);
	}
	for (enum section section = ANSWERS; section < SECTIONS; section++)
		for (u16 i = 0; i < counts[section] && !cursor.failed; i++)
			take_record(&cursor, section, message);
	return cursor.failed ? -1 : 0;
}

void dns_message_free(struct dns_message *message)
{
	for (size_t i = 0; i < message->count; i++) {
		free(message->records[i].owner);
		free(message->records[i].target);
	}
	free(message->records);
	*message = (struct dns_message){};
}
