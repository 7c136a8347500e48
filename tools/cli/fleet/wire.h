/* SPDX-License-Identifier: GPL-2.0 */
/* The bytes of the messages between peers, as docs/peers.md defines them. */
#ifndef MPLB_FLEET_WIRE_H
#define MPLB_FLEET_WIRE_H

#include "model/views.h"

#define WIRE_MAGIC	0x6d706c62	/* "mplb" */
#define WIRE_VERSION	1
#define WIRE_HEADER	4
#define WIRE_MAX_BODY	65535
/* So many pins or backends fit into one message, even with IPv6. */
#define WIRE_BATCH	512

/* The numbers never change. A member ignores the types that it does not know. */
enum message {
	MESSAGE_HELLO = 1,
	MESSAGE_HEARTBEAT,
	MESSAGE_KEYS,
	MESSAGE_MEMBERS,
	MESSAGE_SERVICE,
	MESSAGE_WEIGHTS,
	MESSAGE_GONE,
	MESSAGE_LISTED,
	MESSAGE_WANT_PINS,
	MESSAGE_PINS,
	MESSAGE_PINS_END,
	MESSAGE_QUESTION,
	MESSAGE_ANSWER,
	/* A release from before firewall marks would refuse their match in SERVICE and the like. */
	MESSAGE_MARK_SERVICE = 16,
	MESSAGE_MARK_WEIGHTS,
	MESSAGE_MARK_GONE,
	MESSAGE_MARK_QUESTION,
	MESSAGE_NAMED_PINS,
};

/* Bytes that wait, from @start to @end. Starts out zeroed. */
struct buffer {
	u8 *bytes;
	size_t start;
	size_t end;
	size_t capacity;
};

static inline size_t buffer_length(const struct buffer *buffer)
{
	return buffer->end - buffer->start;
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t length);
void buffer_drop(struct buffer *buffer, size_t length);

/* Returns what message_end() needs, which fills in the length. */
size_t message_begin(struct buffer *out, enum message type);
void message_end(struct buffer *out, size_t mark);
/* Big-endian, in @size bytes. */
void put_number(struct buffer *out, u64 value, size_t size);
void put_endpoint(struct buffer *out, const struct endpoint *endpoint);
void put_match(struct buffer *out, const struct mplb_match *match);
/* The ranges of a list that follow the one in put_match(). */
void put_more_ports(struct buffer *out, const struct mplb_match *match);
void put_mapping(struct buffer *out, const struct mplb_mapping *mapping);
void put_weights(struct buffer *out, const struct mplb_weights *weights);
void put_pin(struct buffer *out, const struct mplb_pin_record *pin);
void put_named_pin(struct buffer *out, const struct mplb_pin_record *pin);

/* Once something is wrong, @error says what, and all that follows reads as zeros. */
struct input {
	const u8 *next;
	size_t left;
	const char *error;
};

/* Keeps the first error. @error may be NULL. */
void input_refuse(struct input *in, const char *error);
void take_bytes(struct input *in, void *bytes, size_t length);
u64 take_number(struct input *in, size_t size);
struct endpoint take_endpoint(struct input *in);
struct mplb_match take_match(struct input *in, bool of_mark);
void take_more_ports(struct input *in, struct mplb_match *match);
struct mplb_mapping take_mapping(struct input *in, bool ipv6);
struct mplb_weights take_weights(struct input *in);
struct mplb_pin_record take_pin(struct input *in);
struct mplb_pin_record take_named_pin(struct input *in);

#endif /* MPLB_FLEET_WIRE_H */
