/* SPDX-License-Identifier: GPL-2.0 */
/* Answers the tool's requests, which contact/requests.h describes. */
#ifndef MPLB_DAEMON_PEERS_ANSWERS_H
#define MPLB_DAEMON_PEERS_ANSWERS_H

#include "daemon/peers/control.h"
#include "daemon/peers/node.h"

/* Half of the clients, so that the other requests always find room. */
#define MAX_QUESTIONS (CONTROL_MAX_CLIENTS / 2)

/* A request about a backend, which the other members have to answer. */
struct question {
	struct client *client;
	struct mplb_match service;
	struct endpoint backend;
	u64 deadline;
};

/* The protocol has one question at a time, so they queue. Starts out zeroed. */
struct questions {
	struct question queue[MAX_QUESTIONS];
	size_t count;
	bool asked;	/* the first one */
};

/* In each of these, @node is NULL while there is no fleet. */

/* Takes over @checked, which is the answer's member of that name. */
json_t *answer_ready(const struct node *node, json_t *checked);
/* Answers any other request, or queues it. */
void answer_request(struct node *node, struct questions *questions, struct client *client,
		    const json_t *request);
/* After each of the node's turns: answers the questions that can be, and asks the next. */
void questions_advance(struct questions *questions, struct node *node);

#endif /* MPLB_DAEMON_PEERS_ANSWERS_H */
