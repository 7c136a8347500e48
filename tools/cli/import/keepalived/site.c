// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>

#include "base/memory.h"
#include "import/keepalived/site.h"

void *ka_own(struct site *site, void *allocated)
{
	site->owned = array_grow(site->owned, site->owned_count, sizeof(void *));
	site->owned[site->owned_count++] = must(allocated);
	return allocated;
}

void *ka_alloc(struct site *site, size_t size)
{
	return ka_own(site, xcalloc(1, size));
}

char *ka_strdup(struct site *site, const char *text)
{
	return ka_own(site, xstrdup(text));
}

static void keep_element(void *element)
{
}

void ka_tree_free(void *tree)
{
	tdestroy(tree, keep_element);
}

void ka_site_free(struct site *site)
{
	ka_notes_free(&site->notes);
	ka_tree_free(site->groups);
	for (size_t i = 0; i < site->owned_count; i++)
		free(site->owned[i]);
	free(site->owned);
}

static void inherit(int64_t *value, int64_t outer)
{
	if (*value == UNSET)
		*value = outer;
}

void ka_inherit(struct tuning *tuning, const struct tuning *outer)
{
	inherit(&tuning->weight, outer->weight);
	inherit(&tuning->retry, outer->retry);
	inherit(&tuning->retry_delay, outer->retry_delay);
	inherit(&tuning->interval, outer->interval);
	inherit(&tuning->timeout, outer->timeout);
	inherit(&tuning->alpha, outer->alpha);
	inherit(&tuning->inhibit, outer->inhibit);
	tuning->virtualhost = tuning->virtualhost ?: outer->virtualhost;
}
