// SPDX-License-Identifier: GPL-2.0
/*
 * Sends the shortest TCP frames into a device, and prints the nanoseconds that
 * each took. Flow N goes to the address DESTINATION + (N % SPREAD) * STRIDE.
 */
#include <arpa/inet.h>
#include <err.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/ether.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define CLIENT_NET	0xc6130000U
#define CLIENT_NET6	"2001:db8:f::"
#define CLIENT_PORTS	1000

struct frame {
	unsigned char bytes[ETH_HLEN + sizeof(struct ip6_hdr) + sizeof(struct tcphdr)];
};

struct plan {
	struct ether_addr mac;
	struct in6_addr destination;	/* IPv4 in the last word */
	bool ipv6;
	bool syn;
	unsigned long first_flow, flows, passes, spread, stride;
};

static uint32_t add_words(uint32_t sum, const void *data, size_t len)
{
	for (size_t i = 0; i < len; i += sizeof(uint16_t)) {
		uint16_t word;

		memcpy(&word, (const char *)data + i, sizeof(word));
		sum += word;
	}
	return sum;
}

static uint16_t fold(uint32_t sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)~(sum + (sum >> 16));
}

/* Each writes its header, and returns the sum of its addresses. */
static uint32_t put_ipv4(unsigned char *at, uint32_t client, struct in6_addr destination)
{
	struct iphdr ip = {
		.version = 4, .ihl = sizeof(ip) / 4, .ttl = 64, .protocol = IPPROTO_TCP,
		.tot_len = htons(sizeof(ip) + sizeof(struct tcphdr)), .frag_off = htons(IP_DF),
		.saddr = htonl(CLIENT_NET + client), .daddr = destination.s6_addr32[3],
	};

	ip.check = fold(add_words(0, &ip, sizeof(ip)));
	memcpy(at, &ip, sizeof(ip));
	return add_words(add_words(0, &ip.saddr, sizeof(ip.saddr)), &ip.daddr, sizeof(ip.daddr));
}

static uint32_t put_ipv6(unsigned char *at, uint32_t client, struct in6_addr destination)
{
	struct ip6_hdr ip = { .ip6_dst = destination };

	ip.ip6_flow = htonl(6U << 28);
	ip.ip6_plen = htons(sizeof(struct tcphdr));
	ip.ip6_nxt = IPPROTO_TCP;
	ip.ip6_hlim = 64;
	inet_pton(AF_INET6, CLIENT_NET6, &ip.ip6_src);
	ip.ip6_src.s6_addr32[3] = htonl(client + 1);
	memcpy(at, &ip, sizeof(ip));
	return add_words(add_words(0, &ip.ip6_src, sizeof(ip.ip6_src)), &ip.ip6_dst,
			 sizeof(ip.ip6_dst));
}

static size_t build(struct frame *frame, const struct plan *plan, unsigned long flow)
{
	struct ether_header ether = { .ether_shost = { 2, 0, 0, 0, 0, 0xfe } };
	size_t offset = ETH_HLEN + (plan->ipv6 ? sizeof(struct ip6_hdr) : sizeof(struct iphdr));
	struct in6_addr destination = plan->destination;
	struct tcphdr tcp = {
		.source = htons(20000 + flow % CLIENT_PORTS), .dest = htons(80),
		.seq = htonl(1000), .ack_seq = htonl(plan->syn ? 0 : 2000), .doff = sizeof(tcp) / 4,
		.syn = plan->syn, .ack = !plan->syn, .window = htons(65535),
	};
	uint32_t sum;

	memcpy(ether.ether_dhost, &plan->mac, ETH_ALEN);
	ether.ether_type = htons(plan->ipv6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP);
	memcpy(frame->bytes, &ether, sizeof(ether));
	destination.s6_addr32[3] = htonl(ntohl(destination.s6_addr32[3]) +
					 flow % plan->spread * plan->stride);
	sum = (plan->ipv6 ? put_ipv6 : put_ipv4)(frame->bytes + ETH_HLEN, flow / CLIENT_PORTS,
						 destination);
	tcp.check = fold(add_words(sum + htons(IPPROTO_TCP + sizeof(tcp)), &tcp, sizeof(tcp)));
	memcpy(frame->bytes + offset, &tcp, sizeof(tcp));
	return offset + sizeof(tcp);
}

static int open_device(const char *name)
{
	struct sockaddr_ll address = { AF_PACKET, .sll_ifindex = (int)if_nametoindex(name) };
	int fd = socket(AF_PACKET, SOCK_RAW, 0);

	if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)))
		err(1, "cannot send into %s", name);
	return fd;
}

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static struct plan read_plan(char **argv)
{
	struct plan plan = {
		.ipv6 = strchr(argv[1], ':'),
		.syn = !strcmp(argv[2], "syn"),
		.first_flow = strtoul(argv[3], NULL, 10),
		.flows = strtoul(argv[4], NULL, 10),
		.passes = strtoul(argv[5], NULL, 10),
		.spread = strtoul(argv[6], NULL, 10),
		.stride = strtoul(argv[7], NULL, 10),
	};
	void *address = &plan.destination.s6_addr32[plan.ipv6 ? 0 : 3];

	if (!ether_aton_r(argv[0], &plan.mac) ||
	    inet_pton(plan.ipv6 ? AF_INET6 : AF_INET, argv[1], address) != 1)
		errx(2, "expected a MAC address and an IP address, not %s %s", argv[0], argv[1]);
	if (!plan.flows || !plan.passes || !plan.spread)
		errx(2, "FLOWS, PASSES and SPREAD start at 1");
	return plan;
}

int main(int argc, char **argv)
{
	struct frame *frames;
	struct plan plan;
	size_t len = 0;
	double start;
	int fd;

	if (argc != 10)
		errx(2, "expected DEVICE MAC DESTINATION syn|ack FIRST FLOWS PASSES SPREAD STRIDE");
	plan = read_plan(argv + 2);
	fd = open_device(argv[1]);
	frames = calloc(plan.flows, sizeof(*frames));
	if (!frames)
		err(1, "no room for %lu frames", plan.flows);
	for (unsigned long i = 0; i < plan.flows; i++)
		len = build(&frames[i], &plan, plan.first_flow + i);

	start = now();
	for (unsigned long pass = 0; pass < plan.passes; pass++)
		for (unsigned long i = 0; i < plan.flows; i++)
			if (send(fd, frames[i].bytes, len, 0) < 0)
				err(1, "send");
	printf("%.1f\n", (now() - start) / (double)(plan.flows * plan.passes));
	free(frames);
	close(fd);
	return 0;
}
