// SPDX-License-Identifier: GPL-2.0
/*
 * A service's fingerprint is the first 8 bytes of BLAKE2b-128, keyed with the
 * key, over the bytes that digest_service() lists. Numbers are big-endian.
 * That of a configuration digests its services' in the order of what they match.
 */
#include <endian.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>

#include "model/fingerprint.h"
#include "model/sources.h"

#define DIGEST_LEN 16

static void digest(crypto_generichash_state *state, const void *bytes, size_t length)
{
	crypto_generichash_update(state, bytes, length);
}

static void digest_start(crypto_generichash_state *state, const struct config *config,
			 const char *label)
{
	crypto_generichash_init(state, config->key, sizeof(config->key), DIGEST_LEN);
	digest(state, label, strlen(label) + 1);
}

static u64 digest_finish(crypto_generichash_state *state)
{
	__be64 result[DIGEST_LEN / sizeof(__be64)];

	crypto_generichash_final(state, (u8 *)result, DIGEST_LEN);
	explicit_bzero(state, sizeof(*state));
	return be64toh(result[0]);
}

static void digest_backend(crypto_generichash_state *state, const struct backend *backend)
{
	const __be16 numbers[] = { htons(backend->port), htons(backend->weight) };

	digest(state, &backend->address, sizeof(backend->address));
	digest(state, numbers, sizeof(numbers));
}

/* What DNS answers is no part of the configuration, so only the live fingerprint has it. */
static bool counts(const struct service *service, const struct backend *backend,
		   enum fingerprint_kind kind)
{
	if (kind == FINGERPRINT_LIVE)
		return backend_live_weight(backend);
	return backend->weight && !backend->leaving && !backend_is_discovered(service, backend);
}

/*
 * Each later setting adds a record only where it is used, so that earlier fingerprints stay.
 * A record is as long as a backend's, and starts with a multicast address, which none has.
 */
static void digest_extra(crypto_generichash_state *state, char letter, u32 value)
{
	const u8 address[sizeof(union mplb_addr)] = { 0xff, letter };
	const __be32 number = htonl(value);

	digest(state, address, sizeof(address));
	digest(state, &number, sizeof(number));
}

static void digest_extras(crypto_generichash_state *state, const struct service *service)
{
	const struct mplb_match *match = &service->match;

	if (match->mark)
		digest_extra(state, 'm', match->mark);
	for (size_t i = 0; i < match->more_count; i++)
		digest_extra(state, 'r', (u32)match->more[i].first << 16 | match->more[i].last);
	if (service->persist)
		digest_extra(state, 'p', service->persist);
	if (service->quorum != 1)
		digest_extra(state, 'q', service->quorum);
}

static void digest_service(crypto_generichash_state *state, const struct service *service,
			   enum fingerprint_kind kind)
{
	const struct backend **sorted = service_by_identity(service);
	const struct mplb_match *match = &service->match;
	const __be16 numbers[] = {
		htons(match->prefix_len), htons(match->protocol), htons(match->port),
		htons(match->port_last), htons(service->hash), htons(service->hash_bits),
		htons(service->probes), htons(service->points),
	};

	digest(state, &match->address, sizeof(match->address));
	digest(state, numbers, sizeof(numbers));
	digest_extras(state, service);
	for_each_line(line, kind == FINGERPRINT_CONFIGURED ? service->sources : NULL) {
		digest_extra(state, 's', source_mapping_length(line));
		digest(state, line, source_mapping_length(line));
	}
	for (size_t i = 0; i < service->backend_count; i++) {
		if (!counts(service, sorted[i], kind))
			continue;
		digest_backend(state, sorted[i]);
		if (sorted[i]->backup)
			digest_extra(state, 'b', 1);
	}
	free(sorted);
}

u64 fingerprint_service(const struct config *config, const struct service *service,
			enum fingerprint_kind kind)
{
	crypto_generichash_state state;

	digest_start(&state, config, "mplb service 1");
	digest_service(&state, service, kind);
	return digest_finish(&state);
}

u64 fingerprint_config(const struct config *config, enum fingerprint_kind kind)
{
	struct service **sorted = config_by_match(config);
	crypto_generichash_state state;

	digest_start(&state, config, "mplb configuration 1");
	for (size_t i = 0; i < config->service_count; i++) {
		__be64 part = htobe64(fingerprint_service(config, sorted[i], kind));

		digest(&state, &part, sizeof(part));
	}
	free(sorted);
	return digest_finish(&state);
}

struct text format_fingerprint(u64 fingerprint)
{
	return format("%016" PRIx64, fingerprint);
}
