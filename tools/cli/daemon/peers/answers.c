// SPDX-License-Identifier: GPL-2.0
#include "daemon/peers/answers.h"

#include "base/memory.h"
#include "contact/requests.h"
#include "output/describe.h"
#include "syntax/parse.h"

/* How long a question waits for its turn and for the members' answers. */
#define QUESTION_MS 2000

static const char *const member_states[] = {
	[MEMBER_IN_STEP] = "in-step",
	[MEMBER_JOINING] = "joining",
	[MEMBER_AWAY] = "away",
};

static const char *const round_waits[] = {
	[WAIT_NOTHING] = NULL,
	[WAIT_GRACE] = "grace",
	[WAIT_AWAY] = "away",
	[WAIT_VIEWS] = "views",
	[WAIT_KEY] = "key",
	[WAIT_PINS] = "pins",
};

static json_t *text_or_null(const struct text *text)
{
	return json_text(text->s[0] ? text->s : NULL);
}

static void append(json_t *array, json_t *value)
{
	if (json_array_append_new(array, value))
		out_of_memory();
}

/* The idle time is in milliseconds, and null if there was no packet. */
static json_t *describe_answer(const struct fleet_backend *backend)
{
	return json_pack("{sb sb sb sb si sI so sI sI}", "known", backend->known,
			 "foreign", backend->foreign, "drain", backend->drain,
			 "down", backend->down, "state", backend->state,
			 "held", (json_int_t)backend->held,
			 "idle", backend->idle > INT64_MAX ? json_null() :
							     json_integer(backend->idle),
			 "drain_stamp", (json_int_t)backend->drain_stamp,
			 "down_stamp", (json_int_t)backend->down_stamp);
}

static json_t *describe_member(const struct member_report *member)
{
	return must(json_pack("{ss si ss sb sb sb sb sb so sI sI so}",
			      "address", format_address(&member->endpoint.address).s,
			      "port", member->endpoint.port, "state", member_states[member->state],
			      "leader", member->leader, "lags", member->lags,
			      "holds_round", member->holds_round, "awaited", !member->forgotten,
			      "forgotten", member->dismissed,
			      "since", describe_seconds(member->since / 1000 * 1000),
			      "bytes_sent", (json_int_t)member->bytes_sent,
			      "bytes_received", (json_int_t)member->bytes_received,
			      "reason", text_or_null(&member->reason)));
}

static json_t *describe_members(const struct node *node, bool with_answers)
{
	struct member_report members[FLEET_MAX_MEMBERS];
	size_t count = fleet_members(node->fleet, members);
	json_t *array = must(json_array());

	for (size_t i = 0; i < count; i++) {
		json_t *object = describe_member(&members[i]);

		if (with_answers && members[i].answered)
			json_put(object, "backend", describe_answer(&members[i].backend));
		append(array, object);
	}
	return array;
}

static json_t *describe_round(const struct service_report *service)
{
	enum round_wait wait = service->wait;
	bool timed = wait == WAIT_GRACE || wait == WAIT_AWAY || wait == WAIT_PINS;
	bool on_other = wait != WAIT_NOTHING && !service->waits_for_self && service->waits_for.port;
	bool follows = !service->leads && service->leader.port;

	return json_pack("{ss sb sb so sb sb ss? ss? ss? so}", "name", service->name,
			 "in_step", service->in_step, "ready", service->ready,
			 "reason", text_or_null(&service->reason), "lacks_key", service->lacks_key,
			 "leads", service->leads,
			 "leader", follows ? format_peer(&service->leader).s : NULL,
			 "waits_for", round_waits[wait],
			 "waits_on", on_other ? format_peer(&service->waits_for).s : NULL,
			 "time_left", describe_seconds(timed ? service->time_left : NEVER));
}

static json_t *answer_peers(const struct node *node)
{
	const struct listener *listener = &node->listener;
	json_t *services = must(json_array());
	bool leader = false;

	for (size_t i = 0; i < fleet_service_count(node->fleet); i++) {
		struct service_report service = fleet_service(node->fleet, i);

		if (!service.shared)
			continue;
		append(services, describe_round(&service));
		leader |= service.leads;
	}
	return must(json_pack("{ss so sI sb so so}",
			      "listen", format_endpoint(&listener->local.address,
							listener->local.port).s,
			      "listen_error", json_text(listener->event ? NULL : listener->error.s),
			      "handshakes_failed", (json_int_t)node->connections.handshakes_failed,
			      "leader", leader, "peers", describe_members(node, false),
			      "services", services));
}

json_t *answer_ready(const struct node *node, json_t *checked)
{
	json_t *services = must(json_object());

	for (size_t i = 0; node && i < fleet_service_count(node->fleet); i++) {
		struct service_report service = fleet_service(node->fleet, i);

		json_put(services, service.name,
			 json_text(service.ready ? NULL : service.reason.s));
	}
	return must(json_pack("{so so}", "checked", checked, "fleet", services));
}

static int take_endpoint(const json_t *request, const char *name, struct endpoint *endpoint)
{
	return parse_endpoint(text_at(request, name) ?: "", &endpoint->address, &endpoint->port);
}

static json_t *answer_forget(struct node *node, const json_t *request)
{
	struct endpoint member;

	if (take_endpoint(request, "member", &member) || fleet_forget(node->fleet, &member))
		return NULL;
	node_turn_soon(node);
	return must(json_object());
}

static int take_service(const struct node *node, const json_t *request, struct mplb_match *match)
{
	for (size_t i = 0; i < fleet_service_count(node->fleet); i++) {
		struct service_report service = fleet_service(node->fleet, i);

		if (text_is(request, "service", service.name)) {
			*match = *service.match;
			return 0;
		}
	}
	return fail("there is no service '%s'", text_at(request, "service") ?: "");
}

static json_t *answer_backend(const struct node *node)
{
	return must(json_pack("{so}", "peers", describe_members(node, true)));
}

static json_t *answer_busy(void)
{
	return must(json_pack("{sb}", "busy", true));
}

static void queue_question(struct node *node, struct questions *questions, struct client *client,
			   const json_t *request)
{
	struct question question = { .client = client, .deadline = clock_ms() + QUESTION_MS };

	if (take_service(node, request, &question.service) ||
	    take_endpoint(request, "backend", &question.backend)) {
		control_answer(client, NULL);
	} else if (questions->count == MAX_QUESTIONS) {
		control_answer(client, answer_busy());
	} else {
		questions->queue[questions->count++] = question;
		questions_advance(questions, node);
	}
}

/* The daemon has just started, or the peer lines have just come. */
static json_t *answer_later(void)
{
	return must(json_pack("{ss sb}", "error", "the daemon has not joined a fleet; see its log",
			      "again", true));
}

static json_t *answer_unknown(void)
{
	return must(json_pack("{ss}", "error", "the daemon is older than this tool; restart it"));
}

void answer_request(struct node *node, struct questions *questions, struct client *client,
		    const json_t *request)
{
	if (!node)
		control_answer(client, answer_later());
	else if (text_is(request, "ask", "peers"))
		control_answer(client, answer_peers(node));
	else if (text_is(request, "ask", "forget"))
		control_answer(client, answer_forget(node, request));
	else if (text_is(request, "ask", "backend"))
		queue_question(node, questions, client, request);
	else
		control_answer(client, answer_unknown());
}

static bool all_have_answered(const struct node *node)
{
	struct member_report members[FLEET_MAX_MEMBERS];
	size_t count = fleet_members(node->fleet, members);

	for (size_t i = 0; i < count; i++)
		if (members[i].state != MEMBER_AWAY && !members[i].answered)
			return false;
	return true;
}

static void answer_first(struct questions *questions, json_t *answer)
{
	control_answer(questions->queue->client, answer);
	memmove(questions->queue, questions->queue + 1,
		--questions->count * sizeof(*questions->queue));
	questions->asked = false;
}

void questions_advance(struct questions *questions, struct node *node)
{
	const struct question *first = questions->queue;

	while (questions->count) {
		bool late = clock_ms() >= first->deadline;

		if (!node || (late && !questions->asked)) {
			answer_first(questions, answer_busy());
		} else if (!questions->asked) {
			fleet_ask(node->fleet, &first->service, &first->backend);
			questions->asked = true;
			node_turn_soon(node);
			return;
		} else if (late || all_have_answered(node)) {
			answer_first(questions, answer_backend(node));
		} else {
			return;
		}
	}
}
