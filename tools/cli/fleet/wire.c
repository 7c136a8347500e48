// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/wire.h"
#include "model/matches.h"

/* An empty buffer gives its memory back if it has grown beyond this. */
#define KEPT_CAPACITY (1 << 20)

#define WEIGHTS_FLAGS	(MPLB_WEIGHTS_FOREIGN | MPLB_WEIGHTS_MASKED | MPLB_WEIGHTS_NOW)
#define HAS_MARKS	0x80
#define PIN_FLAGS	(MPLB_PIN_SAW_OPENING | MPLB_PIN_CLOSING | MPLB_PIN_ENDED)

static void make_room(struct buffer *buffer, size_t length)
{
	size_t waiting = buffer_length(buffer);

	if (buffer->start)
		memmove(buffer->bytes, buffer->bytes + buffer->start, waiting);
	buffer->start = 0;
	buffer->end = waiting;
	/* With a third to spare, moving the bytes costs a constant for each one appended. */
	if (3 * (waiting + length) <= 2 * buffer->capacity)
		return;
	buffer->capacity = MAX((waiting + length) * 3 / 2 + 1, 4096);
	buffer->bytes = must(realloc(buffer->bytes, buffer->capacity));
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t length)
{
	if (!length)
		return;
	if (buffer->end + length > buffer->capacity)
		make_room(buffer, length);
	memcpy(buffer->bytes + buffer->end, bytes, length);
	buffer->end += length;
}

void buffer_drop(struct buffer *buffer, size_t length)
{
	buffer->start += length;
	if (buffer_length(buffer) || buffer->capacity <= KEPT_CAPACITY)
		return;
	free(buffer->bytes);
	*buffer = (struct buffer){};
}

void put_number(struct buffer *out, u64 value, size_t size)
{
	__be64 big = htobe64(value);

	buffer_append(out, (const u8 *)(&big + 1) - size, size);
}

size_t message_begin(struct buffer *out, enum message type)
{
	put_number(out, type, 2);
	put_number(out, 0, 2);
	return buffer_length(out);
}

void message_end(struct buffer *out, size_t mark)
{
	__be16 length = htons(buffer_length(out) - mark);

	memcpy(out->bytes + out->start + mark - sizeof(length), &length, sizeof(length));
}

static void put_address(struct buffer *out, const union mplb_addr *address)
{
	size_t size = mplb_addr_is_ipv4(address) ? sizeof(struct in_addr) : sizeof(*address);

	put_number(out, size, 1);
	buffer_append(out, address->bytes + sizeof(*address) - size, size);
}

void put_endpoint(struct buffer *out, const struct endpoint *endpoint)
{
	put_address(out, &endpoint->address);
	put_number(out, endpoint->port, 2);
}

void put_match(struct buffer *out, const struct mplb_match *match)
{
	if (match->mark) {
		put_number(out, match->mark, 4);
		put_number(out, match->ipv6, 1);
		return;
	}
	put_number(out, match->protocol, 1);
	put_endpoint(out, &(struct endpoint){ match->address, match->port });
	put_number(out, match->port_last, 2);
	put_number(out, match->prefix_len, 1);
}

void put_more_ports(struct buffer *out, const struct mplb_match *match)
{
	put_number(out, match->more_count, 1);
	for (unsigned int i = 0; i < match->more_count; i++) {
		put_number(out, match->more[i].first, 2);
		put_number(out, match->more[i].last, 2);
	}
}

void put_mapping(struct buffer *out, const struct mplb_mapping *mapping)
{
	buffer_append(out, mapping->key, sizeof(mapping->key));
	put_number(out, mapping->probes, 2);
	put_number(out, mapping->points, 2);
	put_number(out, mapping->hash, 1);
	put_number(out, mapping->hash_bits, 1);
	put_number(out, mapping->ipvs, 1);
}

static void put_mode(struct buffer *out, u8 mode, u16 gue_port)
{
	put_number(out, mode, 1);
	if (mode == MPLB_MODE_GUE)
		put_number(out, gue_port, 2);
}

void put_weights(struct buffer *out, const struct mplb_weights *weights)
{
	bool has_marks = weights->drain_stamp || weights->down_stamp;

	put_endpoint(out, &(struct endpoint){ weights->address, weights->port });
	put_mode(out, weights->mode, weights->gue_port);
	for (int view = 0; view < MPLB_VIEWS; view++)
		put_number(out, weights->of[view], 2);
	put_number(out, (weights->flags & WEIGHTS_FLAGS) | (has_marks ? HAS_MARKS : 0), 1);
	if (!has_marks)
		return;
	put_number(out, weights->drain_stamp, 8);
	put_number(out, weights->down_stamp, 8);
	put_number(out, weights->deadline, 4);
}

void put_pin(struct buffer *out, const struct mplb_pin_record *pin)
{
	const struct mplb_flow *flow = &pin->flow;

	put_number(out, flow->protocol, 1);
	put_endpoint(out, &(struct endpoint){ flow->source, ntohs(flow->source_port) });
	put_endpoint(out, &(struct endpoint){ flow->destination, ntohs(flow->destination_port) });
	put_endpoint(out, &(struct endpoint){ pin->backend, pin->backend_port });
	put_mode(out, pin->mode, pin->gue_port);
	put_number(out, pin->flags & PIN_FLAGS, 1);
	put_number(out, pin->opening_number, 4);
	put_number(out, pin->age, 4);
}

void put_named_pin(struct buffer *out, const struct mplb_pin_record *pin)
{
	put_pin(out, pin);
	put_number(out, !!(pin->flags & MPLB_PIN_CLIENT), 1);
	put_number(out, pin->mark, 4);
	put_number(out, pin->port_last, 2);
	put_number(out, pin->prefix_len, 1);
}

void input_refuse(struct input *in, const char *error)
{
	if (!error || in->error)
		return;
	in->error = error;
	in->left = 0;
}

void take_bytes(struct input *in, void *bytes, size_t length)
{
	if (length > in->left) {
		input_refuse(in, "it is cut short");
		memset(bytes, 0, length);
		return;
	}
	memcpy(bytes, in->next, length);
	in->next += length;
	in->left -= length;
}

u64 take_number(struct input *in, size_t size)
{
	__be64 big = 0;

	take_bytes(in, (u8 *)(&big + 1) - size, size);
	return be64toh(big);
}

struct endpoint take_endpoint(struct input *in)
{
	struct endpoint endpoint = {};
	size_t size = take_number(in, 1);

	if (size == sizeof(struct in_addr))
		mplb_addr_set_ipv4(&endpoint.address, htonl(take_number(in, size)));
	else if (size == sizeof(endpoint.address))
		take_bytes(in, &endpoint.address, size);
	else
		input_refuse(in, "an address has 4 or 16 bytes");
	endpoint.port = take_number(in, 2);
	return endpoint;
}

static struct mplb_match take_mark(struct input *in)
{
	u32 mark = take_number(in, 4);

	if (!mark)
		input_refuse(in, "a firewall mark is 0");
	return mplb_match_of_mark(mark, take_number(in, 1) & 1);
}

static struct mplb_match take_address_and_ports(struct input *in)
{
	struct mplb_match match = { .protocol = take_number(in, 1) };
	struct endpoint first = take_endpoint(in);

	match.address = first.address;
	match.ipv6 = !mplb_addr_is_ipv4(&first.address);
	match.port = first.port;
	match.port_last = take_number(in, 2);
	match.prefix_len = take_number(in, 1);
	input_refuse(in, mplb_match_error(&match));
	return match;
}

struct mplb_match take_match(struct input *in, bool of_mark)
{
	return of_mark ? take_mark(in) : take_address_and_ports(in);
}

void take_more_ports(struct input *in, struct mplb_match *match)
{
	size_t count = take_number(in, 1);

	if (count > (match->mark ? 0 : ARRAY_SIZE(match->more))) {
		input_refuse(in, "a service has too many ranges of ports");
		return;
	}
	for (match->more_count = 0; match->more_count < count; match->more_count++) {
		match->more[match->more_count].first = take_number(in, 2);
		match->more[match->more_count].last = take_number(in, 2);
	}
	input_refuse(in, mplb_match_error(match));
}

struct mplb_mapping take_mapping(struct input *in, bool ipv6)
{
	struct mplb_mapping mapping;

	take_bytes(in, mapping.key, sizeof(mapping.key));
	mapping.probes = take_number(in, 2);
	mapping.points = take_number(in, 2);
	mapping.hash = take_number(in, 1);
	mapping.hash_bits = take_number(in, 1);
	mapping.ipvs = take_number(in, 1) & 1;
	input_refuse(in, mplb_mapping_error(&mapping, ipv6));
	return mapping;
}

/* The module would refuse a whole batch for one mode that it does not know. */
static void take_mode(struct input *in, u8 *mode, u16 *gue_port)
{
	*mode = take_number(in, 1);
	*gue_port = *mode == MPLB_MODE_GUE ? take_number(in, 2) : 0;
	if (*mode != MPLB_MODE_DIRECT && !mplb_mode_is_tunnel(*mode))
		*mode = MPLB_MODE_SERVICE;
}

struct mplb_weights take_weights(struct input *in)
{
	struct endpoint identity = take_endpoint(in);
	struct mplb_weights weights = { .address = identity.address, .port = identity.port };
	u8 flags;

	take_mode(in, &weights.mode, &weights.gue_port);
	for (int view = 0; view < MPLB_VIEWS; view++)
		weights.of[view] = take_number(in, 2);
	flags = take_number(in, 1);
	weights.flags = flags & WEIGHTS_FLAGS;
	if (flags & HAS_MARKS) {
		weights.drain_stamp = take_number(in, 8);
		weights.down_stamp = take_number(in, 8);
		weights.deadline = take_number(in, 4);
	}
	if (weights.deadline > MPLB_MAX_TIME_MS)
		input_refuse(in, "a deadline is too far off");
	return weights;
}

struct mplb_pin_record take_pin(struct input *in)
{
	u8 protocol = take_number(in, 1);
	struct endpoint source = take_endpoint(in);
	struct endpoint destination = take_endpoint(in);
	struct endpoint backend = take_endpoint(in);
	struct mplb_pin_record pin = {
		.flow = {
			.source = source.address,
			.destination = destination.address,
			.source_port = htons(source.port),
			.destination_port = htons(destination.port),
			.protocol = protocol,
			.ipv6 = !mplb_addr_is_ipv4(&destination.address),
		},
		.backend = backend.address,
		.backend_port = backend.port,
	};

	take_mode(in, &pin.mode, &pin.gue_port);
	pin.flags = take_number(in, 1) & PIN_FLAGS;
	pin.opening_number = take_number(in, 4);
	pin.age = take_number(in, 4);
	if (mplb_addr_is_ipv4(&source.address) == pin.flow.ipv6)
		input_refuse(in, "a flow has two address families");
	return pin;
}

struct mplb_pin_record take_named_pin(struct input *in)
{
	struct mplb_pin_record pin = take_pin(in);
	struct mplb_match service;

	pin.flags |= take_number(in, 1) & 1 ? MPLB_PIN_CLIENT : 0;
	pin.mark = take_number(in, 4);
	pin.port_last = take_number(in, 2);
	pin.prefix_len = take_number(in, 1);
	service = pin_service(&pin);
	input_refuse(in, pin_names_service(&pin) ? mplb_match_error(&service) :
						   "a pin names no service");
	return pin;
}
