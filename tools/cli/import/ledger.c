// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>

#include "ledger.h"
#include "memory.h"

struct ledger_entry {
	struct virtual_service service;
	void *servers;
	size_t server_count;
};

/* The elements of a tree. */
struct listing {
	const void **items;
	size_t count;
};

static int compare_entries(const void *a, const void *b)
{
	const struct ledger_entry *x = a, *y = b;

	return mplb_match_compare(&x->service.match, &y->service.match);
}

static int compare_servers(const void *a, const void *b)
{
	const struct real_server *x = a, *y = b;

	return backend_compare(&x->backend, &y->backend);
}

static void *tree_find(void *const *tree, const void *key, comparison_fn_t compare)
{
	void **node = tfind(key, tree, compare);

	return node ? *node : NULL;
}

static void free_entry(void *entry)
{
	tdestroy(((struct ledger_entry *)entry)->servers, free);
	free(entry);
}

void ledger_clear(struct ledger *ledger)
{
	tdestroy(ledger->services, free_entry);
	ledger->services = NULL;
	ledger->quotas.services.used = 0;
	ledger->quotas.backends.used = 0;
}

static int verdict_on_absence(const struct rule *rule)
{
	return rule->verb == VERB_DELETE_SERVICE || rule->verb == VERB_DELETE_SERVER ? 1 : -1;
}

static int apply_to_server(struct ledger *ledger, struct ledger_entry *entry,
			   const struct rule *rule)
{
	struct real_server *server = tree_find(&entry->servers, &rule->server, compare_servers);
	struct text name = format_backend(&rule->server.backend);

	if (rule->verb == VERB_ADD_SERVER) {
		if (server)
			return fail("the server '%s' is there already, from line %u", name.s,
				    server->backend.line);
		if (quota_take(&ledger->quotas.backends, 1))
			return -1;
		server = xmemdup(&rule->server, sizeof(*server));
		must(tsearch(server, &entry->servers, compare_servers));
		entry->server_count++;
	} else if (!server) {
		failure_set("the service has no server '%s'", name.s);
		return verdict_on_absence(rule);
	} else if (rule->verb == VERB_EDIT_SERVER) {
		*server = rule->server;
	} else {
		tdelete(server, &entry->servers, compare_servers);
		free(server);
		entry->server_count--;
		ledger->quotas.backends.used--;
	}
	return 0;
}

int ledger_apply(struct ledger *ledger, const struct rule *rule)
{
	const struct ledger_entry key = { .service = rule->service };
	struct ledger_entry *entry = tree_find(&ledger->services, &key, compare_entries);

	if (rule->verb == VERB_ADD_SERVICE) {
		if (entry)
			return fail("the service '%s' is there already, from line %u",
				    format_match(&key.service.match).s, entry->service.line);
		if (quota_take(&ledger->quotas.services, 1))
			return -1;
		must(tsearch(xmemdup(&key, sizeof(key)), &ledger->services, compare_entries));
	} else if (!entry) {
		failure_set("no earlier -A has added the service '%s'",
			    format_match(&key.service.match).s);
		return verdict_on_absence(rule);
	} else if (rule->verb == VERB_EDIT_SERVICE) {
		entry->service = rule->service;
	} else if (rule->verb == VERB_DELETE_SERVICE) {
		ledger->quotas.services.used--;
		ledger->quotas.backends.used -= entry->server_count;
		tdelete(entry, &ledger->services, compare_entries);
		free_entry(entry);
	} else {
		return apply_to_server(ledger, entry, rule);
	}
	return 0;
}

static void list_node(const void *node, VISIT visit, void *context)
{
	struct listing *listing = context;

	if (visit != postorder && visit != leaf)
		return;
	listing->items = array_grow(listing->items, listing->count, sizeof(void *));
	listing->items[listing->count++] = *(void *const *)node;
}

static struct listing list_tree(const void *tree, comparison_fn_t compare)
{
	struct listing listing = {};

	twalk_r(tree, list_node, &listing);
	array_sort(listing.items, listing.count, sizeof(void *), compare);
	return listing;
}

static int compare_entry_lines(const void *a, const void *b)
{
	const struct ledger_entry *const *x = a, *const *y = b;

	return (int)((*x)->service.line - (*y)->service.line);
}

static int compare_server_lines(const void *a, const void *b)
{
	const struct real_server *const *x = a, *const *y = b;

	return (int)((*x)->backend.line - (*y)->backend.line);
}

int ledger_visit(const struct ledger *ledger, ledger_visit_fn *visit, void *context)
{
	struct listing entries = list_tree(ledger->services, compare_entry_lines);
	int err = 0;

	for (size_t i = 0; i < entries.count && !err; i++) {
		const struct ledger_entry *entry = entries.items[i];
		struct listing servers = list_tree(entry->servers, compare_server_lines);

		err = visit(&entry->service, (const struct real_server **)servers.items,
			    servers.count, context);
		free(servers.items);
	}
	free(entries.items);
	return err;
}
