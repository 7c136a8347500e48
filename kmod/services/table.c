// SPDX-License-Identifier: GPL-2.0
/*
 * The longest prefix wins, then the narrowest range of ports. A lookup tries
 * each prefix length in use, longest first, in one open-addressed hash table.
 * A prefix has slots of three kinds there:
 *
 *   PORT     a protocol and one port: its service
 *   RANGES   a protocol: its port ranges, flattened into sorted spans
 *   ADDRESS  the protocols served, for packets whose ports cannot be read
 *
 * Ranges nest, so A on 1-999 around B on 80-89 flattens to the spans
 * 1: A, 80: B, 90: A, 1000: none. Each range of a list is entered by itself.
 *
 * A firewall mark has a slot of a fourth kind, which no lookup by destination meets.
 */
#include <linux/random.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/sort.h>

#include "service.h"
#include "table_slots.h"

/* The ports from @port up to the next span's belong to @service, which may be NULL. */
struct mplb_table_span {
	u32 port;
	struct mplb_service *service;
};

/* One range of a service's ports, while the table is being indexed. */
struct port_claim {
	const struct mplb_table_entry *entry;
	struct mplb_port_range ports;
};

static u32 level_tag(const struct mplb_match *match)
{
	return (match->ipv6 ? 33U + match->prefix_len : match->prefix_len) << 24;
}

static u32 protocol_bit(u8 protocol)
{
	return (protocol == IPPROTO_TCP) | (protocol == IPPROTO_UDP) << 1 |
	       (protocol == IPPROTO_SCTP) << 2;
}

static struct mplb_service *find_range(const struct mplb_table *table,
				       const struct mplb_table_level *level,
				       const struct mplb_flow *flow)
{
	const struct mplb_table_slot *slot =
		mplb_table_probe_level(table, level, flow, MPLB_SLOT_RANGES | flow->protocol << 16);
	const struct mplb_table_span *spans = &table->spans[slot->first_span];
	u32 low = 0, high = slot->span_count;

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (spans[middle].port <= ntohs(flow->destination_port))
			low = middle + 1;
		else
			high = middle;
	}
	return low ? spans[low - 1].service : NULL;
}

/* Goes on from @level, where no single port matched. */
struct mplb_service *mplb_table_find_further(const struct mplb_table *table,
					     const struct mplb_flow *flow,
					     const struct mplb_table_level *level)
{
	struct mplb_service *service = NULL;

	while (!service) {
		if (level->has_ranges)
			service = find_range(table, level, flow);
		if (service || ++level == table->levels[flow->ipv6 + 1])
			break;
		service = mplb_table_find_port(table, level, flow);
	}
	return service;
}

struct mplb_service *mplb_table_find(const struct mplb_table *table, const struct mplb_flow *flow)
{
	return mplb_table_find_inline(table, flow);
}

static const union mplb_addr no_prefix;

struct mplb_service *mplb_table_find_mark(const struct mplb_table *table, u32 mark, bool ipv6)
{
	if (!table->marks)
		return NULL;
	return mplb_table_probe(table, &no_prefix, MPLB_SLOT_MARK(ipv6) | mark)->service;
}

/* The service with that very identity. This needs the balancer's lock. */
struct mplb_service *mplb_table_find_match(const struct mplb_table *table,
					   const struct mplb_match *match)
{
	u32 low = 0, high = table->count;

	while (low < high) {
		u32 middle = (low + high) / 2;
		int order = mplb_match_compare(&table->by_match[middle]->match, match);

		if (!order)
			return table->by_match[middle];
		if (order < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return NULL;
}

/* Whether the flow matches a service on some port. Protocol 0 stands for any. */
bool mplb_table_has_address(const struct mplb_table *table, const struct mplb_flow *flow)
{
	const struct mplb_table_level *level = table->levels[flow->ipv6];
	u32 wanted = flow->protocol ? protocol_bit(flow->protocol) : U32_MAX;

	for (; level < table->levels[flow->ipv6 + 1]; level++)
		if (mplb_table_probe_level(table, level, flow, MPLB_SLOT_ADDRESS)->protocols &
		    wanted)
			return true;
	return false;
}

/* The index in by_name of the first service whose name sorts after @name, or the count. */
u32 mplb_table_after_name(const struct mplb_table *table, const char *name)
{
	u32 low = 0, high = mplb_table_count(table);

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (strcmp(table->by_name[middle].name, name) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

const struct mplb_table_entry *mplb_table_find_name(const struct mplb_table *table,
						    const char *name)
{
	u32 after = mplb_table_after_name(table, name);

	if (!after || strcmp(table->by_name[after - 1].name, name))
		return NULL;
	return &table->by_name[after - 1];
}

/*
 * Points an entry at another copy of its name, before the snapshot that holds the
 * old copy is freed. Packets never read names, so a published table may do this.
 */
void mplb_table_move_name(struct mplb_table *table, const char *name)
{
	table->by_name[mplb_table_after_name(table, name) - 1].name = name;
}

/* Both comparisons reschedule, because sort() does not and a table can be large. */
static int compare_names(const void *a, const void *b)
{
	const struct mplb_table_entry *left = a, *right = b;

	cond_resched();
	return strcmp(left->name, right->name);
}

/* As mplb_match_compare(), so that a range comes before those inside it. */
static int compare_claims(const void *a, const void *b)
{
	const struct port_claim *left = a, *right = b;

	cond_resched();
	return mplb_match_compare_prefix(left->entry->match, right->entry->match) ?:
	       left->ports.first - right->ports.first ?: right->ports.last - left->ports.last;
}

struct mplb_table *mplb_table_alloc(u32 capacity)
{
	struct mplb_table *table;

	return kvzalloc(struct_size(table, by_name, capacity), GFP_KERNEL_ACCOUNT);
}

void mplb_table_add(struct mplb_table *table, const char *name, struct mplb_service *service,
		    const struct mplb_match *match)
{
	table->by_name[table->count++] = (struct mplb_table_entry){ name, service, match };
}

static int report_clash(struct mplb_table_clash *clash, const struct mplb_table_entry *a,
			const struct mplb_table_entry *b, const char *error)
{
	*clash = (struct mplb_table_clash){ { a->name, b->name }, error };
	return -EEXIST;
}

static struct mplb_table_slot *claim_slot(struct mplb_table *table, const union mplb_addr *prefix,
					  u64 tag)
{
	struct mplb_table_slot *slot = mplb_table_probe(table, prefix, tag);

	slot->prefix = *prefix;
	slot->tag = tag;
	return slot;
}

/* The ranges of one prefix and protocol that are still open, outermost first. */
struct range_stack {
	struct mplb_table_slot *slot;
	const struct port_claim **open;
	u32 depth;
};

/* Of spans that start at one port, a lookup finds the last. */
static void start_span(struct mplb_table *table, struct range_stack *stack, u32 port)
{
	table->spans[table->span_count++] = (struct mplb_table_span){
		.port = port,
		.service = stack->depth ? stack->open[stack->depth - 1]->entry->service : NULL,
	};
	stack->slot->span_count++;
}

static void close_ranges_before(struct mplb_table *table, struct range_stack *stack, u32 port)
{
	while (stack->depth) {
		u32 last = stack->open[stack->depth - 1]->ports.last;

		if (last >= port)
			break;
		stack->depth--;
		start_span(table, stack, last + 1);
		cond_resched();
	}
}

static int open_range(struct mplb_table *table, struct range_stack *stack,
		      const struct port_claim *claim, struct mplb_table_clash *clash)
{
	const struct mplb_match *match = claim->entry->match;
	u64 tag = MPLB_SLOT_RANGES | level_tag(match) | match->protocol << 16;
	struct mplb_table_slot *slot = claim_slot(table, &match->address, tag);
	const struct port_claim *outer;

	if (slot != stack->slot) {
		close_ranges_before(table, stack, U32_MAX);
		stack->slot = slot;
		slot->first_span = table->span_count;
	}
	close_ranges_before(table, stack, claim->ports.first);
	outer = stack->depth ? stack->open[stack->depth - 1] : NULL;
	if (outer && outer->ports.last < claim->ports.last)
		return report_clash(clash, outer->entry, claim->entry,
				    "their port ranges overlap, and neither is inside the other");
	stack->open[stack->depth++] = claim;
	start_span(table, stack, claim->ports.first);
	return 0;
}

/* Matches arrive sorted, so a match's level is either the last one or a new one. */
static struct mplb_table_level *level_of(struct mplb_table *table, const struct mplb_match *match)
{
	struct mplb_table_level *end = table->levels[2];

	if (end > table->levels[0] && end[-1].tag == level_tag(match))
		return end - 1;
	end->mask = mplb_addr_mask(match->ipv6, match->prefix_len);
	end->tag = level_tag(match);
	table->levels[2]++;
	if (!match->ipv6)
		table->levels[1]++;
	return end;
}

static int add_ports(struct mplb_table *table, struct range_stack *stack,
		     const struct port_claim *claim, struct mplb_table_clash *clash)
{
	const struct mplb_match *match = claim->entry->match;
	struct mplb_table_level *level = level_of(table, match);
	u64 tag = MPLB_SLOT_PORT | level->tag | match->protocol << 16 | claim->ports.first;
	int err = 0;

	if (claim->ports.first == claim->ports.last) {
		claim_slot(table, &match->address, tag)->service = claim->entry->service;
	} else {
		level->has_ranges = true;
		err = open_range(table, stack, claim, clash);
	}
	/* Few packets ask for this slot, so it is the one that yields in a collision. */
	claim_slot(table, &match->address, MPLB_SLOT_ADDRESS | level->tag)->protocols |=
		protocol_bit(match->protocol);
	return err;
}

static void add_mark(struct mplb_table *table, const struct mplb_table_entry *entry)
{
	u64 tag = MPLB_SLOT_MARK(entry->match->ipv6) | entry->match->mark;

	claim_slot(table, &no_prefix, tag)->service = entry->service;
	table->marks++;
}

static int alloc_index(struct mplb_table *table, const struct port_claim *claims, u32 count,
		       struct range_stack *stack)
{
	u32 levels = 0, ranges = 0, i;

	for (i = 0; i < count && !claims[i].entry->match->mark; i++) {
		levels += !i || level_tag(claims[i].entry->match) !=
				level_tag(claims[i - 1].entry->match);
		ranges += claims[i].ports.first != claims[i].ports.last;
		cond_resched();
	}

	/* A claim takes at most two slots, and half of them stay free. */
	table->slot_mask = roundup_pow_of_two(max(4 * count, 32U)) - 1;
	table->seed = get_random_u64();
	table->slots = kvcalloc(table->slot_mask + 1, sizeof(*table->slots), GFP_KERNEL_ACCOUNT);
	table->spans = kvmalloc_array(2 * ranges, sizeof(*table->spans), GFP_KERNEL_ACCOUNT);
	table->by_match = kvmalloc_array(table->count, sizeof(void *), GFP_KERNEL_ACCOUNT);
	table->levels[0] = kcalloc(levels, sizeof(*table->levels[0]), GFP_KERNEL_ACCOUNT);
	table->levels[1] = table->levels[0];
	table->levels[2] = table->levels[0];
	stack->open = kvmalloc_array(ranges, sizeof(*stack->open), GFP_KERNEL_ACCOUNT);
	if (!table->slots || !table->spans || !table->by_match || !table->levels[0] || !stack->open)
		return -ENOMEM;
	return 0;
}

static int index_claims(struct mplb_table *table, const struct port_claim *claims, u32 count,
			struct mplb_table_clash *clash)
{
	struct range_stack stack = {};
	int err = alloc_index(table, claims, count, &stack);
	u32 services = 0, i;

	for (i = 0; !err && i < count; i++) {
		const struct mplb_table_entry *entry = claims[i].entry;

		if (claims[i].ports.first == entry->match->port)
			table->by_match[services++] = entry->service;
		if (i && !compare_claims(&claims[i - 1], &claims[i]))
			err = report_clash(clash, claims[i - 1].entry, entry,
					   entry->match->mark ? "they have the same mark" :
					   "they have the same protocol, address and port");
		else if (entry->match->mark)
			add_mark(table, entry);
		else
			err = add_ports(table, &stack, &claims[i], clash);
		cond_resched();
	}
	close_ranges_before(table, &stack, U32_MAX);
	kvfree(stack.open);
	return err;
}

/* With @claims NULL, this only counts them. */
static u32 list_claims(const struct mplb_table *table, struct port_claim *claims)
{
	const struct mplb_table_entry *entry;
	u32 count = 0, i;

	for (entry = table->by_name; entry < table->by_name + table->count; entry++) {
		for (i = 0; i < mplb_match_range_count(entry->match); i++, count++)
			if (claims)
				claims[count] = (struct port_claim){
					entry, mplb_match_range(entry->match, i)
				};
		cond_resched();
	}
	return count;
}

/* Makes the table ready for lookups. With -EEXIST, @clash says what is wrong. */
int mplb_table_index(struct mplb_table *table, struct mplb_table_clash *clash)
{
	struct mplb_table_entry *entries = table->by_name;
	u32 count = list_claims(table, NULL), i;
	struct port_claim *claims;
	int err;

	sort(entries, table->count, sizeof(*entries), compare_names, NULL);
	for (i = 1; i < table->count; i++)
		if (!compare_names(&entries[i - 1], &entries[i]))
			return report_clash(clash, &entries[i - 1], &entries[i],
					    "they have one name");

	claims = kvmalloc_array(count, sizeof(*claims), GFP_KERNEL_ACCOUNT);
	if (!claims)
		return -ENOMEM;
	list_claims(table, claims);
	sort(claims, count, sizeof(*claims), compare_claims, NULL);
	err = index_claims(table, claims, count, clash);
	kvfree(claims);
	return err;
}

void mplb_table_free(struct mplb_table *table)
{
	if (!table)
		return;
	kvfree(table->slots);
	kvfree(table->spans);
	kvfree(table->by_match);
	kfree(table->levels[0]);
	kvfree(table);
}

static void free_after_readers(struct rcu_head *rcu)
{
	mplb_table_free(container_of(rcu, struct mplb_table, rcu));
}

void mplb_table_retire(struct mplb_table *table)
{
	if (table)
		call_rcu(&table->rcu, free_after_readers);
}
