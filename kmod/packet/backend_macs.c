// SPDX-License-Identifier: GPL-2.0
/*
 * handoff.c asks whether a frame's sender is one of a service's backends. The
 * neighbour table cannot say: it is keyed by IP address, and on a standby that
 * sends nothing to the backends it has no entries for them.
 *
 * So a work item resolves the backends of each service that this host serves in
 * direct mode, and publishes their link-layer addresses as a sorted array. It
 * runs after each change of the configuration, and then once a second, which
 * also follows the host's own addresses and routes.
 */
#include <linux/bsearch.h>
#include <linux/etherdevice.h>
#include <linux/sort.h>

#include "datapath.h"
#include "fib.h"
#include "services/table.h"

/* The delay starts short while answers from neighbours are due, and doubles up to the period. */
#define FIRST_DELAY	DIV_ROUND_UP(HZ, 100)
#define PERIOD		HZ
/* The work holds the balancer's lock, so it rests this many times as long as it ran. */
#define REST_FACTOR	20

/* Compared as bytes. The service is never dereferenced, so it may be gone. */
struct mac_entry {
	u64 service;
	u64 mac;
};

struct mplb_mac_set {
	struct rcu_head rcu;
	u32 capacity;
	u32 count;
	u32 unresolved;
	struct mac_entry entries[];
};

static struct mplb_datapath *datapath_of(struct mplb_backend_macs *macs)
{
	return container_of(macs, struct mplb_datapath, backend_macs);
}

static struct mac_entry make_entry(const struct mplb_service *service, const u8 *mac)
{
	return (struct mac_entry){ (unsigned long)service, ether_addr_to_u64(mac) };
}

static int compare_entries(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct mac_entry));
}

/* Under the RCU read lock. */
bool mplb_backend_macs_contain(const struct mplb_backend_macs *macs,
			       const struct mplb_service *service, const u8 *mac)
{
	const struct mplb_mac_set *set = rcu_dereference(macs->set);
	struct mac_entry key = make_entry(service, mac);

	return set && bsearch(&key, set->entries, set->count, sizeof(key), compare_entries);
}

static bool is_served_here(struct net *net, const struct mplb_service *service)
{
	const struct mplb_match *match = &service->match;
	const struct mplb_backend *backend;

	/* This spares most balancers the walk. Of a prefix, the host may hold any part. */
	if (mplb_mode_is_nat(mplb_service_snapshot(service)->settings.mode) ||
	    (match->prefix_len == mplb_addr_bits(match->ipv6) &&
	     !mplb_fib_is_local(net, &match->address, match->ipv6)))
		return false;
	list_for_each_entry(backend, &service->backends, link) {
		if (backend->encap.mode == MPLB_MODE_DIRECT &&
		    mplb_fib_is_local(net, &backend->member.address, match->ipv6))
			return true;
		cond_resched();
	}
	return false;
}

/* Returns a reference, or NULL if the address is not that of another host on an Ethernet link. */
static struct neighbour *get_neighbour(struct net *net, const union mplb_addr *address)
{
	const void *key = mplb_addr_is_ipv4(address) ? &address->words[3] : address->words;
	struct mplb_fib_key route = { .destination = *address };
	struct neighbour *neighbour = NULL;
	struct mplb_fib_result found;

	rcu_read_lock();
	if (mplb_fib_lookup(net, &route, &found) && !found.local && !found.has_gateway &&
	    READ_ONCE(found.dst->dev)->type == ARPHRD_ETHER)
		neighbour = dst_neigh_lookup(found.dst, key);
	rcu_read_unlock();
	dst_release(found.dst);
	return neighbour;
}

static void add_backend(struct net *net, struct mplb_mac_set *set,
			const struct mplb_backend *backend)
{
	struct neighbour *neighbour = get_neighbour(net, &backend->member.address);
	u8 mac[MAX_ADDR_LEN];

	if (!neighbour)
		return;
	/* This resolves the entry, or keeps it confirmed, as sending a packet would. */
	neigh_event_send(neighbour, NULL);
	if (READ_ONCE(neighbour->nud_state) & NUD_VALID) {
		neigh_ha_snapshot(mac, neighbour, neighbour->dev);
		set->entries[set->count++] = make_entry(backend->service, mac);
	} else {
		set->unresolved++;
	}
	neigh_release(neighbour);
}

static void fill_set(struct net *net, const struct mplb_table *table, struct mplb_mac_set *set)
{
	const struct mplb_backend *backend;
	u32 i;

	for (i = 0; i < mplb_table_count(table); i++) {
		const struct mplb_service *service = table->by_name[i].service;

		cond_resched();
		/* The host may have gained an address since the backends were counted. */
		if (set->count + service->backend_count > set->capacity ||
		    !is_served_here(net, service))
			continue;
		list_for_each_entry(backend, &service->backends, link) {
			add_backend(net, set, backend);
			cond_resched();
		}
	}
	sort(set->entries, set->count, sizeof(*set->entries), compare_entries, NULL);
}

/* Returns NULL if no set is needed, or an error pointer. */
static struct mplb_mac_set *make_set(struct mplb_datapath *datapath)
{
	const struct mplb_table *table = mplb_balancer_table(&datapath->balancer);
	struct mplb_mac_set *set;
	struct mem_cgroup *outer;
	u32 capacity = 0, i;

	for (i = 0; i < mplb_table_count(table); i++) {
		if (is_served_here(datapath->net, table->by_name[i].service))
			capacity += table->by_name[i].service->backend_count;
		cond_resched();
	}
	if (!capacity)
		return NULL;
	outer = set_active_memcg(datapath->balancer.memcg);
	set = kvzalloc(struct_size(set, entries, capacity), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);
	set_active_memcg(outer);
	if (!set)
		return ERR_PTR(-ENOMEM);
	set->capacity = capacity;
	fill_set(datapath->net, table, set);
	return set;
}

static void update(struct work_struct *work)
{
	struct mplb_backend_macs *macs = container_of(work, struct mplb_backend_macs, work.work);
	struct mplb_balancer *balancer = &datapath_of(macs)->balancer;
	struct mplb_mac_set *set, *old;
	unsigned long start;
	u32 unresolved;

	mutex_lock(&balancer->lock);
	start = jiffies;
	set = make_set(datapath_of(macs));
	/* Without memory, the old set serves until the next run. */
	if (!IS_ERR(set)) {
		old = rcu_replace_pointer(macs->set, set, lockdep_is_held(&balancer->lock));
		if (old)
			kvfree_rcu(old, rcu);
	}

	unresolved = IS_ERR_OR_NULL(set) ? 0 : set->unresolved;
	if (unresolved > macs->unresolved)
		macs->delay = FIRST_DELAY;
	else
		macs->delay = unresolved ? min_t(unsigned long, 2 * macs->delay, PERIOD) : PERIOD;
	macs->unresolved = unresolved;
	macs->finished = jiffies;
	macs->rest = REST_FACTOR * (macs->finished - start);
	if (datapath_of(macs)->hooks.registered)
		queue_delayed_work(system_dfl_wq, &macs->work, max(macs->delay, macs->rest));
	mutex_unlock(&balancer->lock);
}

/* Called after each change. A change of health marks alone leaves the set as it is. */
void mplb_backend_macs_refresh(struct mplb_backend_macs *macs)
{
	const struct mplb_balancer *balancer = &datapath_of(macs)->balancer;
	unsigned long rested = jiffies - macs->finished;

	lockdep_assert_held(&balancer->lock);
	if (macs->generation == balancer->generation || !datapath_of(macs)->hooks.registered)
		return;
	macs->generation = balancer->generation;
	macs->unresolved = 0;
	mod_delayed_work(system_dfl_wq, &macs->work, macs->rest - min(macs->rest, rested));
}

void mplb_backend_macs_init(struct mplb_backend_macs *macs)
{
	INIT_DELAYED_WORK(&macs->work, update);
}

/* Called once the last packet has left the hooks. */
void mplb_backend_macs_uninit(struct mplb_backend_macs *macs)
{
	cancel_delayed_work_sync(&macs->work);
	kvfree(unrcu_pointer(xchg(&macs->set, NULL)));
}
