// SPDX-License-Identifier: GPL-2.0
/* Builds the events of commits and of the timer, if anybody is listening. */
#include "describe.h"
#include "events.h"
#include "netlink.h"

static bool has_listeners(struct mplb_namespace *ns)
{
	return genl_has_listeners(&mplb_family, ns->datapath.net, 0);
}

/* Frees an event that cannot be sent, and tells the listeners that they have missed one. */
static void drop_event(struct mplb_namespace *ns, struct sk_buff *skb)
{
	nlmsg_free(skb);
	genl_set_err(&mplb_family, ns->datapath.net, 0, 0, -ENOBUFS);
}

static struct sk_buff *begin_event(struct mplb_namespace *ns, enum mplb_event event)
{
	struct sk_buff *skb;

	if (!has_listeners(ns))
		return NULL;
	/* Netlink trims the buffer to its contents before it is queued. */
	skb = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	if (!skb || !genlmsg_put(skb, 0, 0, &mplb_family, 0, MPLB_CMD_EVENT) ||
	    nla_put_u32(skb, MPLB_A_GENERATION, mplb_balancer_of(ns)->generation) ||
	    nla_put_u8(skb, MPLB_A_EVENT, event)) {
		drop_event(ns, skb);
		return NULL;
	}
	return skb;
}

/* @err is the result of filling in the event. */
static void send_event(struct mplb_namespace *ns, struct sk_buff *skb, int err)
{
	if (WARN_ON_ONCE(err)) {
		drop_event(ns, skb);
		return;
	}
	nlmsg_end(skb, (struct nlmsghdr *)skb->data);
	genlmsg_multicast_netns(&mplb_family, ns->datapath.net, skb, 0, 0, GFP_KERNEL);
}

void mplb_event_service(struct mplb_namespace *ns, enum mplb_event event,
			struct mplb_service *service)
{
	struct sk_buff *skb = begin_event(ns, event);

	if (skb)
		send_event(ns, skb, mplb_describe_service(skb, service));
}

void mplb_event_backend(struct mplb_namespace *ns, enum mplb_event event,
			const struct mplb_backend *backend)
{
	struct sk_buff *skb = begin_event(ns, event);

	if (skb)
		send_event(ns, skb, mplb_describe_backend(skb, ns->datapath.net, backend,
							  MPLB_DETAIL_SERVICE_NAME));
}

static enum mplb_event event_of(u8 action)
{
	if (action == MPLB_ACTION_ADD)
		return MPLB_EVENT_ADDED;
	return action == MPLB_ACTION_DEL ? MPLB_EVENT_DELETED : MPLB_EVENT_CHANGED;
}

/* *@count counts all events of the commit, including those past the limit that are not sent. */
static void announce_service(struct mplb_namespace *ns, const struct mplb_service_draft *draft,
			     u32 *count)
{
	const struct mplb_backend_draft *edit;

	if (draft->changed && (*count)++ < MPLB_MAX_EVENTS)
		mplb_event_service(ns, event_of(draft->action), draft->service);
	list_for_each_entry(edit, &draft->backends, link) {
		if (edit->changed && (*count)++ < MPLB_MAX_EVENTS)
			mplb_event_backend(ns, event_of(edit->action), edit->backend);
		cond_resched();
	}
	if (draft->was_unsettled && draft->action != MPLB_ACTION_DEL &&
	    mplb_views_are_equal(&draft->service->views) && (*count)++ < MPLB_MAX_EVENTS)
		mplb_event_service(ns, MPLB_EVENT_SETTLED, draft->service);
}

void mplb_events_announce(struct mplb_namespace *ns, const struct mplb_change *change)
{
	const struct mplb_service_draft *draft;
	struct sk_buff *skb;
	u32 count = 0;

	if (!has_listeners(ns))
		return;
	/* Deletions come first, since a name may be deleted and added. */
	list_for_each_entry(draft, &change->services, link) {
		if (draft->action == MPLB_ACTION_DEL)
			announce_service(ns, draft, &count);
		cond_resched();
	}
	list_for_each_entry(draft, &change->services, link) {
		if (draft->action != MPLB_ACTION_DEL)
			announce_service(ns, draft, &count);
		cond_resched();
	}

	skb = begin_event(ns, MPLB_EVENT_COMMIT);
	if (skb)
		send_event(ns, skb, nla_put_u8(skb, MPLB_A_WITHDRAWN, change->withdrawn) ?:
			   nla_put_u32(skb, MPLB_A_EVENTS_OMITTED,
				       count - min_t(u32, count, MPLB_MAX_EVENTS)));
}
