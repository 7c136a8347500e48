// SPDX-License-Identifier: GPL-2.0
/* The sockets come from /proc/net, which unlike sock_diag needs no module to be loaded. */
#include "doctor/host/listeners.h"

#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

/* An address is printed as its 32-bit words, each in hex as the CPU reads it. */
static union mplb_addr parse_words(const char *hex)
{
	union mplb_addr address = {};
	size_t count = strlen(hex) / 8;

	if (count == 1)
		mplb_addr_set_ipv4(&address, 0);
	for (size_t i = 0; i < count; i++) {
		char word[9] = {};

		memcpy(word, hex + 8 * i, 8);
		address.words[4 - count + i] = strtoul(word, NULL, 16);
	}
	return address;
}

static void read_file(struct listeners *listeners, const char *path, u8 protocol)
{
	unsigned long serving = protocol == IPPROTO_TCP ? TCP_LISTEN : TCP_CLOSE;
	char line[256], address[33], port[5], state[3];
	FILE *file = fopen(path, "re");

	if (!file)
		return;
	while (fgets(line, sizeof(line), file)) {
		if (sscanf(line, "%*s %32[0-9A-F]:%4s %*s %2s", address, port, state) != 3)
			continue;
		if (strtoul(state, NULL, 16) != serving) {
			/* TCP lists its listeners first, and millions of connections may follow. */
			if (protocol == IPPROTO_TCP)
				break;
			continue;
		}
		listeners->sockets = array_grow(listeners->sockets, listeners->count,
						sizeof(struct listener));
		listeners->sockets[listeners->count++] = (struct listener){
			.address = parse_words(address),
			.port = strtoul(port, NULL, 16),
			.protocol = protocol,
		};
	}
	fclose(file);
}

struct listeners listeners_read(void)
{
	struct listeners listeners = {};

	read_file(&listeners, "/proc/net/tcp", IPPROTO_TCP);
	read_file(&listeners, "/proc/net/tcp6", IPPROTO_TCP);
	read_file(&listeners, "/proc/net/udp", IPPROTO_UDP);
	read_file(&listeners, "/proc/net/udp6", IPPROTO_UDP);
	return listeners;
}

bool listener_accepts(const struct listener *listener, const union mplb_addr *address)
{
	const union mplb_addr *bound = &listener->address;

	if (mplb_addr_is_ipv4(bound) && !bound->words[3])
		return mplb_addr_is_ipv4(address);
	return IN6_IS_ADDR_UNSPECIFIED(&bound->in6) || mplb_addr_equal(bound, address);
}
