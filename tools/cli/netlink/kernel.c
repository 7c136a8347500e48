// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <sodium.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/error.h"
#include "model/prefixes.h"
#include "netlink/attributes.h"
#include "netlink/socket.h"

#define MAX_ATTEMPTS	200
#define MAX_PAUSE_US	250000U
/* Leaves room for the headers, the key and the other attributes of a commit. */
#define EDITS_A_MESSAGE	(NETLINK_BUFFER_SIZE - MAX_PEERING_BYTES - 256)

int kernel_back_off(unsigned int attempt)
{
	if (attempt >= MAX_ATTEMPTS) {
		failure_set("other programs keep changing the configuration; try again later");
		return -EAGAIN;
	}
	usleep(randombytes_uniform(MIN(2000U << MIN(attempt, 10), MAX_PAUSE_US)));
	return 0;
}

static void read_info(const struct nlmsghdr *reply, void *config)
{
	const struct nlattr *table[MPLB_A_MAX + 1];

	attributes_of_message(reply, table, MPLB_A_MAX);
	decode_info(table, config);
}

int kernel_info(struct kernel *kernel, u32 flags, struct config *config)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_GET_INFO, NLM_F_ACK);

	mnl_attr_put_u32(request, MPLB_A_GET_FLAGS, flags & MPLB_GET_KEY);
	return netlink_exchange(kernel, read_info, config);
}

struct dump {
	struct config *config;
	struct service *service;
	bool other_generation;	/* than that in @config->status */
};

static void read_dumped(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[MPLB_A_MAX + 1];
	struct dump *dump = context;

	attributes_of_message(reply, table, MPLB_A_MAX);
	if (attribute_number(table[MPLB_A_GENERATION]) != dump->config->status.generation)
		dump->other_generation = true;
	if (table[MPLB_A_SERVICE]) {
		struct service service = decode_service(table[MPLB_A_SERVICE]);

		dump->service = config_add_service(dump->config, &service);
	} else if (table[MPLB_A_BACKEND] && dump->service) {
		struct backend backend = decode_backend(table[MPLB_A_BACKEND], NULL);

		backend.port = mplb_identity_port(&dump->service->match, backend.port);
		service_add_backend(dump->service, &backend);
	}
}

static int dump_services(struct kernel *kernel, const struct selection *selection,
			 struct dump *dump)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_GET_SERVICES, NLM_F_DUMP);
	int err;

	mnl_attr_put_u32(request, MPLB_A_GET_FLAGS, selection->flags & ~MPLB_GET_KEY);
	if (selection->service)
		netlink_put_service(request, selection->service);
	if (selection->backend) {
		struct nlattr *nest = mnl_attr_nest_start(request, MPLB_A_BACKEND);

		attribute_put_identity(request, selection->backend);
		mnl_attr_nest_end(request, nest);
	}
	err = netlink_exchange(kernel, read_dumped, dump);
	return kernel->interrupted ? -EAGAIN : err;
}

static void read_denied(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[MPLB_A_MAX + 1];
	struct dump *dump = context;

	attributes_of_message(reply, table, MPLB_A_MAX);
	if (attribute_number(table[MPLB_A_GENERATION]) != dump->config->status.generation)
		dump->other_generation = true;
	if (table[MPLB_A_DENY])
		decode_prefixes(table[MPLB_A_DENY], &dump->service->denied);
}

/* A service or a list that has gone since the dump of the services is a race like any other. */
static int dump_denied(struct kernel *kernel, struct dump *dump)
{
	struct service *service = dump->service;
	size_t count = service->denied.count;
	int err;

	prefixes_free(&service->denied);
	netlink_put_service(netlink_request(kernel, MPLB_CMD_GET_DENIED, NLM_F_DUMP),
			    service->name);
	err = netlink_exchange(kernel, read_denied, dump);
	if (kernel->interrupted || dump->other_generation || err == -ENOENT ||
	    (!err && service->denied.count != count))
		return -EAGAIN;
	return err;
}

static int dump_all_denied(struct kernel *kernel, struct dump *dump)
{
	int err = 0;

	for (size_t i = 0; !err && i < dump->config->service_count; i++) {
		dump->service = &dump->config->services[i];
		if (dump->service->denied.count)
			err = dump_denied(kernel, dump);
	}
	return err;
}

int kernel_dump_once(struct kernel *kernel, const struct selection *selection,
		     struct config *config)
{
	return dump_services(kernel, selection, &(struct dump){ .config = config });
}

int kernel_dump(struct kernel *kernel, const struct selection *selection, struct config *config)
{
	for (unsigned int attempt = 0;; attempt++) {
		struct dump dump = { .config = config };
		int err = kernel_info(kernel, selection->flags, config) ?:
			  dump_services(kernel, selection, &dump);

		if (!err && selection->denied)
			err = dump_all_denied(kernel, &dump);
		if (dump.other_generation)
			err = -EAGAIN;
		if (!err) {
			config_sort(config);
			return 0;
		}
		config_free(config);
		if (err != -EAGAIN || kernel_back_off(attempt))
			return err;
	}
}

struct transaction {
	bool open;
	u32 id;
};

static void read_transaction(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[MPLB_A_MAX + 1];
	struct transaction *transaction = context;

	attributes_of_message(reply, table, MPLB_A_MAX);
	transaction->open = true;
	transaction->id = attribute_number(table[MPLB_A_TRANSACTION]);
}

/* Starts a request with as many whole edits as fit, from *@sent on. */
static struct nlmsghdr *request_edits(struct kernel *kernel, u8 command,
				      const struct transaction *transaction,
				      const struct edits *edits, size_t *sent)
{
	struct nlmsghdr *request = netlink_request(kernel, command, NLM_F_ACK);

	if (transaction->open)
		mnl_attr_put_u32(request, MPLB_A_TRANSACTION, transaction->id);
	for (size_t start = *sent; *sent < edits->length;) {
		const struct nlattr *edit = (struct nlattr *)(edits->attributes + *sent);
		size_t length = MNL_ALIGN(edit->nla_len);

		if (*sent + length - start > EDITS_A_MESSAGE)
			break;
		memcpy(mnl_nlmsg_get_payload_tail(request), edit, length);
		request->nlmsg_len += length;
		*sent += length;
	}
	return request;
}

static void read_changed(const struct nlmsghdr *reply, void *changed)
{
	const struct nlattr *table[MPLB_A_MAX + 1];

	attributes_of_message(reply, table, MPLB_A_MAX);
	*(bool *)changed = attribute_number(table[MPLB_A_CHANGED]);
}

int kernel_commit_telling(struct kernel *kernel, const struct edits *edits, bool *changed)
{
	struct transaction transaction = {};
	struct nlmsghdr *request;
	size_t sent = 0;

	while (edits->length - sent > EDITS_A_MESSAGE) {
		int err;

		request_edits(kernel, MPLB_CMD_STAGE, &transaction, edits, &sent);
		err = netlink_exchange(kernel, read_transaction, &transaction);
		if (err)
			return err;
	}
	request = request_edits(kernel, MPLB_CMD_COMMIT, &transaction, edits, &sent);
	mnl_attr_put_u32(request, MPLB_A_COMMIT_FLAGS, edits->flags);
	if (edits->has_generation)
		mnl_attr_put_u32(request, MPLB_A_GENERATION, edits->generation);
	if (edits->key)
		mnl_attr_put(request, MPLB_A_KEY, MPLB_KEY_LEN, edits->key);
	if (edits->peering)
		encode_peering(request, edits->peering);
	return netlink_exchange(kernel, read_changed, changed);
}

int kernel_commit(struct kernel *kernel, const struct edits *edits)
{
	bool changed;

	return kernel_commit_telling(kernel, edits, &changed);
}

struct answer {
	struct backend *backend;
	enum mplb_cause cause;
};

static void read_answer(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[MPLB_A_MAX + 1];
	struct answer *answer = context;

	attributes_of_message(reply, table, MPLB_A_MAX);
	answer->cause = attribute_number(table[MPLB_A_CAUSE]);
	if (table[MPLB_A_BACKEND]) {
		struct backend winner = decode_backend(table[MPLB_A_BACKEND], NULL);

		*answer->backend = backend_defaults(&winner.address, winner.port);
		backend_free(&winner);
	}
}

static int look_up(struct kernel *kernel, const char *service, const struct mplb_flow *flow,
		   u32 flags, struct answer *answer)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_LOOKUP, NLM_F_ACK);

	if (flags)
		mnl_attr_put_u32(request, MPLB_A_GET_FLAGS, flags);
	netlink_put_service(request, service);
	netlink_put_flow(request, flow);
	*answer->backend = (struct backend){};
	return netlink_exchange(kernel, read_answer, answer) ?:
	       !IN6_IS_ADDR_UNSPECIFIED(&answer->backend->address.in6);
}

int kernel_lookup(struct kernel *kernel, const char *service, const struct mplb_flow *flow,
		  struct backend *backend)
{
	return look_up(kernel, service, flow, 0, &(struct answer){ .backend = backend });
}

int kernel_lookup_established(struct kernel *kernel, const char *service,
			      const struct mplb_flow *flow, struct backend *backend,
			      enum mplb_cause *cause)
{
	struct answer answer = { .backend = backend };
	int found = look_up(kernel, service, flow, MPLB_GET_ESTABLISHED, &answer);

	*cause = answer.cause;
	return found;
}

int kernel_claim_daemon_at(struct kernel *kernel, const void *contact, size_t length)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_CLAIM_DAEMON, NLM_F_ACK);

	if (length)
		mnl_attr_put(request, MPLB_A_CONTACT, length, contact);
	return netlink_exchange(kernel, NULL, NULL);
}

int kernel_claim_daemon(struct kernel *kernel)
{
	return kernel_claim_daemon_at(kernel, NULL, 0);
}
