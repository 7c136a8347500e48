// SPDX-License-Identifier: GPL-2.0
/* Collects the edits of a change. Packets see none of it. */
#include <linux/slab.h>

#include "change.h"

void mplb_change_begin(struct mplb_change *change, struct mplb_balancer *balancer)
{
	lockdep_assert_held(&balancer->lock);
	*change = (struct mplb_change){
		.balancer = balancer,
		.totals = balancer->totals,
		.has_peers = balancer->has_peers,
		.withdrawn = balancer->withdrawn,
	};
	INIT_LIST_HEAD(&change->services);
}

int mplb_change_fail(struct mplb_change *change, int err, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(change->error, sizeof(change->error), format, args);
	va_end(args);
	return err;
}

int mplb_change_fail_backend(struct mplb_change *change, int err,
			     const struct mplb_service *service, const union mplb_addr *address,
			     u16 port, const char *error)
{
	char text[sizeof("[ffff:ffff:ffff:ffff:ffff:ffff:255.255.255.255]:65535")];
	int len;

	if (mplb_addr_is_ipv4(address))
		len = scnprintf(text, sizeof(text), "%pI4", &address->words[3]);
	else
		len = scnprintf(text, sizeof(text), port ? "[%pI6c]" : "%pI6c", address);
	if (port)
		scnprintf(text + len, sizeof(text) - len, ":%u", port);
	return mplb_change_fail(change, err, "backend %s of service %s: %s", text,
				mplb_change_snapshot(service)->settings.name, error);
}

/* A namespace that is over a lowered limit may still shrink. */
int mplb_change_check_limit(struct mplb_change *change, const char *what, u64 count, u64 before,
			    const unsigned int *limit)
{
	unsigned int most = READ_ONCE(*limit);

	if (count <= most || count <= before)
		return 0;
	return mplb_change_fail(change, -ENOSPC, "too many %s: the module's max_%s is %u", what,
				what, most);
}

static int check_services(struct mplb_change *change, u32 count)
{
	return mplb_change_check_limit(change, "services", count, change->balancer->totals.services,
				       &mplb_limits.services);
}

static struct mplb_service_draft *draft_of(struct mplb_change *change, struct mplb_service *service)
{
	struct mplb_service_draft *draft = service->draft;

	if (draft)
		return draft;
	draft = kzalloc(sizeof(*draft), GFP_KERNEL_ACCOUNT);
	if (!draft)
		return NULL;
	draft->service = service;
	draft->match = service->match;
	draft->backend_count = service->backend_count;
	draft->was_unsettled = !mplb_views_are_equal(&service->views);
	INIT_LIST_HEAD(&draft->backends);
	INIT_LIST_HEAD(&draft->served);
	mplb_reweight_init(&draft->reweight, service);
	list_add_tail(&draft->link, &change->services);
	service->draft = draft;
	return draft;
}

static void count_service(struct mplb_totals *totals, const struct mplb_match *match, u8 mode,
			  int delta)
{
	totals->services += delta;
	if (match->mark)
		totals->marks += delta;
	if (!mplb_mode_uses_conntrack(mode))
		totals->untracked += delta;
	else
		totals->conntrack[match->ipv6] += delta;
	if (mode == MPLB_MODE_NAT_STATELESS)
		totals->stateless += delta;
	if (mode == MPLB_MODE_FULLNAT)
		totals->fullnat[match->ipv6] += delta;
	if (match->mark && mplb_mode_uses_conntrack(mode))
		totals->tracked_marks[match->ipv6] += delta;
}

static const char *settings_error(const struct mplb_service_settings *settings,
				  const struct mplb_match *match)
{
	static const union mplb_addr none;
	const char *error = mplb_choosing_error(match, (struct mplb_choosing){
		.grace = settings->grace_ms,
		.persist = settings->persist_ms,
		.slow_start = settings->slow_start_ms,
		.mode = settings->mode,
		.hash = settings->hash,
	});
	int i;

	if (settings->hash_bits > mplb_addr_bits(match->ipv6))
		return "'hash source' has more bits than the address";
	if (match->mark && mplb_mode_uses_conntrack(settings->mode) &&
	    !IS_ENABLED(CONFIG_NF_CONNTRACK_MARK))
		return "a mark in a NAT mode needs a kernel with CONFIG_NF_CONNTRACK_MARK";
	if (mplb_addr_is_ipv4(&settings->tunnel_source[1]))
		return "the IPv6 tunnel source is an IPv4 address";
	for (i = 0; !error && i < ARRAY_SIZE(settings->tunnel_source); i++)
		if (!mplb_addr_equal(&settings->tunnel_source[i], &none))
			error = mplb_host_error(&settings->tunnel_source[i]);
	return error;
}

static const char *texts_error(const struct mplb_service_texts *texts)
{
	size_t length = 0;
	int kind;

	for (kind = 0; kind < MPLB_SERVICE_TEXTS; kind++)
		length += strlen(texts->of[kind]);
	if (texts->of[MPLB_TEXT_MORE_HEALTH][0] && !texts->of[MPLB_TEXT_HEALTH][0])
		return "further health checks need a first one";
	return mplb_health_error(texts->of[MPLB_TEXT_HEALTH]) ?:
	       mplb_lines_error(texts->of[MPLB_TEXT_MORE_HEALTH], MPLB_MAX_CHECKS - 1) ?:
	       mplb_lines_error(texts->of[MPLB_TEXT_NOTIFY], 1) ?:
	       mplb_lines_error(texts->of[MPLB_TEXT_SOURCES], MPLB_MAX_TEXTS_LEN) ?:
	       mplb_texts_error(length);
}

static bool texts_differ(const struct mplb_service_texts *a, const struct mplb_service_texts *b)
{
	int kind;

	for (kind = 0; kind < MPLB_SERVICE_TEXTS; kind++)
		if (strcmp(a->of[kind], b->of[kind]))
			return true;
	return false;
}

static int draft_snapshot(struct mplb_change *change, struct mplb_service_draft *draft,
			  const struct mplb_service_settings *settings,
			  const struct mplb_service_texts *texts)
{
	const struct mplb_match *match = &draft->service->match;
	const char *error = mplb_name_error(settings->name);

	if (error)
		return mplb_change_fail(change, -EINVAL, "%s", error);
	error = settings_error(settings, match) ?: texts_error(texts);
	if (!error)
		error = mplb_match_error(match);
	if (error)
		return mplb_change_fail(change, -EINVAL, "service %s: %s", settings->name, error);
	draft->snapshot = mplb_snapshot_create(settings, texts);
	return draft->snapshot ? 0 : mplb_change_fail_memory(change);
}

int mplb_change_add_service(struct mplb_change *change, const struct mplb_match *match,
			    const struct mplb_service_settings *settings,
			    const struct mplb_service_texts *texts)
{
	struct mplb_service_draft *draft;
	struct mplb_service *service;

	/* Later deletions may lower the total, but no valid change adds more than the limit. */
	if (check_services(change, ++change->new_services))
		return -ENOSPC;
	service = mplb_service_create(change->balancer, match);
	draft = service ? draft_of(change, service) : NULL;
	if (!draft) {
		kfree(service);
		return mplb_change_fail_memory(change);
	}
	draft->action = MPLB_ACTION_ADD;
	draft->changed = true;
	change->reindexes = true;
	count_service(&change->totals, match, settings->mode, 1);
	return draft_snapshot(change, draft, settings, texts);
}

/* Finds a service by its old name before mplb_change_index(), and by its new one after. */
struct mplb_service *mplb_change_find_service(struct mplb_change *change, const char *name)
{
	const char *error = mplb_name_error(name);
	const struct mplb_table_entry *entry;

	if (error)
		return ERR_PTR(mplb_change_fail(change, -EINVAL, "%s", error));
	entry = mplb_table_find_name(change->table ?: mplb_balancer_table(change->balancer), name);
	if (!entry)
		return ERR_PTR(mplb_change_fail(change, -ENOENT, "there is no service %s", name));
	return entry->service;
}

static int edit_service(struct mplb_change *change, struct mplb_service *service, u8 action)
{
	const struct mplb_service_settings *old = &mplb_service_snapshot(service)->settings;
	struct mplb_service_draft *draft = draft_of(change, service);

	if (!draft)
		return mplb_change_fail_memory(change);
	if (draft->action)
		return mplb_change_fail(change, -EINVAL, "service %s is edited twice", old->name);
	draft->action = action;
	count_service(&change->totals, &service->match, old->mode, -1);
	return 0;
}

int mplb_change_set_service(struct mplb_change *change, struct mplb_service *service,
			    const struct mplb_service_settings *settings,
			    const struct mplb_service_texts *texts)
{
	const struct mplb_snapshot *old = mplb_service_snapshot(service);
	int err = edit_service(change, service, MPLB_ACTION_SET);

	if (err)
		return err;
	count_service(&change->totals, &service->match, settings->mode, 1);
	if (!mplb_service_settings_diff(settings, &old->settings) &&
	    !texts_differ(texts, &old->texts))
		return 0;
	if (strcmp(settings->name, old->settings.name))
		change->reindexes = true;
	service->draft->changed = true;
	return draft_snapshot(change, service->draft, settings, texts);
}

/* Follows mplb_change_set_service(). @match differs from the service's in its ports alone. */
int mplb_change_set_ports(struct mplb_change *change, struct mplb_service *service,
			  const struct mplb_match *match)
{
	const char *error = match->mark ? "a mark's service has no ports" : mplb_match_error(match);

	if (error)
		return mplb_change_fail(change, -EINVAL, "service %s: %s",
					mplb_change_snapshot(service)->settings.name, error);
	if (mplb_match_same_ports(match, &service->match))
		return 0;
	service->draft->match = *match;
	service->draft->changed = true;
	change->reindexes = true;
	return 0;
}

int mplb_change_del_service(struct mplb_change *change, struct mplb_service *service)
{
	int err = edit_service(change, service, MPLB_ACTION_DEL);

	if (err)
		return err;
	service->draft->changed = true;
	service->draft->backend_count = 0;
	change->totals.backends -= service->backend_count;
	change->totals.denied -= mplb_deny_list_count(mplb_service_denied(service));
	change->reindexes = true;
	return 0;
}

int mplb_change_set_peering(struct mplb_change *change, const void *attrs, u32 len, bool has_peers)
{
	const struct mplb_balancer *balancer = change->balancer;

	if (len == balancer->peering_len && (!len || !memcmp(attrs, balancer->peering, len)))
		return 0;
	change->peering = len ? kmemdup(attrs, len, GFP_KERNEL_ACCOUNT) : NULL;
	if (len && !change->peering)
		return mplb_change_fail_memory(change);
	change->peering_len = len;
	change->new_peering = true;
	change->has_peers = has_peers;
	return 0;
}

/* A new key concerns every service, and so does the first peer or the last. */
static int draft_all_services(struct mplb_change *change)
{
	const struct mplb_table *table = mplb_balancer_table(change->balancer);
	u32 i;

	if (!mplb_change_has_new_key(change) && change->has_peers == change->balancer->has_peers)
		return 0;
	for (i = 0; i < mplb_table_count(table); i++) {
		if (!draft_of(change, table->by_name[i].service))
			return mplb_change_fail_memory(change);
		cond_resched();
	}
	return 0;
}

static void fill_table(struct mplb_change *change)
{
	const struct mplb_table *old = mplb_balancer_table(change->balancer);
	struct mplb_service_draft *draft;
	u32 i;

	for (i = 0; i < mplb_table_count(old); i++) {
		if (!old->by_name[i].service->draft)
			mplb_table_add(change->table, old->by_name[i].name,
				       old->by_name[i].service, &old->by_name[i].service->match);
		cond_resched();
	}
	list_for_each_entry(draft, &change->services, link) {
		if (draft->action != MPLB_ACTION_DEL)
			mplb_table_add(change->table,
				       mplb_change_snapshot(draft->service)->settings.name,
				       draft->service, &draft->match);
		cond_resched();
	}
}

/* Ends the edits of services. If they need a new table, builds it and so finds any clash. */
int mplb_change_index(struct mplb_change *change)
{
	u32 count = change->totals.services;
	struct mplb_table_clash clash;
	int err;

	if (check_services(change, count))
		return -ENOSPC;
	err = draft_all_services(change);
	if (err || !change->reindexes)
		return err;

	change->table = mplb_table_alloc(count);
	if (!change->table)
		return mplb_change_fail_memory(change);
	fill_table(change);
	err = mplb_table_index(change->table, &clash);
	if (err != -EEXIST)
		return err ? mplb_change_fail_memory(change) : 0;
	if (!strcmp(clash.names[0], clash.names[1]))
		return mplb_change_fail(change, err, "there is a service %s already",
					clash.names[0]);
	return mplb_change_fail(change, err, "services %s and %s clash: %s", clash.names[0],
				clash.names[1], clash.error);
}

static int check_action(struct mplb_change *change, struct mplb_service *service, u8 action,
			const struct mplb_backend *backend, const union mplb_addr *address,
			u16 port)
{
	bool exists = backend && !backend->foreign;

	if (backend && backend->drafted)
		return mplb_change_fail_backend(change, -EINVAL, service, address, port,
						"it is edited twice");
	if (exists && action == MPLB_ACTION_ADD)
		return mplb_change_fail_backend(change, -EEXIST, service, address, port,
						"it is there already");
	if (!exists && action != MPLB_ACTION_ADD)
		return mplb_change_fail_backend(change, -ENOENT, service, address, port,
						"there is no such backend");
	return 0;
}

/*
 * A backend that is added gets its identity by the service's new ports. Any other may still
 * have one by the old ports, and so name what is now the service's only port.
 */
static u16 identity_port(struct mplb_service *service, u8 action, const union mplb_addr *address,
			 u16 port)
{
	const struct mplb_match *match = service->draft ? &service->draft->match : &service->match;

	if (action != MPLB_ACTION_ADD && !mplb_match_same_ports(match, &service->match) &&
	    mplb_backend_find(service, address, port))
		return port;
	return mplb_identity_port(match, port);
}

/* Returns the draft for the caller to edit, or an ERR_PTR. */
struct mplb_backend_draft *mplb_change_backend(struct mplb_change *change,
					       struct mplb_service *service, u8 action,
					       const union mplb_addr *address, u16 port)
{
	int growth = (action == MPLB_ACTION_ADD) - (action == MPLB_ACTION_DEL);
	struct mplb_backend_draft *draft = NULL;
	struct mplb_backend *backend;
	int err;

	port = identity_port(service, action, address, port);
	backend = mplb_backend_find(service, address, port);
	err = check_action(change, service, action, backend, address, port);
	if (!err && !backend)
		err = mplb_change_check_limit(change, "backends", ++change->new_backends,
					      change->balancer->totals.backends,
					      &mplb_limits.backends);
	if (err)
		return ERR_PTR(err);

	if (draft_of(change, service))
		draft = kzalloc(sizeof(*draft), GFP_KERNEL_ACCOUNT);
	if (draft)
		draft->backend = backend ?: mplb_backend_create(service, address, port);
	if (!draft || !draft->backend) {
		kfree(draft);
		return ERR_PTR(mplb_change_fail_memory(change));
	}
	draft->action = action;
	draft->settings = draft->backend->settings;
	if (draft->backend->foreign)
		mplb_backend_settings_init(&draft->settings);
	draft->deadline = draft->backend->deadline;
	draft->stamps = draft->backend->stamps;
	draft->backend->drafted = action;
	list_add_tail(&draft->link, &service->draft->backends);
	service->draft->backend_count += growth;
	change->totals.backends += growth;
	return draft;
}

/* The service's list of denied clients will have only what mplb_change_deny() adds to it. */
int mplb_change_replace_denied(struct mplb_change *change, struct mplb_service *service)
{
	if (!draft_of(change, service))
		return mplb_change_fail_memory(change);
	service->draft->replaces_denied = true;
	return 0;
}

int mplb_change_deny(struct mplb_change *change, struct mplb_service *service,
		     const struct mplb_prefix *prefix)
{
	const char *name = mplb_change_snapshot(service)->settings.name;
	const char *error = mplb_denied_error(&service->match, prefix);
	struct mplb_deny_list **list = &service->draft->denied;

	if (error)
		return mplb_change_fail(change, -EINVAL, "service %s: %s", name, error);
	if (mplb_deny_list_count(*list) == MPLB_MAX_SERVICE_DENIED)
		return mplb_change_fail(change, -ENOSPC,
					"service %s: it can deny at most %u prefixes", name,
					MPLB_MAX_SERVICE_DENIED);
	return mplb_deny_list_add(list, prefix) ? mplb_change_fail_memory(change) : 0;
}
