// SPDX-License-Identifier: GPL-2.0
/*
 * Each kind of packet, cut at every length, and split between the head and a
 * page at every offset. What lies past the cut is the rest of the packet, so
 * a parser that read too far would give itself away by succeeding.
 */
#include <kunit/test.h>

#include "packet/parse.h"

#define CLIENT4		"cb007105"
#define SERVICE4	"c000020a"
#define CLIENT6		"20010db8000c00000000000000000005"
#define SERVICE6	"20010db800050000000000000000000a"
#define PORTS		"9c400050"
#define REPLY_PORTS	"00509c40"

/* The parser leaves the total length and the checksum to the IP layer. */
#define IPV4_BETWEEN(length, fragment, protocol, ends) \
	"4" length "0000000000" fragment "40" protocol "0000" ends
#define IPV4(protocol)		IPV4_BETWEEN("5", "4000", protocol, CLIENT4 SERVICE4)
#define IPV4_PIECE(fragment)	IPV4_BETWEEN("5", fragment, "11", CLIENT4 SERVICE4)
#define IPV4_REPLY(fragment)	IPV4_BETWEEN("5", fragment, "06", SERVICE4 CLIENT4)
#define IPV6(next)		"600000000000" next "40" CLIENT6 SERVICE6
#define IPV6_REPLY(next)	"600000000000" next "40" SERVICE6 CLIENT6
#define OPTIONS(next)		next "00010400000000"
#define LONG_OPTIONS(next)	next "01010c000000000000000000000000"
#define AUTH(next)		next "0400000000010000000001000000000000000000000000"
#define FRAGMENT(next, offset)	next "00" offset "00000001"
#define TCP_OF(length, flags)	PORTS "0102030400000000" length "0" flags "ffff00000000"
#define TCP(flags)		TCP_OF("5", flags)
#define UDP(length)		PORTS length "0000"
#define SCTP(chunk, length)	PORTS "0000000000000000" chunk "00" length
#define ICMP(type)		type "00000000000000"

/* Each sample is as short as it can be, so any cut must change the result. */
struct sample {
	const char *name;
	const char *hex;
	enum mplb_parsed parsed;
	u8 protocol;
	enum mplb_step step;
};

static const struct sample samples[] = {
	{ "SYN", IPV4("06") TCP("02"), MPLB_PARSED_FLOW, IPPROTO_TCP, MPLB_STEP_OPEN },
	{ "SYN with ACK", IPV4("06") TCP("12"), MPLB_PARSED_FLOW, IPPROTO_TCP },
	{ "SYN with RST", IPV4("06") TCP("06"), MPLB_PARSED_FLOW, IPPROTO_TCP, MPLB_STEP_CLOSE },
	{ "FIN", IPV6("06") TCP("11"), MPLB_PARSED_FLOW, IPPROTO_TCP, MPLB_STEP_CLOSE },
	{ "TCP options", IPV4("06") TCP_OF("6", "10") "01010101", MPLB_PARSED_FLOW, IPPROTO_TCP },
	{ "TCP offset 4", IPV4("06") TCP_OF("4", "10"), MPLB_PARSED_MALFORMED, IPPROTO_TCP },
	{ "IPv4 options", IPV4_BETWEEN("6", "0000", "06", CLIENT4 SERVICE4) "01010100" TCP("10"),
	  MPLB_PARSED_FLOW, IPPROTO_TCP },
	{ "IPv4 length 4", IPV4_BETWEEN("4", "0000", "06", CLIENT4 SERVICE4) TCP("10"),
	  MPLB_PARSED_UNREADABLE, IPPROTO_TCP },
	{ "UDP", IPV4("11") UDP("000a") "abcd", MPLB_PARSED_FLOW, IPPROTO_UDP },
	{ "UDP in IPv6", IPV6("11") UDP("0008"), MPLB_PARSED_FLOW, IPPROTO_UDP },
	{ "UDP length 7", IPV4("11") UDP("0007"), MPLB_PARSED_MALFORMED, IPPROTO_UDP },
	{ "INIT", IPV4("84") SCTP("01", "0014") "01020304", MPLB_PARSED_FLOW, IPPROTO_SCTP,
	  MPLB_STEP_OPEN },
	{ "SACK", IPV6("84") SCTP("03", "0010"), MPLB_PARSED_FLOW, IPPROTO_SCTP },
	{ "ABORT", IPV6("84") SCTP("06", "0004"), MPLB_PARSED_FLOW, IPPROTO_SCTP, MPLB_STEP_CLOSE },
	{ "chunk length 0", IPV4("84") SCTP("03", "0000"), MPLB_PARSED_MALFORMED, IPPROTO_SCTP },
	{ "extension headers", IPV6("00") OPTIONS("2b") OPTIONS("3c") LONG_OPTIONS("06") TCP("02"),
	  MPLB_PARSED_FLOW, IPPROTO_TCP, MPLB_STEP_OPEN },
	{ "authentication", IPV6("33") AUTH("11") UDP("0008"), MPLB_PARSED_FLOW, IPPROTO_UDP },
	{ "atomic fragment", IPV6("2c") FRAGMENT("11", "0000") UDP("0008"), MPLB_PARSED_FLOW,
	  IPPROTO_UDP },
	{ "first fragment", IPV4_PIECE("2000"), MPLB_PARSED_FRAGMENT, IPPROTO_UDP },
	{ "last fragment", IPV4_PIECE("0001"), MPLB_PARSED_FRAGMENT, IPPROTO_UDP },
	{ "first IPv6 fragment", IPV6("2c") FRAGMENT("3c", "0001") OPTIONS("11"),
	  MPLB_PARSED_FRAGMENT, IPPROTO_UDP },
	{ "fragment of options", IPV6("2c") FRAGMENT("3c", "0008"), MPLB_PARSED_FRAGMENT },
	{ "fragment of a ping", IPV6("2c") FRAGMENT("3a", "0008"), MPLB_PARSED_OTHER },
	{ "no next header", IPV6("3b"), MPLB_PARSED_OTHER },
	{ "GRE", IPV4("2f"), MPLB_PARSED_OTHER },
	{ "ping", IPV4("01") ICMP("08"), MPLB_PARSED_OTHER },
	{ "redirect", IPV4("01") ICMP("05") IPV4_REPLY("0000") REPLY_PORTS, MPLB_PARSED_OTHER },
	{ "unreachable", IPV4("01") ICMP("03") IPV4_REPLY("2000") REPLY_PORTS, MPLB_PARSED_ERROR,
	  IPPROTO_TCP, MPLB_STEP_ERROR },
	{ "about a later fragment", IPV4("01") ICMP("0b") IPV4_REPLY("0001") REPLY_PORTS,
	  MPLB_PARSED_OTHER },
	{ "about another host", IPV4("01") ICMP("03") IPV4("06") PORTS, MPLB_PARSED_OTHER },
	{ "too big", IPV6("3c") OPTIONS("3a") ICMP("02") IPV6_REPLY("2c") FRAGMENT("11", "0001")
	  REPLY_PORTS, MPLB_PARSED_ERROR, IPPROTO_UDP, MPLB_STEP_ERROR },
};

KUNIT_ARRAY_PARAM_DESC(sample, samples, name);

struct trial {
	struct kunit *test;
	const struct sample *sample;
	struct page *page;
	u32 len;
	bool ipv6;
};

static enum mplb_parsed parse_cut(const struct trial *trial, u32 len, u32 linear,
				  struct mplb_packet *packet)
{
	struct sk_buff *skb = alloc_skb(trial->len, GFP_KERNEL);
	enum mplb_parsed parsed;

	KUNIT_ASSERT_NOT_NULL(trial->test, skb);
	/* Past a split, the head holds what no field is. */
	memset(skb->data, 0xff, trial->len);
	memcpy(skb->data, page_address(trial->page), linear < len ? linear : trial->len);
	skb_put(skb, linear);
	if (linear < len) {
		get_page(trial->page);
		skb_add_rx_frag(skb, 0, trial->page, linear, len - linear, len - linear);
	}
	memset(packet, 0xff, sizeof(*packet));
	packet->skb = skb;
	parsed = mplb_parse(packet, trial->ipv6);
	KUNIT_EXPECT_EQ(trial->test, skb_headlen(skb), linear);
	kfree_skb(skb);
	return parsed;
}

static void expect_address(const struct trial *trial, const union mplb_addr *address,
			   const char *ipv4, const char *ipv6)
{
	union mplb_addr expected;

	mplb_addr_set_ipv4(&expected, 0);
	KUNIT_ASSERT_EQ(trial->test, trial->ipv6 ? hex2bin(expected.bytes, ipv6, 16) :
						   hex2bin(expected.bytes + 12, ipv4, 4), 0);
	KUNIT_ASSERT_MEMEQ(trial->test, address, &expected, sizeof(expected));
}

static void check_flow(const struct trial *trial, enum mplb_parsed parsed,
		       const struct mplb_flow *flow)
{
	bool has_ports = parsed != MPLB_PARSED_FRAGMENT && parsed != MPLB_PARSED_UNREADABLE;

	if (parsed == MPLB_PARSED_OTHER)
		return;
	expect_address(trial, &flow->source, CLIENT4, CLIENT6);
	expect_address(trial, &flow->destination, SERVICE4, SERVICE6);
	KUNIT_ASSERT_EQ(trial->test, flow->ipv6, trial->ipv6);
	KUNIT_ASSERT_EQ(trial->test, ntohs(flow->source_port), has_ports ? 40000 : 0);
	KUNIT_ASSERT_EQ(trial->test, ntohs(flow->destination_port), has_ports ? 80 : 0);
}

static void check_whole(const struct trial *trial, enum mplb_parsed parsed,
			const struct mplb_query *query)
{
	const struct sample *sample = trial->sample;

	KUNIT_ASSERT_EQ(trial->test, parsed, sample->parsed);
	KUNIT_ASSERT_EQ(trial->test, query->step, sample->step);
	if (parsed != MPLB_PARSED_OTHER)
		KUNIT_ASSERT_EQ(trial->test, query->flow.protocol, sample->protocol);
	if (sample->step == MPLB_STEP_OPEN)
		KUNIT_ASSERT_EQ(trial->test, query->opening_number, 0x01020304);
}

static void check_cut(const struct trial *trial, u32 len, enum mplb_parsed parsed)
{
	bool malformed = parsed == MPLB_PARSED_MALFORMED || parsed == MPLB_PARSED_UNREADABLE;

	if (len < (trial->ipv6 ? 40 : 20))
		KUNIT_ASSERT_EQ_MSG(trial->test, parsed, MPLB_PARSED_OTHER, "%u bytes", len);
	else if (parsed != MPLB_PARSED_OTHER || trial->sample->parsed != MPLB_PARSED_OTHER)
		KUNIT_ASSERT_TRUE_MSG(trial->test, malformed, "%u bytes gave %d", len, parsed);
}

static void every_cut_and_split(struct kunit *test)
{
	struct trial trial = { test, test->param_value, alloc_page(GFP_KERNEL) };
	struct mplb_packet packet;
	u32 len, linear;

	KUNIT_ASSERT_NOT_NULL(test, trial.page);
	trial.len = strlen(trial.sample->hex) / 2;
	trial.ipv6 = trial.sample->hex[0] == '6';
	KUNIT_ASSERT_EQ(test, hex2bin(page_address(trial.page), trial.sample->hex, trial.len), 0);
	for (len = 0; len <= trial.len; len++) {
		enum mplb_parsed parsed = parse_cut(&trial, len, len, &packet);

		if (len == trial.len)
			check_whole(&trial, parsed, &packet.query);
		else
			check_cut(&trial, len, parsed);
		check_flow(&trial, parsed, &packet.query.flow);
		for (linear = 0; linear < len; linear++) {
			KUNIT_ASSERT_EQ_MSG(test, parse_cut(&trial, len, linear, &packet), parsed,
					    "%u bytes, %u of them linear", len, linear);
			check_flow(&trial, parsed, &packet.query.flow);
		}
		cond_resched();
	}
	put_page(trial.page);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(every_cut_and_split, sample_gen_params),
	{}
};

static struct kunit_suite suite = { .name = "mplb_parse", .test_cases = cases };
kunit_test_suite(suite);
