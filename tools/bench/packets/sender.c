// SPDX-License-Identifier: GPL-2.0
/*
 * Sends the shortest TCP frames into a device, and prints the nanoseconds that
 * each took. Flow N goes to the address DESTINATION + (N % SPREAD) * STRIDE.
 *
 * The kinds "syn" and "ack" send that frame COUNT times for each flow, as fast as
 * they can. The kind "whole" opens COUNT connections a second, and closes each
 * a second later. The kind "reply" is "ack" in the other direction: standard input
 * has the address of each flow's backend, in place of DESTINATION.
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
#define NS_A_SECOND	1000000000L

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

struct frame {
	unsigned char bytes[ETH_HLEN + sizeof(struct ip6_hdr) + sizeof(struct tcphdr)];
};

/* What a client sends in one frame. The numbers count from the start of the connection. */
struct segment {
	uint8_t flags;
	uint32_t sent, received;
};

static const struct segment opening[] = {
	{ TH_SYN, 0, 0 },
	{ TH_ACK, 1, 1 },
	{ TH_ACK | TH_PUSH, 1, 1 },
	{ TH_ACK, 1, 1001 },
};

static const struct segment closing[] = {
	{ TH_ACK | TH_FIN, 1, 1001 },
	{ TH_ACK, 2, 1002 },
};

struct plan {
	struct ether_addr mac;
	struct in6_addr destination;	/* IPv4 in the last word */
	bool ipv6;
	bool whole;
	bool reply;
	struct segment segment;		/* unless it sends whole connections */
	unsigned long first_flow, flows, count, spread, stride;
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

static void swap_bytes(unsigned char *a, size_t len)
{
	for (unsigned char *b = a + len; len--; a++, b++) {
		unsigned char byte = *a;

		*a = *b;
		*b = byte;
	}
}

static struct in6_addr read_backend(bool ipv6)
{
	struct in6_addr address = {};
	char text[INET6_ADDRSTRLEN];

	if (scanf("%45s", text) != 1 ||
	    inet_pton(ipv6 ? AF_INET6 : AF_INET, text, &address.s6_addr32[ipv6 ? 0 : 3]) != 1)
		errx(2, "expected a backend's address for each flow");
	return address;
}

static size_t build(struct frame *frame, const struct plan *plan, unsigned long flow,
		    struct segment segment)
{
	struct ether_header ether = { .ether_shost = { 2, 0, 0, 0, 0, 0xfe } };
	size_t offset = ETH_HLEN + (plan->ipv6 ? sizeof(struct ip6_hdr) : sizeof(struct iphdr));
	struct in6_addr destination = plan->reply ? read_backend(plan->ipv6) : plan->destination;
	size_t address_len = plan->ipv6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);
	struct tcphdr tcp = {
		.th_sport = htons(20000 + flow % CLIENT_PORTS), .th_dport = htons(80),
		.th_seq = htonl(1000 + segment.sent),
		.th_ack = htonl(segment.flags & TH_ACK ? 2000 + segment.received : 0),
		.th_off = sizeof(tcp) / 4, .th_flags = segment.flags, .th_win = htons(65535),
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
	/* The checksums stay right when the two ends change places. */
	if (plan->reply) {
		swap_bytes(frame->bytes + offset - 2 * address_len, address_len);
		swap_bytes(frame->bytes + offset, sizeof(tcp.th_sport));
	}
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

static void send_frame(int fd, const struct frame *frame, size_t len)
{
	if (send(fd, frame->bytes, len, 0) < 0)
		err(1, "send");
}

/* The frames are built beforehand, so that the time is only that of sending them. */
static double send_passes(int fd, const struct plan *plan)
{
	struct frame *frames = calloc(plan->flows, sizeof(*frames));
	double start, time;
	size_t len = 0;

	if (!frames)
		err(1, "no room for %lu frames", plan->flows);
	for (unsigned long i = 0; i < plan->flows; i++)
		len = build(&frames[i], plan, plan->first_flow + i, plan->segment);

	start = now();
	for (unsigned long pass = 0; pass < plan->count; pass++)
		for (unsigned long i = 0; i < plan->flows; i++)
			send_frame(fd, &frames[i], len);
	time = now() - start;
	free(frames);
	return time / (double)(plan->flows * plan->count);
}

static void sleep_until(double ns)
{
	struct timespec time = { (long)ns / NS_A_SECOND, (long)ns % NS_A_SECOND };

	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static size_t send_segments(int fd, const struct plan *plan, unsigned long flow,
			    const struct segment *segments, size_t count)
{
	struct frame frame;

	for (size_t i = 0; i < count; i++)
		send_frame(fd, &frame, build(&frame, plan, plan->first_flow + flow, segments[i]));
	return count;
}

static double send_connections(int fd, const struct plan *plan)
{
	unsigned long rate = plan->count;
	double start = now();
	size_t frames = 0;

	for (unsigned long i = 0; i < plan->flows + rate; i++) {
		sleep_until(start + (double)i * NS_A_SECOND / (double)rate);
		if (i < plan->flows)
			frames += send_segments(fd, plan, i, opening, ARRAY_SIZE(opening));
		if (i >= rate)
			frames += send_segments(fd, plan, i - rate, closing, ARRAY_SIZE(closing));
	}
	return (now() - start) / (double)frames;
}

static struct plan read_plan(char **argv)
{
	struct plan plan = {
		.ipv6 = strchr(argv[1], ':'),
		.whole = !strcmp(argv[2], "whole"),
		.reply = !strcmp(argv[2], "reply"),
		.segment.flags = strcmp(argv[2], "syn") ? TH_ACK : TH_SYN,
		.first_flow = strtoul(argv[3], NULL, 10),
		.flows = strtoul(argv[4], NULL, 10),
		.count = strtoul(argv[5], NULL, 10),
		.spread = strtoul(argv[6], NULL, 10),
		.stride = strtoul(argv[7], NULL, 10),
	};
	void *address = &plan.destination.s6_addr32[plan.ipv6 ? 0 : 3];

	if (!ether_aton_r(argv[0], &plan.mac) ||
	    inet_pton(plan.ipv6 ? AF_INET6 : AF_INET, argv[1], address) != 1)
		errx(2, "expected a MAC address and an IP address, not %s %s", argv[0], argv[1]);
	if (!plan.whole && !plan.reply && plan.segment.flags != TH_SYN && strcmp(argv[2], "ack") != 0)
		errx(2, "expected the kind syn, ack, reply or whole, not %s", argv[2]);
	if (!plan.flows || !plan.count || !plan.spread)
		errx(2, "FLOWS, COUNT and SPREAD start at 1");
	return plan;
}

int main(int argc, char **argv)
{
	struct plan plan;
	int fd;

	if (argc != 10)
		errx(2, "expected DEVICE MAC DESTINATION KIND FIRST FLOWS COUNT SPREAD STRIDE");
	plan = read_plan(argv + 2);
	fd = open_device(argv[1]);
	printf("%.1f\n", plan.whole ? send_connections(fd, &plan) : send_passes(fd, &plan));
	close(fd);
	return 0;
}
