// SPDX-License-Identifier: GPL-2.0
/*
 * Two things that suit a firewall's connections would harm a balancer's. Both
 * are turned off in each entry that leads to a backend, so that the host's
 * settings and its other connections stay as they are.
 *
 * A flowtable forwards a connection past all hooks, so the backend's counters
 * would stand still, and a drain would take it for idle. nftables offloads no
 * entry that has a helper, adjusts sequence numbers, or has IPS_NAT_CLASH. The
 * first two cost work for every packet. The bit costs nothing, and conntrack
 * reads it in only one more place, which assure_stream() makes up for.
 *
 * Window tracking calls a TCP segment invalid if it lies beyond the window that
 * conntrack has seen. Should the receiver accept it, conntrack falls behind for
 * good, and the entry expires while it is in use. So the backend's segments are
 * trusted. The client's are not, or a blind FIN or RST could close the entry;
 * watch.c lets those pass without their changing it.
 */
#include <net/netfilter/nf_conntrack_ecache.h>
#include <net/netfilter/nf_conntrack_l4proto.h>

#include "nat.h"

void mplb_entry_claim(struct nf_conn *ct)
{
	set_bit(IPS_NAT_CLASH_BIT, &ct->status);
	if (nf_ct_protonum(ct) != IPPROTO_TCP)
		return;

	spin_lock_bh(&ct->lock);
	ct->proto.tcp.seen[IP_CT_DIR_REPLY].flags |= IP_CT_TCP_FLAG_BE_LIBERAL;
	/* An invalid packet forgets its zone, so watch.c could not find this entry. */
	if (!mplb_entry_has_default_zone(ct))
		ct->proto.tcp.seen[IP_CT_DIR_ORIGINAL].flags |= IP_CT_TCP_FLAG_BE_LIBERAL;
	spin_unlock_bh(&ct->lock);
}

/*
 * Conntrack marks a lasting UDP stream as assured, which saves its entry from
 * eviction when the table is full, but not if it has IPS_NAT_CLASH. The entry of
 * a real clash has a fixed timeout too, and is left alone.
 */
static void assure_stream(struct nf_conn *ct)
{
	const unsigned int *timeouts = nf_udp_pernet(nf_ct_net(ct))->timeouts;

	if (test_bit(IPS_FIXED_TIMEOUT_BIT, &ct->status) ||
	    !time_after(jiffies, ct->proto.udp.stream_ts) ||
	    test_and_set_bit(IPS_ASSURED_BIT, &ct->status))
		return;
	/* A first reply leaves the short timeout, which a drain would read as a long silence. */
	WRITE_ONCE(ct->timeout, nfct_time_stamp + timeouts[UDP_CT_REPLIED]);
	nf_conntrack_event_cache(IPCT_ASSURED, ct);
}

/* Sees each packet of a claimed entry from its first reply until it is assured. */
void mplb_entry_assure(struct nf_conn *ct)
{
	if (nf_ct_protonum(ct) == IPPROTO_UDP)
		assure_stream(ct);
	/* Conntrack resets the client's flags if the handshake needs a second SYN. */
	else if (!mplb_entry_has_default_zone(ct))
		mplb_entry_claim(ct);
}
