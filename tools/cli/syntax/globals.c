// SPDX-License-Identifier: GPL-2.0
#include "model/devices.h"
#include "model/peering.h"
#include "syntax/globals.h"
#include "syntax/key.h"
#include "syntax/parse.h"

const char *const global_keywords[GLOBALS] = {
	[GLOBAL_KEY] = "key",
	[GLOBAL_KEY_FILE] = "key-file",
	[GLOBAL_OLD_KEY] = "old-key",
	[GLOBAL_OLD_KEY_FILE] = "old-key-file",
	[GLOBAL_PEER] = "peer",
	[GLOBAL_PEER_KEY] = "peer-key",
	[GLOBAL_PEER_KEY_FILE] = "peer-key-file",
	[GLOBAL_PEER_LISTEN] = "peer-listen",
	[GLOBAL_XDP] = "xdp",
};

static int take_key(const struct globals_reader *reader, struct words *words, bool in_file,
		    u8 key[MPLB_KEY_LEN])
{
	const char *word = words_take(words, in_file ? "a path" : "a key");

	if (!word)
		return -1;
	if (!in_file)
		return key_parse(word, reader->input->lines, key, reader->config);
	if (words_end(words))
		return fail_also("; put a path with spaces in quotes");
	return key_read_file(word, reader->input->lines, key, reader->config);
}

/* Whoever has the mapping's key, to predict backends, must not become a member with it. */
static int check_keys_differ(const struct config *config, const struct words *words)
{
	const struct peering *peering = &config->peering;

	if ((config->has_key && peering_has_key(peering, config->key)) ||
	    (peering->has_old_key && peering_has_key(peering, peering->old_key)))
		return fail("'%s': a peer-key must differ from the mapping's keys; %s",
			    words->list[0], "make another with 'mplb genkey'");
	return 0;
}

static int take_mapping_key(struct globals_reader *reader, struct words *words, bool in_file)
{
	struct config *config = reader->config;

	if (config->has_key)
		return fail("'%s': the key is given twice", words->list[0]);
	config->has_key = true;
	return take_key(reader, words, in_file, config->key) ?: check_keys_differ(config, words);
}

static int take_old_key(struct globals_reader *reader, struct words *words, bool in_file)
{
	struct peering *peering = &reader->config->peering;

	if (peering->has_old_key)
		return fail("'%s': the old key is given twice", words->list[0]);
	peering->has_old_key = true;
	reader->old_key = reader->input->place;
	return take_key(reader, words, in_file, peering->old_key) ?:
	       check_keys_differ(reader->config, words);
}

static int take_peer_key(struct globals_reader *reader, struct words *words, bool in_file)
{
	struct peering *peering = &reader->config->peering;

	if (peering->key_count == MPLB_MAX_PEER_KEYS)
		return fail("'%s': a file has at most %d peer keys", words->list[0],
			    MPLB_MAX_PEER_KEYS);
	if (take_key(reader, words, in_file, peering->keys[peering->key_count]))
		return -1;
	if (peering_has_key(peering, peering->keys[peering->key_count]))
		return fail("'%s': this peer key is given twice", words->list[0]);
	peering->key_count++;
	return check_keys_differ(reader->config, words);
}

static bool is_unspecified(const union mplb_addr *address)
{
	return mplb_addr_is_ipv4(address) ? !address->words[3] :
					    IN6_IS_ADDR_UNSPECIFIED(&address->in6);
}

static int take_endpoint(struct words *words, bool may_be_unspecified, struct endpoint *endpoint)
{
	const char *word = words_take(words, "an address"), *error;

	if (!word || parse_endpoint(word, &endpoint->address, &endpoint->port))
		return -1;
	endpoint->port = endpoint->port ?: DEFAULT_PEER_PORT;
	if (may_be_unspecified && is_unspecified(&endpoint->address))
		return 0;
	error = mplb_host_error(&endpoint->address);
	return error ? fail("'%s': %s", word, error) : 0;
}

static int take_peer(struct globals_reader *reader, struct words *words)
{
	struct peering *peering = &reader->config->peering;
	struct endpoint peer = {};

	if (take_endpoint(words, false, &peer))
		return -1;
	if (peering_has_peer(peering, &peer))
		return fail("'%s': this peer is given twice", words->list[1]);
	if (peering->peer_count == MPLB_MAX_PEERS)
		return fail("'%s': a file has at most %d peers", words->list[1], MPLB_MAX_PEERS);
	peering->peers[peering->peer_count++] = peer;
	reader->first_peer = reader->first_peer ?: reader->input->place;
	return 0;
}

static int take_peer_listen(struct peering *peering, struct words *words)
{
	if (peering->listen.port)
		return fail("'%s' is given twice", words->list[0]);
	return take_endpoint(words, true, &peering->listen);
}

static int take_xdp(struct globals_reader *reader, struct words *words)
{
	const char *name = words_take(words, "a device's name");
	struct xdp_devices *devices = &reader->config->xdp;
	const struct xdp_device *earlier;
	struct xdp_device *device;

	if (!name || parse_device_name(name))
		return -1;
	earlier = xdp_devices_find(devices, name);
	if (earlier) {
		failure_set("'%s': this device is given twice, first", name);
		return places_refer(&reader->input->places, earlier->line, reader->input->place);
	}
	device = xdp_devices_add(devices, name);
	if (!device)
		return fail("'%s': a file has at most %d xdp lines", name, MPLB_MAX_XDP_DEVICES);
	device->line = reader->input->place;
	return 0;
}

int globals_take(struct globals_reader *reader, enum global keyword, struct words *words)
{
	switch (keyword) {
	case GLOBAL_KEY:
	case GLOBAL_KEY_FILE:
		return take_mapping_key(reader, words, keyword == GLOBAL_KEY_FILE);
	case GLOBAL_OLD_KEY:
	case GLOBAL_OLD_KEY_FILE:
		return take_old_key(reader, words, keyword == GLOBAL_OLD_KEY_FILE);
	case GLOBAL_PEER_KEY:
	case GLOBAL_PEER_KEY_FILE:
		return take_peer_key(reader, words, keyword == GLOBAL_PEER_KEY_FILE);
	case GLOBAL_PEER:
		return take_peer(reader, words);
	case GLOBAL_XDP:
		return take_xdp(reader, words);
	default:
		return take_peer_listen(&reader->config->peering, words);
	}
}

static int fail_on_line(const struct input *input, unsigned int place, const char *message)
{
	failure_set("%s", message);
	return places_blame(&input->places, place);
}

int globals_finish(const struct globals_reader *reader)
{
	const struct config *config = reader->config;

	if (reader->first_peer && !config->peering.key_count)
		return fail_on_line(reader->input, reader->first_peer,
				    "'peer' needs a 'peer-key'; make one with 'mplb genkey'");
	if (reader->first_peer && !config->has_key)
		return fail_on_line(reader->input, reader->first_peer,
				    "'peer' needs a 'key', so that all members map alike");
	if (reader->old_key && !config->has_key)
		return fail_on_line(reader->input, reader->old_key,
				    "'old-key' needs a 'key', the one that follows it");
	return 0;
}

static void print_key(enum global keyword, const u8 key[MPLB_KEY_LEN])
{
	printf("%s ", global_keywords[keyword]);
	key_print(key);
	putchar('\n');
}

static void print_endpoint(enum global keyword, const struct endpoint *endpoint)
{
	printf("%s %s\n", global_keywords[keyword], format_peer(endpoint).s);
}

bool globals_print(const struct config *config)
{
	const struct peering *peering = &config->peering;

	if (config->has_key)
		print_key(GLOBAL_KEY, config->key);
	if (peering->has_old_key)
		print_key(GLOBAL_OLD_KEY, peering->old_key);
	for (size_t i = 0; i < peering->key_count; i++)
		print_key(GLOBAL_PEER_KEY, peering->keys[i]);
	if (peering->listen.port)
		print_endpoint(GLOBAL_PEER_LISTEN, &peering->listen);
	for (size_t i = 0; i < peering->peer_count; i++)
		print_endpoint(GLOBAL_PEER, &peering->peers[i]);
	for (size_t i = 0; i < config->xdp.count; i++)
		printf("%s %s\n", global_keywords[GLOBAL_XDP], config->xdp.list[i].name);
	return config->has_key || !peering_is_empty(peering) || config->xdp.count;
}
