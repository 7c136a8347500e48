// SPDX-License-Identifier: GPL-2.0
/*
 * How long a pin lives, and when peers hear of it.
 *
 * On a lone balancer each packet renews its pin. In a fleet the copies of a pin
 * must expire together, or a reused port could meet an old pin on one member that
 * another has forgotten. So there only a packet that is announced renews it. That is
 * at most one in each third of the pin's life, and every copy lasts a third longer.
 *
 * A shared pin that only repeats what all views say is not renewed. So a fleet that
 * has settled falls silent, and its pins expire, while their connections go on.
 */
#include "news.h"
#include "pin_set.h"
#include "warmth.h"
#include "winners.h"

/* How long a half-open or closing pin lasts without a packet, unless the grace is shorter. */
#define SHORT_LIFE (60 * HZ)

static unsigned long life_of(const struct mplb_pin_key *key, unsigned long grace,
			     enum mplb_pin_queue queue)
{
	if (mplb_pin_is_client(key))
		return mplb_service_snapshot(key->service)->persist;
	return mplb_pin_queue_is_sorted(queue) ? min_t(unsigned long, grace, SHORT_LIFE) : grace;
}

/* Whether packets may no longer follow such a pin, which was renewed @age jiffies ago. */
static bool age_lapses(const struct mplb_pin_key *key, enum mplb_pin_queue queue, unsigned long age)
{
	unsigned long life = life_of(key, mplb_service_grace(key->service), queue);

	return age > (mplb_service_is_shared(key->service) ? life + life / 3 : life);
}

/*
 * Whether it can be freed too. A member that has missed a close still has the pin of
 * an established connection. The closed one is kept as long, to end that when they meet.
 */
bool mplb_pin_age_ends(const struct mplb_pin_key *key, enum mplb_pin_queue queue, unsigned long age)
{
	if (queue == MPLB_PINS_CLOSING && mplb_service_is_shared(key->service) &&
	    !mplb_news_reach_all(key->service->balancer))
		queue = MPLB_PINS_ESSENTIAL;
	return age_lapses(key, queue, age);
}

/* A client's pin is for new connections, and so ends with the start of a drain. */
static bool has_lost_backend(const struct mplb_pin *pin)
{
	return READ_ONCE(pin->backend->flushed) ||
	       (mplb_pin_is_client(&pin->key) && !mplb_backend_is_current(pin->backend));
}

bool mplb_pin_has_lapsed(const struct mplb_pin *pin)
{
	return has_lost_backend(pin) ||
	       age_lapses(&pin->key, READ_ONCE(pin->queue), mplb_pin_age(pin));
}

bool mplb_pin_is_dead(const struct mplb_pin *pin)
{
	return has_lost_backend(pin) ||
	       mplb_pin_age_ends(&pin->key, READ_ONCE(pin->queue), mplb_pin_age(pin));
}

static void name_service(struct mplb_pin_record *record, const struct mplb_match *match)
{
	record->flags |= MPLB_PIN_CLIENT;
	record->flow.protocol = match->protocol;
	record->flow.destination = match->address;
	record->flow.destination_port = htons(READ_ONCE(match->port));
	record->port_last = READ_ONCE(match->port_last);
	record->prefix_len = match->prefix_len;
}

void mplb_pin_describe(const struct mplb_pin *pin, struct mplb_pin_record *record)
{
	const struct mplb_member *member = &pin->backend->member;
	enum mplb_pin_queue queue = READ_ONCE(pin->queue);

	*record = (struct mplb_pin_record){
		.flow = pin->key.flow,
		.backend = member->address,
		.backend_port = ntohs(member->port),
		.flags = (pin->saw_opening ? MPLB_PIN_SAW_OPENING : 0) |
			 (queue == MPLB_PINS_HALF_OPEN ? MPLB_PIN_HALF_OPEN : 0) |
			 (queue == MPLB_PINS_CLOSING ? MPLB_PIN_CLOSING : 0),
		.opening_number = pin->saw_opening ? pin->opening_number : 0,
		.age = jiffies_to_msecs(mplb_pin_age(pin)),
		.mark = pin->key.service->match.mark,
	};
	if (mplb_pin_is_client(&pin->key))
		name_service(record, &pin->key.service->match);
	mplb_backend_own_mode(pin->backend, &record->mode, &record->gue_port);
}

/* Half-open pins stay here, so that a flood of SYNs causes no traffic between peers. */
void mplb_pin_announce(const struct mplb_pin *pin, u8 flags)
{
	struct mplb_service *service = pin->key.service;
	struct mplb_pin_record record;

	if (!mplb_service_is_shared(service) || READ_ONCE(pin->queue) == MPLB_PINS_HALF_OPEN)
		return;
	mplb_pin_describe(pin, &record);
	record.flags |= flags;
	mplb_news_add(service->balancer, &record);
}

static bool repeats_all_views(const struct mplb_pin *pin)
{
	struct mplb_member *winners[MPLB_VIEWS];

	/* Without its pin, a flow could be taken for a new one and be turned away. */
	if (mplb_backend_is_warming(pin->backend))
		return false;
	mplb_views_winners(pin->key.service, &pin->key.flow, winners);
	return mplb_winners_agree(winners) && winners[MPLB_VIEW_SETTLED] == &pin->backend->member;
}

/* A packet has followed the pin, and has perhaps @moved it to another queue. */
void mplb_pin_renew(struct mplb_pin *pin, bool moved)
{
	const struct mplb_service *service = pin->key.service;
	enum mplb_pin_queue queue = READ_ONCE(pin->queue);
	/* Not the fleet's grace, which may shrink when a member leaves. */
	unsigned long own_grace = mplb_snapshot_round(mplb_service_snapshot(service));
	unsigned long age = mplb_pin_age(pin);

	if (!moved && mplb_service_is_shared(service) && queue != MPLB_PINS_HALF_OPEN &&
	    (age <= life_of(&pin->key, own_grace, queue) / 3 || repeats_all_views(pin)))
		return;
	if (age)
		WRITE_ONCE(pin->renewed, mplb_now());
	mplb_pin_announce(pin, 0);
}
