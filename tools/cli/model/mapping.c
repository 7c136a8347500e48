// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include <ring/ring.h>

#include "base/memory.h"
#include "model/mapping.h"

void mapping_init(struct mapping *mapping, const u8 key[MPLB_KEY_LEN],
		  const struct service *service)
{
	int bits = service->hash == MPLB_HASH_SOURCE ? service->hash_bits : MPLB_HASH_WHOLE_FLOW;
	struct mplb_ring_edit *edits = xcalloc(service->backend_count, sizeof(*edits));

	mapping->service = service;
	mapping->members = xcalloc(service->backend_count, sizeof(*mapping->members));
	mapping->ring = must(mplb_ring_create(key, service->probes, service->points,
					      service->match.ipv6, bits));
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		mapping->members[i].address = backend->address;
		mapping->members[i].port = htons(backend->port);
		edits[i].member = &mapping->members[i];
		for (int view = 0; view < MPLB_VIEWS; view++)
			edits[i].weights[view] = backend_live_weight(backend);
	}
	mplb_ring_publish(must(mplb_ring_prepare(mapping->ring, edits, service->backend_count)));
	free(edits);
}

void mapping_free(struct mapping *mapping)
{
	mplb_ring_destroy(mapping->ring);
	free(mapping->members);
}

const struct backend *mapping_lookup(const struct mapping *mapping, const struct mplb_flow *flow)
{
	struct mplb_member *winner;

	winner = mplb_ring_lookup(mapping->ring, mplb_ring_hash(mapping->ring, flow));
	return winner ? &mapping->service->backends[winner - mapping->members] : NULL;
}

struct mplb_flow service_flow(const struct service *service)
{
	return (struct mplb_flow){
		.destination = service->match.address,
		.destination_port = htons(service->match.port),
		.protocol = service->match.protocol,
		.ipv6 = service->match.ipv6,
	};
}

double mapping_moved_share(const struct mapping *before, const struct mapping *after, u32 samples)
{
	struct mplb_flow flow = service_flow(before->service);
	u32 moved = 0;

	for (u32 i = 0; i < samples; i++) {
		/* Steps of the golden ratio spread the clients over prefixes of any length. */
		__be32 client = htonl(i * 0x9e3779b9U);
		const struct backend *old, *new;

		if (flow.ipv6)
			flow.source.words[0] = client;
		else
			mplb_addr_set_ipv4(&flow.source, client);
		old = mapping_lookup(before, &flow);
		new = mapping_lookup(after, &flow);
		moved += old && (!new || backend_compare(old, new));
	}
	return moved / (double)samples;
}
