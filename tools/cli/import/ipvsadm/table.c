// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>

#include "base/memory.h"
#include "import/ipvsadm/table.h"

struct ipvs_table_entry {
	struct virtual_service service;
	void *servers;
	size_t server_count;
	u64 order;
};

/* The elements of a tree. */
struct elements {
	const void **items;
	size_t count;
};

static int compare_entries(const void *a, const void *b)
{
	const struct ipvs_table_entry *x = a, *y = b;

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
	tdestroy(((struct ipvs_table_entry *)entry)->servers, free);
	free(entry);
}

void ipvs_table_clear(struct ipvs_table *table)
{
	tdestroy(table->services, free_entry);
	table->services = NULL;
	table->quotas.services.used = 0;
	table->quotas.backends.used = 0;
}

bool ipvs_table_has(const struct ipvs_table *table, const struct virtual_service *service)
{
	const struct ipvs_table_entry key = { .service = *service };

	return tree_find(&table->services, &key, compare_entries);
}

/* Deleting what is not there only earns a warning; see ipvs_table_apply(). */
static int status_if_missing(const struct rule *rule)
{
	return rule->verb == VERB_DELETE_SERVICE || rule->verb == VERB_DELETE_SERVER ? 1 : -1;
}

static int apply_to_server(struct ipvs_table *table, struct ipvs_table_entry *entry,
			   const struct rule *rule)
{
	struct real_server *server = tree_find(&entry->servers, &rule->server, compare_servers);
	struct text name = format_backend(&rule->server.backend);

	if (rule->verb == VERB_ADD_SERVER) {
		if (server)
			return fail("the server '%s' is there already, from line %u", name.s,
				    server->backend.line);
		if (quota_take(&table->quotas.backends, 1))
			return -1;
		server = xmemdup(&rule->server, sizeof(*server));
		server->order = table->changes;
		must(tsearch(server, &entry->servers, compare_servers));
		entry->server_count++;
	} else if (!server) {
		failure_set("the service has no server '%s'", name.s);
		return status_if_missing(rule);
	} else if (rule->verb == VERB_EDIT_SERVER) {
		*server = rule->server;
		server->order = table->changes;
	} else {
		tdelete(server, &entry->servers, compare_servers);
		free(server);
		entry->server_count--;
		table->quotas.backends.used--;
	}
	return 0;
}

int ipvs_table_apply(struct ipvs_table *table, const struct rule *rule)
{
	const struct ipvs_table_entry key = { .service = rule->service, .order = ++table->changes };
	struct ipvs_table_entry *entry = tree_find(&table->services, &key, compare_entries);

	if (rule->verb == VERB_ADD_SERVICE) {
		if (entry)
			return fail("the service '%s' is there already, from line %u",
				    format_match(&key.service.match).s, entry->service.line);
		if (quota_take(&table->quotas.services, 1))
			return -1;
		must(tsearch(xmemdup(&key, sizeof(key)), &table->services, compare_entries));
	} else if (!entry) {
		failure_set("no earlier -A has added the service '%s'",
			    format_match(&key.service.match).s);
		return status_if_missing(rule);
	} else if (rule->verb == VERB_EDIT_SERVICE) {
		entry->service = rule->service;
		entry->order = key.order;
	} else if (rule->verb == VERB_DELETE_SERVICE) {
		table->quotas.services.used--;
		table->quotas.backends.used -= entry->server_count;
		tdelete(entry, &table->services, compare_entries);
		free_entry(entry);
	} else {
		return apply_to_server(table, entry, rule);
	}
	return 0;
}

static void list_node(const void *node, VISIT visit, void *context)
{
	struct elements *elements = context;

	if (visit != postorder && visit != leaf)
		return;
	elements->items = array_grow(elements->items, elements->count, sizeof(void *));
	elements->items[elements->count++] = *(void *const *)node;
}

static struct elements list_tree(const void *tree, comparison_fn_t compare)
{
	struct elements elements = {};

	twalk_r(tree, list_node, &elements);
	array_sort(elements.items, elements.count, sizeof(void *), compare);
	return elements;
}

static int compare_entry_orders(const void *a, const void *b)
{
	const struct ipvs_table_entry *const *x = a, *const *y = b;

	return ((*x)->order > (*y)->order) - ((*x)->order < (*y)->order);
}

static int compare_server_orders(const void *a, const void *b)
{
	const struct real_server *const *x = a, *const *y = b;

	return ((*x)->order > (*y)->order) - ((*x)->order < (*y)->order);
}

int ipvs_table_visit(const struct ipvs_table *table, ipvs_table_visit_fn *visit, void *context)
{
	struct elements entries = list_tree(table->services, compare_entry_orders);
	int err = 0;

	for (size_t i = 0; i < entries.count && !err; i++) {
		const struct ipvs_table_entry *entry = entries.items[i];
		struct elements servers = list_tree(entry->servers, compare_server_orders);

		err = visit(&entry->service, (const struct real_server **)servers.items,
			    servers.count, context);
		free(servers.items);
	}
	free(entries.items);
	return err;
}
