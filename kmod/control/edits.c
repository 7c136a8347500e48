// SPDX-License-Identifier: GPL-2.0
#include "edits.h"
#include "netlink.h"

static bool has_any(struct nlattr **attrs, int first, int last)
{
	while (first <= last)
		if (attrs[first++])
			return true;
	return false;
}

static const char *service_edit_fault(struct nlattr **attrs)
{
	u8 action = mplb_get_u8(attrs[MPLB_SERVICE_A_ACTION], 0);

	if (!action || !attrs[MPLB_SERVICE_A_NAME])
		return "the edit of a service needs an action and a name";
	if (action == MPLB_ACTION_ADD &&
	    (!attrs[MPLB_SERVICE_A_PROTOCOL] || !attrs[MPLB_SERVICE_A_ADDRESS] ||
	     !attrs[MPLB_SERVICE_A_PORT]))
		return "a new service needs a protocol, an address and a port";
	if (action != MPLB_ACTION_ADD &&
	    has_any(attrs, MPLB_SERVICE_A_PROTOCOL, MPLB_SERVICE_A_PORT_LAST))
		return "only a new service takes a protocol, an address or a port";
	if (action != MPLB_ACTION_SET && attrs[MPLB_SERVICE_A_NEW_NAME])
		return "only a service that stays takes a new name";
	if (action == MPLB_ACTION_DEL && has_any(attrs, MPLB_SERVICE_A_MODE, MPLB_SERVICE_A_HEALTH))
		return "a service that is deleted takes no settings";
	if (attrs[MPLB_SERVICE_A_GUE_PORT] && !attrs[MPLB_SERVICE_A_MODE])
		return "a GUE port comes only with a mode";
	if (attrs[MPLB_SERVICE_A_HASH_BITS] &&
	    mplb_get_u8(attrs[MPLB_SERVICE_A_HASH], MPLB_HASH_FLOW) != MPLB_HASH_SOURCE)
		return "a number of bits comes only with 'hash source'";
	return NULL;
}

static struct mplb_match read_match(struct nlattr **attrs)
{
	struct mplb_match match = {
		.address = mplb_get_address(attrs[MPLB_SERVICE_A_ADDRESS]),
		.protocol = nla_get_u8(attrs[MPLB_SERVICE_A_PROTOCOL]),
		.port = nla_get_u16(attrs[MPLB_SERVICE_A_PORT]),
	};

	match.ipv6 = !mplb_addr_is_ipv4(&match.address);
	match.prefix_len = mplb_get_u8(attrs[MPLB_SERVICE_A_PREFIX_LEN],
				       mplb_addr_bits(match.ipv6));
	match.port_last = mplb_get_u16(attrs[MPLB_SERVICE_A_PORT_LAST], match.port);
	return match;
}

static u16 read_gue_port(const struct nlattr *attr, u8 mode)
{
	return mode == MPLB_MODE_GUE ? mplb_get_u16(attr, MPLB_DEFAULT_GUE_PORT) :
				       MPLB_DEFAULT_GUE_PORT;
}

static void read_tunnel_source(const struct nlattr *attr, union mplb_addr *source)
{
	if (attr && memchr_inv(nla_data(attr), 0, nla_len(attr)))
		*source = mplb_get_address(attr);
	else if (attr)
		memset(source, 0, sizeof(*source));
}

static void read_options(struct nlattr **attrs, const struct mplb_match *match,
			 struct mplb_options *options)
{
	if (attrs[MPLB_SERVICE_A_NEW_NAME])
		strscpy_pad(options->name, nla_data(attrs[MPLB_SERVICE_A_NEW_NAME]),
			    sizeof(options->name));
	if (attrs[MPLB_SERVICE_A_MODE]) {
		options->mode = nla_get_u8(attrs[MPLB_SERVICE_A_MODE]);
		options->gue_port = read_gue_port(attrs[MPLB_SERVICE_A_GUE_PORT], options->mode);
	}
	if (attrs[MPLB_SERVICE_A_HASH]) {
		options->hash = nla_get_u8(attrs[MPLB_SERVICE_A_HASH]);
		options->hash_bits = options->hash != MPLB_HASH_SOURCE ? 0 :
			mplb_get_u8(attrs[MPLB_SERVICE_A_HASH_BITS], mplb_addr_bits(match->ipv6));
	}
	read_tunnel_source(attrs[MPLB_SERVICE_A_TUNNEL_SOURCE4], &options->tunnel_source[0]);
	read_tunnel_source(attrs[MPLB_SERVICE_A_TUNNEL_SOURCE6], &options->tunnel_source[1]);
	options->probes = mplb_get_u16(attrs[MPLB_SERVICE_A_PROBES], options->probes);
	options->points = mplb_get_u16(attrs[MPLB_SERVICE_A_POINTS], options->points);
	options->grace_ms = mplb_get_u32(attrs[MPLB_SERVICE_A_GRACE], options->grace_ms);
	options->max_pins = mplb_get_u32(attrs[MPLB_SERVICE_A_MAX_PINS], options->max_pins);
	options->when_empty = mplb_get_u8(attrs[MPLB_SERVICE_A_WHEN_EMPTY], options->when_empty);
}

static const char *read_health(struct nlattr **attrs, const char *absent)
{
	return attrs[MPLB_SERVICE_A_HEALTH] ? nla_data(attrs[MPLB_SERVICE_A_HEALTH]) : absent;
}

static int add_service(struct mplb_change *change, struct nlattr **attrs)
{
	struct mplb_match match = read_match(attrs);
	struct mplb_options options;

	mplb_options_init(&options, &match, nla_data(attrs[MPLB_SERVICE_A_NAME]));
	read_options(attrs, &match, &options);
	return mplb_change_add_service(change, &match, &options, read_health(attrs, ""));
}

static int edit_service(struct mplb_change *change, const struct nlattr *nest)
{
	struct nlattr *attrs[MPLB_SERVICE_A_MAX + 1];
	const struct mplb_settings *settings;
	struct mplb_service *service;
	struct mplb_options options;
	const char *fault;

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	fault = service_edit_fault(attrs);
	if (fault)
		return mplb_change_fail(change, -EINVAL, "%s", fault);
	if (nla_get_u8(attrs[MPLB_SERVICE_A_ACTION]) == MPLB_ACTION_ADD)
		return add_service(change, attrs);

	service = mplb_change_find_service(change, nla_data(attrs[MPLB_SERVICE_A_NAME]));
	if (IS_ERR(service))
		return PTR_ERR(service);
	if (nla_get_u8(attrs[MPLB_SERVICE_A_ACTION]) == MPLB_ACTION_DEL)
		return mplb_change_del_service(change, service);
	settings = mplb_service_settings(service);
	options = settings->options;
	read_options(attrs, &service->match, &options);
	return mplb_change_set_service(change, service, &options,
				       read_health(attrs, settings->health));
}

int mplb_edit_services(struct mplb_change *change, const struct list_head *batches)
{
	const struct nlattr *attr, *key = NULL, *withdrawn = NULL;
	const struct mplb_batch *batch;
	int left, err;

	list_for_each_entry(batch, batches, link) {
		nla_for_each_attr(attr, batch->attrs, batch->len, left) {
			int type = nla_type(attr);

			if ((type == MPLB_A_KEY && key) || (type == MPLB_A_WITHDRAWN && withdrawn))
				return mplb_change_fail(change, -EINVAL,
							"the key or the withdrawal is given twice");
			key = type == MPLB_A_KEY ? attr : key;
			withdrawn = type == MPLB_A_WITHDRAWN ? attr : withdrawn;
			err = type == MPLB_A_SERVICE ? edit_service(change, attr) : 0;
			if (err)
				return err;
			cond_resched();
		}
	}
	change->key = key ? nla_data(key) : NULL;
	change->withdrawn = mplb_get_u8(withdrawn, change->withdrawn);
	return mplb_change_index(change);
}

static const char *backend_edit_fault(struct nlattr **attrs)
{
	u8 action = mplb_get_u8(attrs[MPLB_BACKEND_A_ACTION], 0);

	if (!action || !attrs[MPLB_BACKEND_A_SERVICE] || !attrs[MPLB_BACKEND_A_ADDRESS])
		return "the edit of a backend needs an action, a service and an address";
	if (action == MPLB_ACTION_DEL &&
	    has_any(attrs, MPLB_BACKEND_A_WEIGHT, MPLB_BACKEND_A_DEADLINE))
		return "a backend that is deleted takes no settings";
	if (attrs[MPLB_BACKEND_A_GUE_PORT] && !attrs[MPLB_BACKEND_A_MODE])
		return "a GUE port comes only with a mode";
	if (attrs[MPLB_BACKEND_A_DEADLINE] && !mplb_get_u8(attrs[MPLB_BACKEND_A_DRAIN], 0))
		return "a deadline comes only with a drain";
	return NULL;
}

static void read_backend_options(struct nlattr **attrs, struct mplb_backend_draft *draft)
{
	const struct nlattr *deadline = attrs[MPLB_BACKEND_A_DEADLINE];
	struct mplb_backend_options *options = &draft->options;

	if (attrs[MPLB_BACKEND_A_MODE]) {
		options->mode = nla_get_u8(attrs[MPLB_BACKEND_A_MODE]);
		options->gue_port = read_gue_port(attrs[MPLB_BACKEND_A_GUE_PORT], options->mode);
	}
	options->weight = mplb_get_u16(attrs[MPLB_BACKEND_A_WEIGHT], options->weight);
	options->drain = mplb_get_u8(attrs[MPLB_BACKEND_A_DRAIN], options->drain);
	options->down = mplb_get_u8(attrs[MPLB_BACKEND_A_DOWN], options->down);
	options->health = mplb_get_u8(attrs[MPLB_BACKEND_A_HEALTH], options->health);
	if (deadline)
		draft->deadline = mplb_now() + msecs_to_jiffies(nla_get_u32(deadline)) ?: 1;
}

/* @service is that of the edit before, or NULL: most edits name the same one. */
static int edit_backend(struct mplb_change *change, const struct nlattr *nest,
			struct mplb_service **service)
{
	struct nlattr *attrs[MPLB_BACKEND_A_MAX + 1];
	struct mplb_backend_draft *draft;
	union mplb_addr address;
	const char *fault, *name;

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	fault = backend_edit_fault(attrs);
	if (fault)
		return mplb_change_fail(change, -EINVAL, "%s", fault);
	name = nla_data(attrs[MPLB_BACKEND_A_SERVICE]);
	if (!*service || strcmp(name, mplb_change_settings(*service)->options.name))
		*service = mplb_change_find_service(change, name);
	if (IS_ERR(*service))
		return PTR_ERR(*service);

	address = mplb_get_address(attrs[MPLB_BACKEND_A_ADDRESS]);
	draft = mplb_change_backend(change, *service, nla_get_u8(attrs[MPLB_BACKEND_A_ACTION]),
				    &address, mplb_get_u16(attrs[MPLB_BACKEND_A_PORT], 0));
	if (IS_ERR(draft))
		return PTR_ERR(draft);
	read_backend_options(attrs, draft);
	return 0;
}

int mplb_edit_backends(struct mplb_change *change, const struct list_head *batches)
{
	struct mplb_service *service = NULL;
	const struct mplb_batch *batch;
	const struct nlattr *attr;
	int left, err;

	list_for_each_entry(batch, batches, link) {
		nla_for_each_attr(attr, batch->attrs, batch->len, left) {
			if (nla_type(attr) != MPLB_A_BACKEND)
				continue;
			err = edit_backend(change, attr, &service);
			if (err)
				return err;
			cond_resched();
		}
	}
	return 0;
}
