// SPDX-License-Identifier: GPL-2.0
/*
 * A lookup finds the addresses of some targets. For "backend dns" the one target is the name
 * itself. For "backend srv" a first question gives a target for each record, and often their
 * addresses too, in its additional section. What is still missing is asked for.
 *
 * A target that ends without any address puts the whole answer in doubt, since nobody can tell
 * which backend it was.
 */
#include <stdarg.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/param.h>
#include <sys/queue.h>

#include "base/memory.h"
#include "daemon/discovery/lookup.h"

#define QUESTIONS_AT_ONCE	8
#define MAX_ALIASES		8
/* After this long, a lookup asks no more. */
#define PATIENCE_MS		30000

struct target {
	char *name;
	struct found like;	/* its backends, but for their addresses */
	u8 asked;		/* this and the next two are sets of families */
	u8 has;
	u8 failed;
	const char *error;
};

struct question {
	struct lookup *lookup;
	struct target *target;	/* NULL for the SRV records */
	enum record_type type;
	char *name;		/* the target's, or one that is its alias */
	unsigned int aliases;
	STAILQ_ENTRY(question) link;
};

struct lookup {
	struct dns_client *client;
	const struct service *service;
	const struct dns_source *source;
	lookup_done_fn *done;	/* NULL once it is cancelled */
	void *context;
	u8 families;
	u64 deadline;
	struct target *targets;
	size_t target_count;
	STAILQ_HEAD(, question) waiting;
	size_t open;
	bool too_many;
	struct answer answer;
};

static void PRINTF_LIKE(2) note(struct lookup *lookup, const char *format, ...)
{
	va_list args;

	if (*lookup->answer.problem)
		return;
	va_start(args, format);
	vsnprintf(lookup->answer.problem, sizeof(lookup->answer.problem), format, args);
	va_end(args);
}

static u8 family_of_type(enum record_type type)
{
	return type == RECORD_A ? FAMILY_IPV4 : type == RECORD_AAAA ? FAMILY_IPV6 : 0;
}

static struct question *enqueue(struct lookup *lookup, struct target *target, enum record_type type,
				const char *name)
{
	struct question *question = xcalloc(1, sizeof(*question));

	*question = (struct question){ .lookup = lookup, .target = target, .type = type };
	question->name = xstrdup(name);
	STAILQ_INSERT_TAIL(&lookup->waiting, question, link);
	return question;
}

static void question_free(struct question *question)
{
	free(question->name);
	free(question);
}

static void ask_for_addresses(struct lookup *lookup, struct target *target, u8 families)
{
	families &= ~(target->asked | target->has);
	target->asked |= families;
	if (families & FAMILY_IPV4)
		enqueue(lookup, target, RECORD_A, target->name);
	if (families & FAMILY_IPV6)
		enqueue(lookup, target, RECORD_AAAA, target->name);
}

static void fail_question(const struct question *question, const char *error)
{
	struct target *target = question->target;

	if (!target) {
		note(question->lookup, "%s", error);
		question->lookup->answer.doubted = BOTH_FAMILIES;
		return;
	}
	target->failed |= family_of_type(question->type);
	target->error = target->error ?: error;
}

/* Without conntrack, a record that names one of the service's ports stands for them all. */
static u16 port_for_service(const struct lookup *lookup, u16 port)
{
	const struct service *service = lookup->service;

	if (!mplb_mode_uses_conntrack(service->mode) && mplb_match_has_port(&service->match, port))
		return 0;
	return mplb_identity_port(&service->match, port);
}

static void add_address(struct lookup *lookup, struct target *target,
			const struct dns_record *record)
{
	const struct service *service = lookup->service;
	struct answer *answer = &lookup->answer;
	struct found found = target->like;
	const char *error;

	target->has |= family_of_type(record->type);
	if (!(family_of_type(record->type) & lookup->families))
		return;
	answer->ttl = MIN(answer->ttl, record->ttl);
	found.address = record->address;
	error = mplb_backend_error(&service->match, service->mode, &found.address, found.port,
				   lookup->source->model.mode);
	if (error) {
		note(lookup, "%s is left out: %s", format_endpoint(&found.address, found.port).s,
		     error);
	} else if (answer->count == MAX_ANSWER_BACKENDS) {
		lookup->too_many = true;
	} else {
		answer->list = array_grow(answer->list, answer->count, sizeof(found));
		answer->list[answer->count++] = found;
	}
}

static bool is_about(const struct dns_record *record, const char *name, enum record_type type)
{
	return record->type == type && !strcasecmp(record->owner, name);
}

static bool answers(const struct dns_record *record, const char *name, enum record_type type)
{
	return !record->additional && is_about(record, name, type);
}

#define for_each_record(record, message) \
	for (const struct dns_record *(record) = (message)->records; \
	     (record) && (record) < (message)->records + (message)->count; (record)++)

static const struct dns_record *find_answer(const struct dns_message *message, const char *name,
					    enum record_type type)
{
	for_each_record(record, message)
		if (answers(record, name, type))
			return record;
	return NULL;
}

/* A weight of 0 is DNS's least, where ours would drain the backend. */
static void add_target(struct lookup *lookup, const struct dns_record *srv, u16 first_priority)
{
	lookup->answer.ttl = MIN(lookup->answer.ttl, srv->ttl);
	if (dns_name_error(srv->target)) {
		note(lookup, "a record's target is no host name: %s", dns_name_error(srv->target));
		lookup->answer.doubted = BOTH_FAMILIES;
		return;
	}
	lookup->targets = array_grow(lookup->targets, lookup->target_count, sizeof(struct target));
	lookup->targets[lookup->target_count++] = (struct target){
		.name = xstrdup(srv->target),
		.like.port = port_for_service(lookup, srv->port),
		.like.weight = MAX(srv->weight, 1),
		.like.backup = lookup->source->model.backup || srv->priority > first_priority,
	};
}

/* The target "." says that there is no such service. */
static void read_targets(struct lookup *lookup, const struct dns_message *message, const char *name)
{
	u16 first_priority = UINT16_MAX;

	for_each_record(record, message)
		if (answers(record, name, RECORD_SRV) && *record->target)
			first_priority = MIN(first_priority, record->priority);
	for_each_record(record, message)
		if (answers(record, name, RECORD_SRV) && *record->target)
			add_target(lookup, record, first_priority);
	for (size_t i = 0; i < lookup->target_count; i++) {
		struct target *target = &lookup->targets[i];

		for_each_record(record, message)
			if (is_about(record, target->name, RECORD_A) ||
			    is_about(record, target->name, RECORD_AAAA))
				add_address(lookup, target, record);
		ask_for_addresses(lookup, target, lookup->families);
	}
}

/* The name at the end of the CNAME records, or NULL if there are too many. */
static const char *follow_aliases(struct question *question, const struct dns_message *message)
{
	struct answer *answer = &question->lookup->answer;
	const struct dns_record *alias;
	const char *name = question->name;

	while ((alias = find_answer(message, name, RECORD_CNAME))) {
		if (++question->aliases > MAX_ALIASES)
			return NULL;
		answer->ttl = MIN(answer->ttl, alias->ttl);
		name = alias->target;
	}
	return name;
}

static void read_message(struct question *question, const struct dns_message *message)
{
	const char *name = follow_aliases(question, message);
	struct lookup *lookup = question->lookup;
	struct target *target = question->target;

	if (!name) {
		fail_question(question, "its CNAME records form a loop, or a chain of over 8");
	} else if (!find_answer(message, name, question->type)) {
		/* A server that does not recurse leaves the rest of the chain to us. */
		if (name != question->name)
			enqueue(lookup, target, question->type, name)->aliases = question->aliases;
		/* That tells a name of the other family from one that has lost its records. */
		else if (target)
			ask_for_addresses(lookup, target, BOTH_FAMILIES);
	} else if (!target) {
		read_targets(lookup, message, name);
	} else {
		for_each_record(record, message)
			if (answers(record, name, question->type))
				add_address(lookup, target, record);
	}
}

static void read_reply(struct question *question, const struct dns_reply *reply)
{
	if (reply->error) {
		fail_question(question, reply->error);
		return;
	}
	if (reply->no_such_name) {
		if (question->target)
			question->target->error = question->target->error ?: "no such name";
		else
			fail_question(question, "no such name");
		return;
	}
	if (reply->message.truncated)
		fail_question(question, "the reply is cut short, even over TCP");
	read_message(question, &reply->message);
}

static void judge_target(struct lookup *lookup, const struct target *target)
{
	u8 failed = target->failed & lookup->families;
	const char *why = target->error ?: "the name has no address";

	if ((target->has & lookup->families) && !failed)
		return;
	if (target->has & lookup->families)
		lookup->answer.doubted |= failed;
	else if (target->has && !failed)
		why = target->has == FAMILY_IPV4 ? "the name has only IPv4 addresses" :
						   "the name has only IPv6 addresses";
	else
		lookup->answer.doubted = BOTH_FAMILIES;
	note(lookup, "%s%s%s%s", lookup->source->srv ? target->name : "",
	     lookup->source->srv ? ": " : "", why,
	     !(target->has & lookup->families) ? "" :
	     failed == FAMILY_IPV4 ? ", for its A records" : ", for its AAAA records");
}

static void lookup_free(struct lookup *lookup)
{
	for (size_t i = 0; i < lookup->target_count; i++)
		free(lookup->targets[i].name);
	free(lookup->targets);
	answer_free(&lookup->answer);
	free(lookup);
}

static void conclude(struct lookup *lookup)
{
	lookup_done_fn *done = lookup->done;
	void *context = lookup->context;
	struct answer answer;

	if (lookup->too_many) {
		answer_free(&lookup->answer);
		note(lookup, "it has more than %d addresses, which is the limit",
		     MAX_ANSWER_BACKENDS);
	}
	for (size_t i = 0; i < lookup->target_count; i++)
		judge_target(lookup, &lookup->targets[i]);
	if (!lookup->answer.count)
		note(lookup, "the name has no SRV record");
	answer_finish(&lookup->answer);
	answer = lookup->answer;
	lookup->answer = (struct answer){};
	lookup_free(lookup);
	done(&answer, context);
}

static void on_reply(const struct dns_reply *reply, void *context);

static void ask_next(struct lookup *lookup)
{
	struct question *question;

	while (lookup->open < QUESTIONS_AT_ONCE && (question = STAILQ_FIRST(&lookup->waiting))) {
		STAILQ_REMOVE_HEAD(&lookup->waiting, link);
		if (lookup->done && !lookup->too_many && clock_ms() < lookup->deadline) {
			lookup->open++;
			dns_client_ask(lookup->client, question->name, question->type, on_reply,
				     question);
			continue;
		}
		fail_question(question, "its lookup takes too long");
		question_free(question);
	}
}

static void on_reply(const struct dns_reply *reply, void *context)
{
	struct question *question = context;
	struct lookup *lookup = question->lookup;

	if (lookup->done)
		read_reply(question, reply);
	question_free(question);
	lookup->open--;
	ask_next(lookup);
	if (lookup->open)
		return;
	if (lookup->done)
		conclude(lookup);
	else
		lookup_free(lookup);
}

struct lookup *lookup_start(struct dns_client *client, const struct service *service,
			    const struct dns_source *source, lookup_done_fn *done, void *context)
{
	struct lookup *lookup = xcalloc(1, sizeof(*lookup));

	*lookup = (struct lookup){
		.client = client,
		.service = service,
		.source = source,
		.done = done,
		.context = context,
		.families = source_families(source, service),
		.deadline = NEVER,
		.answer.ttl = UINT32_MAX,
	};
	STAILQ_INIT(&lookup->waiting);
	if (source->srv) {
		enqueue(lookup, NULL, RECORD_SRV, source->name);
	} else {
		lookup->targets = xcalloc(++lookup->target_count, sizeof(struct target));
		*lookup->targets = (struct target){
			.name = xstrdup(source->name),
			.like.port = port_for_service(lookup, source->model.port),
			.like.weight = source->model.weight,
			.like.backup = source->model.backup,
		};
		ask_for_addresses(lookup, lookup->targets, lookup->families);
	}
	ask_next(lookup);
	lookup->deadline = clock_ms() + PATIENCE_MS;
	return lookup;
}

/* Its open questions cannot be taken back, so the last reply frees it. */
void lookup_cancel(struct lookup *lookup)
{
	lookup->done = NULL;
}
