// SPDX-License-Identifier: GPL-2.0
#include <linux/genetlink.h>

#include "netlink/attributes.h"
#include "netlink/socket.h"
#include "netlink/state.h"

/* Leaves room for one more PIN. */
#define PINS_A_MESSAGE (NETLINK_BUFFER_SIZE - 256)

/* A reply of a dump has two headers, a nest, and six attributes of at least 8 bytes. */
_Static_assert(NETLINK_BUFFER_SIZE / (16 + 4 + 4 + 6 * 8) <= PIN_BATCH, "a buffer fits a batch");
_Static_assert(MPLB_MAX_NEWS <= PIN_BATCH, "the news fit a batch");

static struct mplb_pin_record decode_pin(const struct nlattr *nest)
{
	const struct nlattr *table[MPLB_PIN_A_MAX + 1];
	struct mplb_pin_record pin;

	attributes_of_nest(nest, table, MPLB_PIN_A_MAX);
	pin = (struct mplb_pin_record){
		.flow.source = netlink_address(table[MPLB_PIN_A_SOURCE]),
		.flow.destination = netlink_address(table[MPLB_PIN_A_DESTINATION]),
		.flow.source_port = htons(attribute_number(table[MPLB_PIN_A_SOURCE_PORT])),
		.flow.destination_port =
			htons(attribute_number(table[MPLB_PIN_A_DESTINATION_PORT])),
		.flow.protocol = attribute_number(table[MPLB_PIN_A_PROTOCOL]),
		.backend = netlink_address(table[MPLB_PIN_A_BACKEND]),
		.backend_port = attribute_number(table[MPLB_PIN_A_BACKEND_PORT]),
		.gue_port = attribute_number(table[MPLB_PIN_A_GUE_PORT]),
		.mode = attribute_number(table[MPLB_PIN_A_MODE]),
		.flags = attribute_number(table[MPLB_PIN_A_FLAGS]),
		.opening_number = attribute_number(table[MPLB_PIN_A_OPENING_NUMBER]),
		.age = attribute_number(table[MPLB_PIN_A_AGE]),
		.mark = attribute_number(table[MPLB_PIN_A_FWMARK]),
		.port_last = attribute_number(table[MPLB_PIN_A_PORT_LAST]),
		.prefix_len = attribute_number(table[MPLB_PIN_A_PREFIX_LEN]),
	};
	pin.flow.ipv6 = !mplb_addr_is_ipv4(&pin.flow.destination);
	return pin;
}

struct pin_reader {
	struct pin_batch *batch;
	bool lost;
};

static void read_pins(const struct nlmsghdr *reply, void *context)
{
	struct pin_reader *reader = context;
	struct pin_batch *batch = reader->batch;
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, reply, GENL_HDRLEN) {
		u16 type = mnl_attr_get_type(attribute);

		if (type == MPLB_A_NEWS_LOST)
			reader->lost = true;
		else if (type == MPLB_A_PIN && batch->count < PIN_BATCH)
			batch->pins[batch->count++] = decode_pin(attribute);
	}
}

int kernel_start_pin_dump(struct kernel *kernel, const char *service)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_GET_PINS, NLM_F_DUMP);

	if (service)
		netlink_put_service(request, service);
	return netlink_send(kernel);
}

int kernel_read_pin_dump(struct kernel *kernel, struct pin_batch *batch)
{
	batch->count = 0;
	return netlink_receive(kernel, read_pins, &(struct pin_reader){ .batch = batch });
}

int kernel_take_news(struct kernel *kernel, bool all_heard, struct pin_batch *batch, bool *lost)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_TAKE_NEWS, NLM_F_ACK);
	struct pin_reader reader = { .batch = batch };
	int err;

	if (all_heard)
		mnl_attr_put(request, MPLB_A_ALL_HEARD, 0, "");
	batch->count = 0;
	err = netlink_exchange(kernel, read_pins, &reader);
	*lost = reader.lost;
	return err;
}

static void put_pin(struct nlmsghdr *request, const struct mplb_pin_record *pin)
{
	struct nlattr *nest = mnl_attr_nest_start(request, MPLB_A_PIN);

	mnl_attr_put_u8(request, MPLB_PIN_A_PROTOCOL, pin->flow.protocol);
	attribute_put_address(request, MPLB_PIN_A_SOURCE, &pin->flow.source);
	mnl_attr_put_u16(request, MPLB_PIN_A_SOURCE_PORT, ntohs(pin->flow.source_port));
	attribute_put_address(request, MPLB_PIN_A_DESTINATION, &pin->flow.destination);
	mnl_attr_put_u16(request, MPLB_PIN_A_DESTINATION_PORT, ntohs(pin->flow.destination_port));
	attribute_put_address(request, MPLB_PIN_A_BACKEND, &pin->backend);
	if (pin->backend_port)
		mnl_attr_put_u16(request, MPLB_PIN_A_BACKEND_PORT, pin->backend_port);
	if (pin->mode)
		mnl_attr_put_u8(request, MPLB_PIN_A_MODE, pin->mode);
	if (pin->mode == MPLB_MODE_GUE && pin->gue_port)
		mnl_attr_put_u16(request, MPLB_PIN_A_GUE_PORT, pin->gue_port);
	mnl_attr_put_u32(request, MPLB_PIN_A_FLAGS, pin->flags);
	if (pin->flags & MPLB_PIN_SAW_OPENING)
		mnl_attr_put_u32(request, MPLB_PIN_A_OPENING_NUMBER, pin->opening_number);
	mnl_attr_put_u32(request, MPLB_PIN_A_AGE, pin->age);
	if (pin->mark)
		mnl_attr_put_u32(request, MPLB_PIN_A_FWMARK, pin->mark);
	if (pin->flags & MPLB_PIN_CLIENT) {
		mnl_attr_put_u8(request, MPLB_PIN_A_PREFIX_LEN, pin->prefix_len);
		mnl_attr_put_u16(request, MPLB_PIN_A_PORT_LAST, pin->port_last);
	}
	mnl_attr_nest_end(request, nest);
}

static void read_refused(const struct nlmsghdr *reply, void *refused)
{
	const struct nlattr *table[MPLB_A_MAX + 1];

	attributes_of_message(reply, table, MPLB_A_MAX);
	*(u64 *)refused += attribute_number(table[MPLB_A_PINS_REFUSED]);
}

int kernel_put_pins(struct kernel *kernel, const struct mplb_pin_record *pins, size_t count,
		    u64 *refused)
{
	size_t sent = 0;
	int err = 0;

	while (!err && sent < count) {
		struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_PUT_PINS, NLM_F_ACK);

		while (sent < count && request->nlmsg_len < PINS_A_MESSAGE)
			put_pin(request, &pins[sent++]);
		err = netlink_exchange(kernel, read_refused, refused);
	}
	return err;
}
