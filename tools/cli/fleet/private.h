/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the files of this folder share.
 *
 *   fleet.c    takes in the module's state, and drives the rest
 *   members.c  dials, and knows who is there
 *   link.c     what a link sends, and receive.c what it gets
 *   pins.c     the pins that go either way
 *   rounds.c   who leads a service, and how the others follow
 *   lead.c     what the leader does next
 *   views.c    composes views for the module
 *   marks.c    takes over the marks that were given to the whole fleet
 *   replies.c  tells stateless NAT of the backends that only a peer has
 *   report.c   what operators are told
 */
#ifndef MPLB_FLEET_PRIVATE_H
#define MPLB_FLEET_PRIVATE_H

#include "fleet/fleet.h"
#include "fleet/summary.h"

#define HEARTBEAT_MS	1000
#define SILENCE_MS	10000	/* ends a link */
#define LAG_MS		3000	/* is worth a report */
#define RETRY_MS	1000

/* The keys that a member can put into a view: the mapping's, and perhaps the old one. */
struct key_ring {
	u8 keys[2][MPLB_KEY_LEN];
	size_t count;
};

/* A member that a peer has a link to. */
struct acquaintance {
	struct endpoint endpoint;
	u64 id;
};

/* An address at which there is, or should be, another balancer. */
struct fleet_member {
	struct endpoint endpoint;
	u64 id;			/* of the daemon that was last there, or 0 */
	struct fleet_link *link;	/* once that has said hello */
	struct index services;	/* of summaries; they stay while it is away */
	struct key_ring fingerprints;
	bool listed;		/* @services is, or was, complete */
	bool configured;
	bool is_self;		/* as far as the last dial has shown */
	bool met;		/* another daemon has had a link from there */
	bool is_alias;		/* another entry stands for the same daemon */
	bool dialling;
	bool tried;		/* it has had its chance to answer */
	bool forgotten;
	u64 since;		/* when it came or went */
	u64 next_dial;
	u64 bytes_sent;
	u64 bytes_received;
	struct text reason;	/* why it is away */
};

struct fleet_link {
	struct fleet *fleet;
	struct fleet_link *next;
	void *connection;
	struct endpoint remote;
	bool dialled;
	bool is_loop;		/* its hello was this daemon's own */
	bool peer_has_pins;	/* by its heartbeat */
	struct fleet_member *member;	/* NULL before its hello, and once it is doomed */
	struct text doom;	/* why the next step hangs up, or "" */

	struct buffer input;
	u16 reading;			/* the type of the message that is being handled */
	u64 last_heard;
	struct summary *partial;	/* a service whose backends are still coming */
	size_t partial_count;
	size_t backends;		/* in all its summaries */
	struct acquaintance acquaintances[FLEET_MAX_MEMBERS];
	size_t acquaintance_count;

	struct buffer output;
	size_t largest_service;		/* in bytes; it counts on top of the limit on @output */
	u64 last_flow;			/* when @output was last empty, or some was sent */
	u64 next_heartbeat;
	bool told_has_pins;
	u64 told_keys;			/* these three are versions of the fleet's */
	u64 told_members;
	u64 told_services;
	u64 pass_version;		/* of a pass over the services that is under way, or 0 */
	struct mplb_match pass_next;

	void *dump;			/* of our pins, under way */
	bool dump_answers;		/* it was asked for, and ends with MESSAGE_PINS_END */
	bool wants_pins;		/* it has asked, and no dump has started since */
	bool missed_news;
	u64 asked_epoch;		/* these two are the fleet's @pin_epoch */
	u64 got_epoch;
	u64 next_ask;

	bool answered;
	struct fleet_backend answer;
};

/* One of this member's services. */
struct fleet_service {
	struct summary own;	/* first, for struct index */
	char name[MPLB_MAX_NAME_LEN + 1];
	struct mplb_mapping mappings[MPLB_VIEWS];	/* with their keys */
	u32 flags;		/* enum mplb_views_flags */
	u32 fleet_grace;
	u64 age;		/* as of @own.time */
	u64 version;		/* the fleet's, when @own last changed */
	u64 pin_epoch;		/* the fleet's, since which its pins are needed */

	bool pending;		/* the module has been changed, and not yet read again */
	u64 due;		/* when it is to be reviewed, or NEVER without news */
	u64 not_before;		/* the module has refused a change, or has had too many */
	u64 burst_ends;		/* the second in which it has had @burst changes */
	u32 burst;
	u64 diverged;		/* since when its settled view is not the leader's, or 0 */
	u64 shrunk;		/* since when the longest grace has been only @shrunk_to, or 0 */
	u32 shrunk_to;
	bool was_ready;
	struct service_report report;
	u64 wait_ends;
};

struct fleet {
	const struct fleet_ops *ops;
	void *context;
	u64 id;
	u16 port;
	struct fleet_clock clock;
	struct key_ring keys;
	struct index services;
	struct fleet_member *members[FLEET_MAX_MEMBERS];
	size_t member_count;
	struct fleet_link *links;
	size_t link_count;

	u64 keys_version;
	u64 members_version;
	u64 services_version;
	u64 pin_epoch;		/* moves on whenever this member may have missed pins */
	u32 longest_grace;
	bool review_all;	/* a member has come, gone or caught up */
	bool expects_news;
	bool changed_module;
	u64 next_log;
	u32 question;
};

/* A member that has a service, as its rounds see it. */
struct party {
	const struct summary *summary;
	const struct fleet_member *member;	/* NULL for this one */
};

/* All that have a link and share the service, this member first. */
struct parties {
	struct party list[FLEET_MAX_MEMBERS + 1];
	size_t count;
	const struct party *leader;	/* NULL while none has a rank */
	const struct fleet_member *away;	/* the one that holds rounds up longest, or NULL */
	u64 away_until;
	u32 grace;			/* the longest that any has */
	u64 highest_rank;
};

/* One view of some member. */
struct view {
	const struct summary *of;
	enum mplb_view which;
};

static inline u64 view_digest(struct view view)
{
	return view.of->digests[view.which];
}

static inline u64 settled_of(const struct summary *summary)
{
	return summary->digests[MPLB_VIEW_SETTLED];
}

static inline u64 next_of(const struct summary *summary)
{
	return summary->digests[MPLB_VIEW_NEXT];
}

#define for_each_member(member, fleet) \
	for (struct fleet_member *const *member##_at = (fleet)->members, *(member); \
	     member##_at < (fleet)->members + (fleet)->member_count && \
	     ((member) = *member##_at); member##_at++)

/* Whether the entry stands for a member of its own, and not for this one or another entry's. */
static inline bool member_counts(const struct fleet_member *member)
{
	return !member->is_self && !member->is_alias;
}

/* fleet.c */
void fleet_log(const struct fleet *fleet, const char *format, ...) PRINTF_LIKE(2);
/* Logs the last failure, at most once a minute. */
void fleet_log_failure(struct fleet *fleet, const char *what);
/* Has the links send the service's summary again. */
void service_changed(struct fleet *fleet, struct fleet_service *service);
void service_set_flag(struct fleet *fleet, struct fleet_service *service, u32 flag, bool set);
/* Takes the result of a change to the module. */
void service_committed(struct fleet *fleet, struct fleet_service *service, int error);

/* members.c */
void members_configure(struct fleet *fleet, const struct peering *peering);
void members_step(struct fleet *fleet);
void members_greet(struct fleet_link *link, u64 id, u16 port);
/* The link that a dial has led to is being closed. */
void members_end_dial(const struct fleet_link *link);
void members_learn(struct fleet *fleet, const struct acquaintance *acquaintance);
void members_lose(struct fleet_link *link, const char *why);
void members_free(struct fleet *fleet);
/* Whether each member has listed its services, or has failed to answer. */
bool members_are_known(const struct fleet *fleet);
/* Whether each that answers has sent all pins that it had at @epoch. */
bool members_sent_pins(const struct fleet *fleet, u64 epoch);

/* What the member has said of the service, or NULL if it lacks that. */
const struct summary *member_summary(const struct fleet *fleet, const struct fleet_member *member,
				     const struct fleet_service *service);

/* link.c */
void link_doom(struct fleet_link *link, const char *format, ...) PRINTF_LIKE(2);
void links_prune(struct fleet *fleet);
/* False for a link that has not been greeted, is doomed, or has too much waiting. */
bool link_can_send(struct fleet_link *link);
void link_fill(struct fleet_link *link);
void link_send_gone(struct fleet_link *link, const struct mplb_match *match);
/* Our service that the link's member knows by the identity of @match, or NULL. */
struct fleet_service *link_find_service(const struct fleet_link *link,
					const struct mplb_match *match);

/* pins.c */
void link_send_pins(struct fleet_link *link, const struct mplb_pin_record *pins, size_t count);
void link_receive_pins(struct fleet_link *link, struct input *in, bool named);

/* views.c */
struct draft {
	struct mplb_view_state state;
	bool lacks_key;
};

/* The first two views, from any members' views. The draft's weights are sorted. */
struct draft draft_views(const struct fleet *fleet, const struct fleet_service *service,
			 struct view settled, struct view next);
/* Gives the draft to the module, unless it lacks a key, and frees it. */
void draft_commit(struct fleet *fleet, struct fleet_service *service, struct draft *draft);
void draft_discard(struct draft *draft);
/* The service's own first two views. */
struct draft draft_unchanged(const struct fleet *fleet, const struct fleet_service *service);
bool party_has_key(const struct fleet *fleet, const struct party *party, struct view view);

/* rounds.c, lead.c, marks.c and replies.c */
void rounds_review(struct fleet *fleet, struct fleet_service *service);
/* Puts into the service's report what its round waits for. If it @acts, also does what is due. */
void lead(struct fleet *fleet, struct fleet_service *service, const struct parties *parties,
	  bool acts);
void marks_review(struct fleet *fleet, struct fleet_service *service);
void replies_review(struct fleet *fleet, struct fleet_service *service);

#endif /* MPLB_FLEET_PRIVATE_H */
