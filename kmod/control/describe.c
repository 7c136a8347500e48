// SPDX-License-Identifier: GPL-2.0
/* The SERVICE and BACKEND nests of dumps and events. */
#include "describe.h"
#include "matches.h"
#include "netlink.h"
#include "packet/route.h"
#include "services/backend_texts.h"
#include "setting_attrs.h"
#include "steering/pins.h"
#include "steering/views.h"
#include "steering/warmth.h"

/*
 * Packets renew @last_used only once in MPLB_STAMP_PERIOD. Subtracting that period
 * makes sure that nothing is reported as idle for longer than it has been.
 */
static int put_idle(struct sk_buff *skb, int type, int pad, unsigned long last_used)
{
	unsigned long idle = max_t(unsigned long, mplb_since(last_used), MPLB_STAMP_PERIOD);

	if (!last_used)
		return 0;
	return nla_put_u64_64bit(skb, type, jiffies64_to_msecs(idle - MPLB_STAMP_PERIOD), pad);
}

static bool put_settings(struct sk_buff *skb, const struct mplb_snapshot *snapshot)
{
	const struct mplb_service_settings *settings = &snapshot->settings;
	const char *const *texts = snapshot->texts.of;

	return nla_put_string(skb, MPLB_SERVICE_A_NAME, settings->name) ||
	       mplb_settings_put(mplb_service_setting_table, skb, settings) ||
	       nla_put_string(skb, MPLB_SERVICE_A_HEALTH, texts[MPLB_TEXT_HEALTH]) ||
	       mplb_put_string_if(skb, MPLB_SERVICE_A_MORE_HEALTH, texts[MPLB_TEXT_MORE_HEALTH]) ||
	       mplb_put_string_if(skb, MPLB_SERVICE_A_NOTIFY, texts[MPLB_TEXT_NOTIFY]) ||
	       mplb_put_string_if(skb, MPLB_SERVICE_A_SOURCES, texts[MPLB_TEXT_SOURCES]);
}

static bool put_round(struct sk_buff *skb, const struct mplb_service *service)
{
	if (mplb_views_are_equal(&service->views))
		return false;
	return nla_put_u32(skb, MPLB_SERVICE_A_SETTLES_IN,
			   jiffies_to_msecs(mplb_views_time_left(service))) ||
	       (READ_ONCE(service->views.delayed) && nla_put_flag(skb, MPLB_SERVICE_A_DELAYED));
}

static bool put_pins(struct sk_buff *skb, const struct mplb_service *service)
{
	struct mplb_pin_status pins = mplb_pins_status(service);

	return nla_put_u32(skb, MPLB_SERVICE_A_PINS, pins.count) ||
	       nla_put_u64_64bit(skb, MPLB_SERVICE_A_PINS_REFUSED, pins.refused,
				 MPLB_SERVICE_A_PAD) ||
	       nla_put_u64_64bit(skb, MPLB_SERVICE_A_PINS_EVICTED, pins.evicted,
				 MPLB_SERVICE_A_PAD) ||
	       (pins.needed && nla_put_u32(skb, MPLB_SERVICE_A_PINS_NEEDED, pins.needed));
}

int mplb_describe_service(struct sk_buff *skb, struct mplb_service *service)
{
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_SERVICE);

	if (!nest || put_settings(skb, mplb_service_snapshot(service)) ||
	    mplb_match_put(skb, &service->match) || put_round(skb, service) ||
	    nla_put_u32(skb, MPLB_SERVICE_A_BACKENDS, service->backend_count) ||
	    mplb_put_u32_if(skb, MPLB_SERVICE_A_CHECKED_BACKENDS, service->checked_backends) ||
	    put_pins(skb, service) ||
	    mplb_put_u32_if(skb, MPLB_SERVICE_A_DENIED,
			    mplb_deny_list_count(mplb_service_denied(service))) ||
	    (service->views.shared && nla_put_flag(skb, MPLB_SERVICE_A_SHARED)) ||
	    put_idle(skb, MPLB_SERVICE_A_IDLE, MPLB_SERVICE_A_PAD, READ_ONCE(service->last_used)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

/* Adds the backend's address and port to a nest that the caller has started. */
int mplb_describe_identity(struct sk_buff *skb, const struct mplb_backend *backend)
{
	return mplb_put_address(skb, MPLB_BACKEND_A_ADDRESS, &backend->member.address) ?:
	       nla_put_u16(skb, MPLB_BACKEND_A_PORT, ntohs(backend->member.port));
}

static int put_backend_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, MPLB_BACKEND_A_PAD);
}

static int put_text(struct sk_buff *skb, int type, const struct mplb_backend *backend,
		    enum mplb_backend_text_kind kind)
{
	return mplb_put_string_if(skb, type, mplb_backend_text(backend, kind));
}

static bool put_backend_settings(struct sk_buff *skb, const struct mplb_backend *backend)
{
	const struct mplb_stamps *stamps = &backend->stamps;
	long left = max_t(long, backend->deadline - mplb_now(), 0);

	return mplb_settings_put(mplb_backend_setting_table, skb, &backend->settings) ||
	       put_text(skb, MPLB_BACKEND_A_CHECK_ERROR, backend, MPLB_TEXT_CHECK_ERROR) ||
	       put_text(skb, MPLB_BACKEND_A_CHECK, backend, MPLB_TEXT_CHECK) ||
	       put_text(skb, MPLB_BACKEND_A_ORIGIN, backend, MPLB_TEXT_ORIGIN) ||
	       (stamps->drain && put_backend_u64(skb, MPLB_BACKEND_A_DRAIN_STAMP, stamps->drain)) ||
	       (stamps->down && put_backend_u64(skb, MPLB_BACKEND_A_DOWN_STAMP, stamps->down)) ||
	       (backend->deadline &&
		nla_put_u32(skb, MPLB_BACKEND_A_DEADLINE, jiffies_to_msecs(left)));
}

static bool put_backend_state(struct sk_buff *skb, const struct mplb_backend *backend)
{
	struct mplb_counts counts = mplb_traffic_read(&backend->traffic);

	return nla_put_u8(skb, MPLB_BACKEND_A_STATE, mplb_backend_state(backend)) ||
	       (backend->settings.backup && backend->service->quorum.met &&
		nla_put_flag(skb, MPLB_BACKEND_A_STANDBY)) ||
	       mplb_put_u32_if(skb, MPLB_BACKEND_A_WARM_IN,
			       jiffies_to_msecs(mplb_warmth_time_left(backend))) ||
	       put_backend_u64(skb, MPLB_BACKEND_A_HEALTH_AGE,
			       jiffies64_to_msecs(mplb_now() - backend->health_changed)) ||
	       nla_put_u32(skb, MPLB_BACKEND_A_HELD, mplb_backend_held(backend)) ||
	       put_idle(skb, MPLB_BACKEND_A_IDLE, MPLB_BACKEND_A_PAD,
			READ_ONCE(backend->traffic.last_used)) ||
	       put_backend_u64(skb, MPLB_BACKEND_A_CONNECTIONS, counts.connections) ||
	       put_backend_u64(skb, MPLB_BACKEND_A_PACKETS, counts.packets) ||
	       put_backend_u64(skb, MPLB_BACKEND_A_BYTES, counts.bytes) ||
	       put_backend_u64(skb, MPLB_BACKEND_A_DROPS, counts.drops);
}

static bool put_route(struct sk_buff *skb, struct net *net, const struct mplb_backend *backend)
{
	struct mplb_route_report route = mplb_route_report(net, backend);

	return nla_put_u8(skb, MPLB_BACKEND_A_ROUTE, route.reach) ||
	       (route.ifindex && (nla_put_u32(skb, MPLB_BACKEND_A_IFINDEX, route.ifindex) ||
				  nla_put_u32(skb, MPLB_BACKEND_A_MTU, route.mtu)));
}

int mplb_describe_backend(struct sk_buff *skb, struct net *net, const struct mplb_backend *backend,
			  enum mplb_detail detail)
{
	const char *service = mplb_service_snapshot(backend->service)->settings.name;
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_BACKEND);

	if (!nest || mplb_describe_identity(skb, backend) || put_backend_settings(skb, backend) ||
	    put_backend_state(skb, backend) ||
	    (detail == MPLB_DETAIL_SERVICE_NAME &&
	     nla_put_string(skb, MPLB_BACKEND_A_SERVICE, service)) ||
	    (detail == MPLB_DETAIL_ROUTE && put_route(skb, net, backend)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}
