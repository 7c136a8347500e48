// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/overflow.h"

#include <stdio.h>
#include <stdlib.h>

#include "daemon/loop.h"
#include "daemon/rtnl.h"

/* In /proc/net/stat/nf_conntrack, counted from 0. */
#define DROP_COLUMN 10
#define UNKNOWN UINT64_MAX

/* The number after @label at the start of a line. */
static u64 read_number(const char *path, const char *label)
{
	FILE *file = fopen(path, "re");
	u64 number = UNKNOWN;
	char line[128];

	if (!file)
		return UNKNOWN;
	while (number == UNKNOWN && fgets(line, sizeof(line), file))
		if (!strncmp(line, label, strlen(label)))
			number = strtoull(line + strlen(label), NULL, 10);
	fclose(file);
	return number;
}

/* The file has a heading, and then a line of hexadecimal numbers for each CPU. */
static u64 read_conntrack_drops(void)
{
	FILE *file = fopen("/proc/net/stat/nf_conntrack", "re");
	char line[512];
	u64 drops = 0;

	if (!file)
		return UNKNOWN;
	for (bool heading = true; fgets(line, sizeof(line), file); heading = false) {
		char *next = line;
		u64 number = 0;

		for (int column = 0; !heading && column <= DROP_COLUMN; column++)
			number = strtoull(next, &next, 16);
		drops += number;
	}
	fclose(file);
	return drops;
}

static int on_neighbour_table(const struct nlmsghdr *message, void *fulls)
{
	const struct nlattr *attr;
	struct ndt_stats stats;

	mnl_attr_for_each(attr, message, sizeof(struct ndtmsg)) {
		if (mnl_attr_get_type(attr) != NDTA_STATS ||
		    mnl_attr_get_payload_len(attr) < sizeof(stats))
			continue;
		memcpy(&stats, mnl_attr_get_payload(attr), sizeof(stats));
		*(u64 *)fulls = stats.ndts_table_fulls;
	}
	/* The other messages are about single devices. */
	return MNL_CB_STOP;
}

/* All namespaces share these tables, but only the first has their statistics in /proc. */
static u64 read_neighbour_overflows(u8 family)
{
	struct ndtmsg *header;
	u64 fulls = UNKNOWN;
	struct rtnl rtnl;

	if (rtnl_open(&rtnl))
		return UNKNOWN;
	header = rtnl_begin(&rtnl, RTM_GETNEIGHTBL, NLM_F_DUMP, sizeof(*header));
	header->ndtm_family = family;
	rtnl_exchange(&rtnl, on_neighbour_table, &fulls);
	rtnl_close(&rtnl);
	return fulls;
}

/* Keeps the new value of a counter, and returns whether it has moved. */
static bool counter_rose(struct overflows *overflows, enum cause cause, u64 value)
{
	bool rose;

	if (value == UNKNOWN)
		return false;
	rose = overflows->known[cause] && overflows->counters[cause] != value;
	overflows->counters[cause] = value;
	overflows->known[cause] = true;
	return rose;
}

/*
 * Conntrack counts drops for other reasons too, so they are taken for an
 * overflow only if the table is crowded at either end of the period. A kernel
 * without CONFIG_NF_CONNTRACK_PROCFS leaves only the number of entries to go by.
 */
static bool conntrack_overflowed(struct overflows *overflows)
{
	u64 count = read_number("/proc/sys/net/netfilter/nf_conntrack_count", "");
	u64 max = read_number("/proc/sys/net/netfilter/nf_conntrack_max", "");
	bool was_crowded = overflows->conntrack_was_crowded;
	u64 drops;

	if (count == UNKNOWN || max == UNKNOWN || !max)
		return false;
	overflows->conntrack_was_crowded = count >= max - max / 4;
	drops = read_conntrack_drops();
	if (drops == UNKNOWN)
		return count >= max - max / 64;
	return counter_rose(overflows, CAUSE_CONNTRACK, drops) &&
	       (was_crowded || overflows->conntrack_was_crowded);
}

static void sample_counter(struct overflows *overflows, enum cause cause, u64 value)
{
	if (counter_rose(overflows, cause, value))
		overflows->last_seen[cause] = clock_ms();
}

void overflows_sample(struct overflows *overflows)
{
	overflows->sampled = clock_ms();
	if (conntrack_overflowed(overflows))
		overflows->last_seen[CAUSE_CONNTRACK] = clock_ms();
	sample_counter(overflows, CAUSE_NEIGHBOURS4, read_neighbour_overflows(AF_INET));
	sample_counter(overflows, CAUSE_NEIGHBOURS6, read_neighbour_overflows(AF_INET6));
	sample_counter(overflows, CAUSE_MEMORY, read_number("/proc/vmstat", "oom_kill "));
}

void overflows_excuse(struct overflows *overflows, struct result *result)
{
	if (result->outcome != OUTCOME_FAILED || !result->suspects)
		return;
	if (overflows->sampled <= result->ended)
		overflows_sample(overflows);
	for (unsigned int cause = 0; cause < CAUSE_COUNT; cause++) {
		if ((result->suspects & CAUSE_BIT(cause)) &&
		    overflows->last_seen[cause] >= result->started) {
			result->outcome = OUTCOME_INCONCLUSIVE;
			result->cause = cause;
			return;
		}
	}
}
