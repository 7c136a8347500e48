// SPDX-License-Identifier: GPL-2.0
/*
 * The traffic that would be too slow from Python in an emulated guest.
 *
 * traffic serve NAME
 *   Serves the listening or datagram socket on standard input. A request is
 *   "get N\n", answered by N bytes of the pattern, or "put N\n" and N bytes,
 *   answered by "NAME CLIENT CLIENT_PORT ADDRESS PORT INTACT_BYTES\n".
 *   Byte i of the pattern is i mod 251.
 *
 * traffic flood syn|ack|udp SOURCE ADDRESS PORT COUNT
 *   Sends COUNT packets of different flows, varying SOURCE's last two bytes.
 */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <netdb.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PERIOD		251
#define CHUNK		((size_t)PERIOD * 261)	/* whole periods, and above any datagram */
#define LINE_SIZE	256

union endpoint {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

struct client {
	int fd;
	union endpoint peer;
};

static const char *server_name;
static unsigned char pattern[CHUNK];

static size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

static void describe(const union endpoint *end, char *text, size_t size)
{
	char address[INET6_ADDRSTRLEN], port[8];

	if (getnameinfo(&end->any, sizeof(*end), address, sizeof(address), port, sizeof(port),
			NI_NUMERICHOST | NI_NUMERICSERV))
		errx(1, "a socket has no address");
	snprintf(text, size, "%s %s", address, port);
}

static bool send_to(const struct client *client, const void *data, size_t size)
{
	return sendto(client->fd, data, size, 0, &client->peer.any, sizeof(client->peer)) ==
	       (ssize_t)size;
}

static bool send_pattern(const struct client *client, size_t size)
{
	for (; size; size -= smaller(size, CHUNK))
		if (!send_to(client, pattern, smaller(size, CHUNK)))
			return false;
	return true;
}

static bool send_answer(const struct client *client, size_t intact)
{
	char line[LINE_SIZE], peer[64], local[64];
	socklen_t size = sizeof(union endpoint);
	union endpoint self;

	if (getsockname(client->fd, &self.any, &size))
		return false;
	describe(&client->peer, peer, sizeof(peer));
	describe(&self, local, sizeof(local));
	snprintf(line, sizeof(line), "%s %s %s %zu\n", server_name, peer, local, intact);
	return send_to(client, line, strlen(line));
}

static size_t read_pattern(FILE *in, size_t size)
{
	unsigned char data[CHUNK];
	size_t intact = 0;

	while (intact < size) {
		size_t part = smaller(size - intact, CHUNK);

		if (fread(data, 1, part, in) != part || memcmp(data, pattern, part) != 0)
			break;
		intact += part;
	}
	return intact;
}

static bool serve_request(const struct client *client, FILE *in)
{
	char line[LINE_SIZE];

	if (!fgets(line, sizeof(line), in))
		return false;
	if (!strncmp(line, "get ", 4))
		return send_pattern(client, strtoul(line + 4, NULL, 10));
	if (!strncmp(line, "put ", 4))
		return send_answer(client, read_pattern(in, strtoul(line + 4, NULL, 10)));
	return false;
}

static void *serve_connection(void *argument)
{
	struct client *client = argument;
	FILE *in = fdopen(client->fd, "r");

	if (!in)
		err(1, "fdopen");
	while (serve_request(client, in))
		;
	fclose(in);
	free(client);
	return NULL;
}

static void accept_connection(void)
{
	struct client *client = malloc(sizeof(*client));
	socklen_t size = sizeof(client->peer);
	pthread_t thread;

	if (!client)
		err(1, "malloc");
	client->fd = accept(STDIN_FILENO, &client->peer.any, &size);
	if (client->fd < 0)
		err(1, "accept");
	errno = pthread_create(&thread, NULL, serve_connection, client);
	if (errno)
		err(1, "pthread_create");
	pthread_detach(thread);
}

static void serve_datagram(void)
{
	struct client client = { .fd = STDIN_FILENO };
	socklen_t size = sizeof(client.peer);
	char data[CHUNK];
	ssize_t length;
	FILE *in;

	length = recvfrom(client.fd, data, sizeof(data), 0, &client.peer.any, &size);
	if (length <= 0)
		return;
	in = fmemopen(data, length, "r");
	if (!in)
		err(1, "fmemopen");
	serve_request(&client, in);
	fclose(in);
}

static void serve(const char *name)
{
	socklen_t size = sizeof(int);
	size_t i;
	int type;

	if (getsockopt(STDIN_FILENO, SOL_SOCKET, SO_TYPE, &type, &size))
		err(1, "standard input");
	server_name = name;
	for (i = 0; i < CHUNK; i++)
		pattern[i] = i % PERIOD;
	signal(SIGPIPE, SIG_IGN);
	for (;;) {
		if (type == SOCK_DGRAM)
			serve_datagram();
		else
			accept_connection();
	}
}

struct flood {
	union endpoint source;
	union endpoint target;
	bool ipv6;
	uint8_t protocol;
	uint16_t length;
	union {
		struct tcphdr tcp;
		struct udphdr udp;
	};
};

static uint32_t add_words(uint32_t sum, const void *data, size_t size)
{
	const unsigned char *bytes = data;
	size_t i;

	for (i = 0; i < size; i += 2)
		sum += bytes[i] << 8 | bytes[i + 1];
	return sum;
}

/* @addresses is the source followed by the destination, as in either IP header. */
static void set_checksum(struct flood *flood, const void *addresses, size_t size)
{
	uint16_t *check = flood->protocol == IPPROTO_TCP ? &flood->tcp.check : &flood->udp.check;
	uint32_t sum = add_words(flood->protocol + flood->length, addresses, size);

	*check = 0;
	sum = add_words(sum, &flood->tcp, flood->length);
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	*check = htons(~sum) ?: 0xffff;
}

static void send_flow(int fd, struct flood *flood, unsigned long number)
{
	struct iphdr ipv4 = { .version = 4, .ihl = 5, .ttl = 64, .protocol = flood->protocol };
	struct ip6_hdr ipv6 = { .ip6_flow = htonl(6 << 28), .ip6_hlim = 64 };
	struct iovec parts[] = { { &ipv4, sizeof(ipv4) }, { &flood->tcp, flood->length } };
	struct msghdr message = {
		.msg_name = &flood->target,
		.msg_namelen = sizeof(flood->target),
		.msg_iov = parts,
		.msg_iovlen = 2,
	};

	flood->tcp.source = htons(1024 + (number >> 16));
	if (flood->ipv6) {
		ipv6.ip6_nxt = flood->protocol;
		ipv6.ip6_plen = htons(flood->length);
		ipv6.ip6_src = flood->source.ipv6.sin6_addr;
		ipv6.ip6_src.s6_addr16[7] = htons(number);
		ipv6.ip6_dst = flood->target.ipv6.sin6_addr;
		set_checksum(flood, &ipv6.ip6_src, 2 * sizeof(ipv6.ip6_src));
		parts[0] = (struct iovec){ &ipv6, sizeof(ipv6) };
	} else {
		ipv4.saddr = (flood->source.ipv4.sin_addr.s_addr & htonl(0xffff0000)) |
			     htonl(number & 0xffff);
		ipv4.daddr = flood->target.ipv4.sin_addr.s_addr;
		set_checksum(flood, &ipv4.saddr, 2 * sizeof(ipv4.saddr));
	}
	if (sendmsg(fd, &message, 0) < 0 && errno != ENOBUFS)
		err(1, "sendmsg");
}

static union endpoint parse_address(const char *text)
{
	union endpoint end = {};

	if (inet_pton(AF_INET, text, &end.ipv4.sin_addr) == 1)
		end.any.sa_family = AF_INET;
	else if (inet_pton(AF_INET6, text, &end.ipv6.sin6_addr) == 1)
		end.any.sa_family = AF_INET6;
	else
		errx(2, "'%s' is no address", text);
	return end;
}

static void set_kind(struct flood *flood, const char *kind)
{
	if (!strcmp(kind, "udp")) {
		flood->protocol = IPPROTO_UDP;
		flood->length = sizeof(flood->udp);
		flood->udp.len = htons(flood->length);
		return;
	}
	flood->protocol = IPPROTO_TCP;
	flood->length = sizeof(flood->tcp);
	flood->tcp.doff = sizeof(flood->tcp) / 4;
	flood->tcp.window = htons(65535);
	flood->tcp.syn = !strcmp(kind, "syn");
	flood->tcp.ack = !strcmp(kind, "ack");
	if (!flood->tcp.syn && !flood->tcp.ack)
		errx(2, "expected syn, ack or udp, not '%s'", kind);
}

static void send_flood(char **argv)
{
	struct flood flood = { .source = parse_address(argv[1]), .target = parse_address(argv[2]) };
	unsigned long i, count = strtoul(argv[4], NULL, 10);
	int fd = socket(flood.target.any.sa_family, SOCK_RAW, IPPROTO_RAW);

	if (fd < 0)
		err(1, "socket");
	set_kind(&flood, argv[0]);
	flood.ipv6 = flood.target.any.sa_family == AF_INET6;
	flood.tcp.dest = htons(strtoul(argv[3], NULL, 10));
	for (i = 0; i < count; i++)
		send_flow(fd, &flood, i);
	close(fd);
}

int main(int argc, char **argv)
{
	if (argc == 3 && !strcmp(argv[1], "serve"))
		serve(argv[2]);
	else if (argc == 7 && !strcmp(argv[1], "flood"))
		send_flood(argv + 2);
	else
		errx(2, "expected 'serve NAME' or 'flood syn|ack|udp SOURCE ADDRESS PORT COUNT'");
	return 0;
}
