// SPDX-License-Identifier: GPL-2.0
/*
 * Reads SERVICE and BACKEND nests. The policy has checked each attribute alone.
 * This file checks how they combine, and change/ checks the configuration that results.
 */
#include "denied.h"
#include "edits.h"
#include "matches.h"
#include "netlink.h"
#include "peering.h"
#include "setting_attrs.h"

static bool has_service_settings(struct nlattr **attrs)
{
	return mplb_settings_any_given(mplb_service_setting_table, attrs) ||
	       attrs[MPLB_SERVICE_A_HEALTH] || attrs[MPLB_SERVICE_A_NOTIFY] ||
	       attrs[MPLB_SERVICE_A_SOURCES];
}

static bool has_backend_settings(struct nlattr **attrs)
{
	return mplb_settings_any_given(mplb_backend_setting_table, attrs) ||
	       attrs[MPLB_BACKEND_A_DEADLINE] || attrs[MPLB_BACKEND_A_CHECK_ERROR] ||
	       attrs[MPLB_BACKEND_A_DRAIN_STAMP] || attrs[MPLB_BACKEND_A_DOWN_STAMP] ||
	       attrs[MPLB_BACKEND_A_CHECK] || attrs[MPLB_BACKEND_A_ORIGIN];
}

static const char *service_edit_error(struct nlattr **attrs)
{
	u8 action = mplb_get_u8(attrs[MPLB_SERVICE_A_ACTION], 0);
	const char *error;

	if (!action || !attrs[MPLB_SERVICE_A_NAME])
		return "the edit of a service needs an action and a name";
	error = mplb_match_attrs_error(attrs, action);
	if (error)
		return error;
	if (action != MPLB_ACTION_SET && attrs[MPLB_SERVICE_A_NEW_NAME])
		return "only a service that stays takes a new name";
	if (action == MPLB_ACTION_DEL && has_service_settings(attrs))
		return "a service that is deleted takes no settings";
	if (attrs[MPLB_SERVICE_A_GUE_PORT] && !attrs[MPLB_SERVICE_A_MODE])
		return "a GUE port comes only with a mode";
	if (attrs[MPLB_SERVICE_A_HASH_BITS] &&
	    mplb_get_u8(attrs[MPLB_SERVICE_A_HASH], MPLB_HASH_FLOW) != MPLB_HASH_SOURCE)
		return "a number of bits comes only with 'hash source'";
	if (attrs[MPLB_SERVICE_A_ON_REMOVE_TIME] &&
	    mplb_get_u8(attrs[MPLB_SERVICE_A_ON_REMOVE], 0) != MPLB_ON_REMOVE_DRAIN)
		return "a time for removal comes only with 'on-remove drain'";
	if (attrs[MPLB_SERVICE_A_MORE_HEALTH] && !attrs[MPLB_SERVICE_A_HEALTH])
		return "further health checks come only with the first";
	return NULL;
}

/* An edit that gives a mode also sets the GUE port, which only that mode can choose. */
static u16 read_gue_port(const struct nlattr *attr, u8 mode)
{
	return mode == MPLB_MODE_GUE ? mplb_get_u16(attr, MPLB_DEFAULT_GUE_PORT) :
				       MPLB_DEFAULT_GUE_PORT;
}

static u8 read_hash_bits(const struct nlattr *attr, u8 hash, bool ipv6)
{
	return hash == MPLB_HASH_SOURCE ? mplb_get_u8(attr, mplb_addr_bits(ipv6)) : 0;
}

static void read_settings(struct nlattr **attrs, const struct mplb_match *match,
			  struct mplb_service_settings *settings)
{
	union mplb_addr *source4 = &settings->tunnel_source[0];

	mplb_settings_read(mplb_service_setting_table, attrs, settings);
	if (attrs[MPLB_SERVICE_A_NEW_NAME])
		nla_strscpy(settings->name, attrs[MPLB_SERVICE_A_NEW_NAME], sizeof(settings->name));
	if (attrs[MPLB_SERVICE_A_MODE])
		settings->gue_port = read_gue_port(attrs[MPLB_SERVICE_A_GUE_PORT], settings->mode);
	if (attrs[MPLB_SERVICE_A_HASH])
		settings->hash_bits = read_hash_bits(attrs[MPLB_SERVICE_A_HASH_BITS],
						     settings->hash, match->ipv6);
	if (attrs[MPLB_SERVICE_A_ON_REMOVE])
		settings->on_remove_ms = mplb_get_u32(attrs[MPLB_SERVICE_A_ON_REMOVE_TIME], 0);
	/* The attribute has four bytes. We hold it as ::ffff:a.b.c.d, or as zeros if unset. */
	if (source4->words[3])
		mplb_addr_set_ipv4(source4, source4->words[3]);
	else
		memset(source4, 0, sizeof(*source4));
}

/* The first check stands for all of them to an older tool, so giving it replaces them all. */
static struct mplb_service_texts read_texts(struct nlattr **attrs,
					    const struct mplb_service_texts *old)
{
	const char *more = attrs[MPLB_SERVICE_A_HEALTH] ? "" : old->of[MPLB_TEXT_MORE_HEALTH];

	return (struct mplb_service_texts){ {
		[MPLB_TEXT_HEALTH] = mplb_get_string(attrs[MPLB_SERVICE_A_HEALTH],
						     old->of[MPLB_TEXT_HEALTH]),
		[MPLB_TEXT_MORE_HEALTH] = mplb_get_string(attrs[MPLB_SERVICE_A_MORE_HEALTH], more),
		[MPLB_TEXT_NOTIFY] = mplb_get_string(attrs[MPLB_SERVICE_A_NOTIFY],
						     old->of[MPLB_TEXT_NOTIFY]),
		[MPLB_TEXT_SOURCES] = mplb_get_string(attrs[MPLB_SERVICE_A_SOURCES],
						      old->of[MPLB_TEXT_SOURCES]),
	} };
}

static int add_service(struct mplb_change *change, struct nlattr **attrs)
{
	struct mplb_service_texts texts = read_texts(attrs, &mplb_no_texts);
	struct mplb_match match = mplb_match_read(attrs);
	struct mplb_service_settings settings;

	mplb_service_settings_init(&settings, &match, nla_data(attrs[MPLB_SERVICE_A_NAME]));
	read_settings(attrs, &match, &settings);
	return mplb_change_add_service(change, &match, &settings, &texts);
}

static int set_service(struct mplb_change *change, struct mplb_service *service,
		       struct nlattr **attrs)
{
	const struct mplb_snapshot *snapshot = mplb_service_snapshot(service);
	struct mplb_service_texts texts = read_texts(attrs, &snapshot->texts);
	struct mplb_service_settings settings = snapshot->settings;
	struct mplb_match match = service->match;
	int err;

	read_settings(attrs, &match, &settings);
	err = mplb_change_set_service(change, service, &settings, &texts);
	if (err || !attrs[MPLB_SERVICE_A_MORE_PORTS])
		return err;
	mplb_match_read_ports(attrs, &match);
	return mplb_change_set_ports(change, service, &match);
}

static int edit_service(struct mplb_change *change, const struct nlattr *nest)
{
	struct nlattr *attrs[MPLB_SERVICE_A_MAX + 1];
	struct mplb_service *service;
	const char *error;

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	error = service_edit_error(attrs);
	if (error)
		return mplb_change_fail(change, -EINVAL, "%s", error);
	if (nla_get_u8(attrs[MPLB_SERVICE_A_ACTION]) == MPLB_ACTION_ADD)
		return add_service(change, attrs);

	service = mplb_change_find_service(change, nla_data(attrs[MPLB_SERVICE_A_NAME]));
	if (IS_ERR(service))
		return PTR_ERR(service);
	if (nla_get_u8(attrs[MPLB_SERVICE_A_ACTION]) == MPLB_ACTION_DEL)
		return mplb_change_del_service(change, service);
	return set_service(change, service, attrs);
}

/* Keeps in *@single an attribute that may come only once. */
static int take_single(struct mplb_change *change, const struct nlattr *attr,
		       const struct nlattr **single)
{
	if (*single)
		return mplb_change_fail(change, -EINVAL,
					"the key, the peering or the withdrawal is given twice");
	*single = attr;
	return nla_type(attr) == MPLB_A_PEERING ? mplb_peering_edit(change, attr) : 0;
}

int mplb_edit_services(struct mplb_change *change, const struct list_head *batches)
{
	const struct nlattr *attr, *key = NULL, *withdrawn = NULL, *peering = NULL;
	const struct mplb_batch *batch;
	int left, err = 0;

	list_for_each_entry(batch, batches, link) {
		nla_for_each_attr(attr, batch->attrs, batch->len, left) {
			if (nla_type(attr) == MPLB_A_SERVICE)
				err = edit_service(change, attr);
			else if (nla_type(attr) == MPLB_A_KEY)
				err = take_single(change, attr, &key);
			else if (nla_type(attr) == MPLB_A_WITHDRAWN)
				err = take_single(change, attr, &withdrawn);
			else if (nla_type(attr) == MPLB_A_PEERING)
				err = take_single(change, attr, &peering);
			else if (nla_type(attr) == MPLB_A_WEIGHTS)
				err = mplb_change_fail(change, -EINVAL, "a commit takes no views");
			if (err)
				return err;
			cond_resched();
		}
	}
	change->key = key ? nla_data(key) : NULL;
	change->withdrawn = mplb_get_u8(withdrawn, change->withdrawn);
	return mplb_change_index(change);
}

static const char *backend_edit_error(struct nlattr **attrs)
{
	u8 action = mplb_get_u8(attrs[MPLB_BACKEND_A_ACTION], 0);

	if (!action || !attrs[MPLB_BACKEND_A_SERVICE] || !attrs[MPLB_BACKEND_A_ADDRESS])
		return "the edit of a backend needs an action, a service and an address";
	if (action == MPLB_ACTION_DEL && has_backend_settings(attrs))
		return "a backend that is deleted takes no settings";
	if (attrs[MPLB_BACKEND_A_GUE_PORT] && !attrs[MPLB_BACKEND_A_MODE])
		return "a GUE port comes only with a mode";
	if (attrs[MPLB_BACKEND_A_DEADLINE] && !mplb_get_u8(attrs[MPLB_BACKEND_A_DRAIN], 0) &&
	    !mplb_get_u8(attrs[MPLB_BACKEND_A_LEAVING], 0))
		return "a deadline comes only with a drain";
	return NULL;
}

static void read_backend_settings(struct nlattr **attrs, struct mplb_backend_draft *draft)
{
	const struct nlattr *deadline = attrs[MPLB_BACKEND_A_DEADLINE];
	struct mplb_backend_settings *settings = &draft->settings;

	mplb_settings_read(mplb_backend_setting_table, attrs, settings);
	if (attrs[MPLB_BACKEND_A_MODE])
		settings->gue_port = read_gue_port(attrs[MPLB_BACKEND_A_GUE_PORT], settings->mode);
	draft->strings[MPLB_TEXT_CHECK_ERROR] =
		mplb_get_string(attrs[MPLB_BACKEND_A_CHECK_ERROR], NULL);
	draft->strings[MPLB_TEXT_CHECK] = mplb_get_string(attrs[MPLB_BACKEND_A_CHECK], NULL);
	draft->strings[MPLB_TEXT_ORIGIN] = mplb_get_string(attrs[MPLB_BACKEND_A_ORIGIN], NULL);
	draft->stamps.drain = mplb_get_u64(attrs[MPLB_BACKEND_A_DRAIN_STAMP], draft->stamps.drain);
	draft->stamps.down = mplb_get_u64(attrs[MPLB_BACKEND_A_DOWN_STAMP], draft->stamps.down);
	if (deadline)
		draft->deadline = mplb_now() + msecs_to_jiffies(nla_get_u32(deadline)) ?: 1;
	else if (draft->backend->settings.leaving && !settings->leaving)
		draft->deadline = 0;
}

/* *@service caches the service of the previous edit, since most edits name the same one. */
static int edit_backend(struct mplb_change *change, const struct nlattr *nest,
			struct mplb_service **service)
{
	struct nlattr *attrs[MPLB_BACKEND_A_MAX + 1];
	struct mplb_backend_draft *draft;
	union mplb_addr address;
	const char *error, *name;

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	error = backend_edit_error(attrs);
	if (error)
		return mplb_change_fail(change, -EINVAL, "%s", error);
	name = nla_data(attrs[MPLB_BACKEND_A_SERVICE]);
	if (!*service || strcmp(name, mplb_change_snapshot(*service)->settings.name))
		*service = mplb_change_find_service(change, name);
	if (IS_ERR(*service))
		return PTR_ERR(*service);

	address = mplb_get_address(attrs[MPLB_BACKEND_A_ADDRESS]);
	draft = mplb_change_backend(change, *service, nla_get_u8(attrs[MPLB_BACKEND_A_ACTION]),
				    &address, mplb_get_u16(attrs[MPLB_BACKEND_A_PORT], 0));
	if (IS_ERR(draft))
		return PTR_ERR(draft);
	read_backend_settings(attrs, draft);
	return 0;
}

/* Also the denied clients, which likewise name their service as it is afterwards. */
int mplb_edit_backends(struct mplb_change *change, const struct list_head *batches)
{
	struct mplb_service *service = NULL;
	const struct mplb_batch *batch;
	const struct nlattr *attr;
	int left, err = 0;

	list_for_each_entry(batch, batches, link) {
		nla_for_each_attr(attr, batch->attrs, batch->len, left) {
			if (nla_type(attr) == MPLB_A_BACKEND)
				err = edit_backend(change, attr, &service);
			else if (nla_type(attr) == MPLB_A_DENY)
				err = mplb_denied_edit(change, attr);
			if (err)
				return err;
			cond_resched();
		}
	}
	return 0;
}
