// SPDX-License-Identifier: GPL-2.0
/*
 * A model network card, which counts what a frame costs from a driver's receive
 * to its transmit. It has one queue, a page pool, NAPI, GRO and XDP_TX, and no
 * qdisc. It appears as nic0 in the namespace of the process that loads it.
 *
 * Write records to /proc/card, one for each frame. Reading the file then makes
 * the card receive them all, and gives a struct report.
 *
 * The clock runs while the driver and the stack work, and stands while the model
 * does what hardware would do. Under QEMU's -icount a nanosecond is an instruction.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/bpf.h>
#include <linux/etherdevice.h>
#include <linux/filter.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/nsproxy.h>
#include <linux/proc_fs.h>
#include <linux/vmalloc.h>
#include <net/xdp.h>
#ifdef CARD_RECENT_KERNEL
#include <net/page_pool/helpers.h>
#else
#include <net/page_pool.h>
#endif

#define BATCH		64
#define POOL_PAGES	256
#define MAX_FRAMES	200000
#define MAX_MTU		1600
/* The part of the transmit ring that the stack may fill. One more batch is kept for XDP. */
#define STACK_SLOTS	(3 * BATCH)

/* An instruction that does nothing, but that a profiler in the emulator can recognise. */
#define mark(code)	({ asm volatile("nopl " __stringify(code) "(%rax)"); })
#define MARK_START	0x6d706c31
#define MARK_STOP	0x6d706c32
#define MARK_END	0x6d706c33

/* A frame's length and its first bytes. A received frame goes on with what its page held. */
struct record {
	u16 len;
	u16 by_xdp;
	u8 bytes[140];
};

struct report {
	u64 nanoseconds;
	u64 count;
	struct record sent[];
};

struct rx_slot {
	struct page *page;
	u32 len;
};

/* A frame from the stack has an skb, and one from XDP a page. */
struct tx_slot {
	struct sk_buff *skb;
	struct page *page;
	void *data;
	u32 len;
};

/* With one CPU and no qdisc, the rings need no lock. */
static struct rx_slot rx[BATCH];
static struct tx_slot tx[STACK_SLOTS + BATCH];
static u32 rx_count, tx_count;
static bool running;

static struct net_device *nic;
static struct napi_struct napi;
static struct page_pool *pool;
static struct xdp_rxq_info rxq;
static struct bpf_prog *program;

/* Guards the three below, and lets one reader at a time drive the card. */
static DEFINE_MUTEX(file_lock);
static struct record *frames;
static size_t frame_count;
static struct report *report;

static netdev_tx_t card_xmit(struct sk_buff *skb, struct net_device *dev)
{
	if (!running || tx_count >= STACK_SLOTS)
		dev_kfree_skb_any(skb);
	else
		tx[tx_count++] = (struct tx_slot){ skb, NULL, skb->data, skb->len };
	return NETDEV_TX_OK;
}

static void complete_transmits(int budget)
{
	u32 i;

	for (i = 0; i < tx_count; i++) {
		if (tx[i].skb)
			napi_consume_skb(tx[i].skb, budget);
		else
			page_pool_recycle_direct(pool, tx[i].page);
	}
	tx_count = 0;
}

static void receive(struct rx_slot *slot, struct bpf_prog *prog, struct xdp_buff *xdp)
{
	void *start = page_address(slot->page);
	struct sk_buff *skb;
	u32 verdict;

	xdp_prepare_buff(xdp, start, XDP_PACKET_HEADROOM, slot->len, true);
	verdict = prog ? bpf_prog_run_xdp(prog, xdp) : XDP_PASS;
	if (verdict == XDP_TX) {
		tx[tx_count++] = (struct tx_slot){ NULL, slot->page, xdp->data,
						   xdp->data_end - xdp->data };
		return;
	}
	skb = verdict == XDP_PASS ? napi_build_skb(start, PAGE_SIZE) : NULL;
	if (!skb) {
		page_pool_recycle_direct(pool, slot->page);
		return;
	}
	skb_mark_for_recycle(skb);
	skb_reserve(skb, xdp->data - start);
	__skb_put(skb, xdp->data_end - xdp->data);
	skb->ip_summed = CHECKSUM_UNNECESSARY;
	skb->protocol = eth_type_trans(skb, nic);
	napi_gro_receive(&napi, skb);
}

/* A batch never exceeds the budget, and no frame arrives meanwhile, so one poll is enough. */
static int card_poll(struct napi_struct *unused, int budget)
{
	struct bpf_prog *prog = READ_ONCE(program);
	struct xdp_buff xdp;
	u32 i;

	complete_transmits(budget);
	xdp_init_buff(&xdp, PAGE_SIZE, &rxq);
	for (i = 0; i < rx_count; i++)
		receive(&rx[i], prog, &xdp);
	rx_count = 0;
	napi_complete_done(&napi, 0);
	return 0;
}

static int card_bpf(struct net_device *dev, struct netdev_bpf *request)
{
	struct bpf_prog *old;

	if (request->command != XDP_SETUP_PROG)
		return -EINVAL;
	old = xchg(&program, request->prog);
	if (old)
		bpf_prog_put(old);
	return 0;
}

static const struct net_device_ops card_ops = {
	.ndo_start_xmit	= card_xmit,
	.ndo_bpf	= card_bpf,
};

static u64 start_clock(void)
{
	u64 now = ktime_get_ns();

	mark(MARK_START);
	return now;
}

static void stop_clock(u64 started)
{
	mark(MARK_STOP);
	report->nanoseconds += ktime_get_ns() - started;
}

/* Returns how many slots got a page. */
static u32 refill(u32 wanted)
{
	u64 started = start_clock();
	u32 i;

	for (i = 0; i < wanted; i++) {
		rx[i].page = page_pool_dev_alloc_pages(pool);
		if (!rx[i].page)
			break;
	}
	stop_clock(started);
	return i;
}

/* Returns once the poll has run, which the kernel may leave to ksoftirqd. */
static void interrupt(void)
{
	u64 started = start_clock();

	local_bh_disable();
	napi_schedule(&napi);
	local_bh_enable();
	while (test_bit(NAPI_STATE_SCHED, &napi.state))
		schedule();
	stop_clock(started);
}

static void copy_from_wire(const struct record *batch, u32 count)
{
	u32 i;

	for (i = 0; i < count; i++) {
		memcpy(page_address(rx[i].page) + XDP_PACKET_HEADROOM, batch[i].bytes,
		       sizeof(batch[i].bytes));
		rx[i].len = batch[i].len;
	}
	rx_count = count;
}

static void copy_to_wire(void)
{
	u32 i;

	for (i = 0; i < tx_count && report->count < MAX_FRAMES; i++) {
		struct record *record = &report->sent[report->count++];

		record->len = tx[i].len;
		record->by_xdp = !tx[i].skb;
		memcpy_and_pad(record->bytes, sizeof(record->bytes), tx[i].data, tx[i].len, 0);
	}
}

static int run(void)
{
	size_t done, count;

	for (done = 0; done < frame_count; done++)
		if (frames[done].len < ETH_ZLEN || frames[done].len > ETH_HLEN + MAX_MTU)
			return -EMSGSIZE;

	report->nanoseconds = 0;
	report->count = 0;
	running = true;
	for (done = 0; done < frame_count; done += count) {
		count = refill(min_t(size_t, BATCH, frame_count - done));
		if (!count)
			break;
		copy_from_wire(&frames[done], count);
		interrupt();
		copy_to_wire();
		cond_resched();
	}
	running = false;
	/* Completing the last batch is part of its cost, and leaves the rings empty. */
	interrupt();
	mark(MARK_END);
	return done < frame_count ? -ENOMEM : 0;
}

static ssize_t card_write(struct file *file, const char __user *from, size_t len, loff_t *at)
{
	ssize_t written;

	mutex_lock(&file_lock);
	written = simple_write_to_buffer(frames, MAX_FRAMES * sizeof(*frames), at, from, len);
	if (written > 0)
		frame_count = (size_t)*at / sizeof(*frames);
	mutex_unlock(&file_lock);
	return !written && len ? -ENOSPC : written;
}

static ssize_t card_read(struct file *file, char __user *to, size_t len, loff_t *at)
{
	ssize_t result;

	mutex_lock(&file_lock);
	result = *at ? 0 : run();
	if (!result)
		result = simple_read_from_buffer(to, len, at, report,
						 struct_size(report, sent, report->count));
	mutex_unlock(&file_lock);
	return result;
}

static const struct proc_ops card_file_ops = {
	.proc_read	= card_read,
	.proc_write	= card_write,
};

static void card_setup(struct net_device *dev)
{
	static const u8 address[ETH_ALEN] = { 2, 0, 0, 0, 0, 1 };

	ether_setup(dev);
	eth_hw_addr_set(dev, address);
	dev->netdev_ops = &card_ops;
	dev->max_mtu = MAX_MTU;
	dev->priv_flags |= IFF_NO_QUEUE;
	dev->features = NETIF_F_HW_CSUM | NETIF_F_RXCSUM | NETIF_F_HIGHDMA;
#ifdef CARD_RECENT_KERNEL
	dev->xdp_features = NETDEV_XDP_ACT_BASIC;
#endif
}

static int create_queue(void)
{
	struct page_pool_params params = { .pool_size = POOL_PAGES, .nid = NUMA_NO_NODE };
	int err;

#ifdef CARD_RECENT_KERNEL
	/* This lets the stack return pages without taking the pool's lock. */
	params.napi = &napi;
#endif
	pool = page_pool_create(&params);
	if (IS_ERR(pool))
		return PTR_ERR(pool);
	err = xdp_rxq_info_reg(&rxq, nic, 0, 0);
	if (err)
		goto destroy_pool;
	err = xdp_rxq_info_reg_mem_model(&rxq, MEM_TYPE_PAGE_POOL, pool);
	if (err)
		goto unregister_rxq;
	return 0;

unregister_rxq:
	xdp_rxq_info_unreg(&rxq);
destroy_pool:
	page_pool_destroy(pool);
	return err;
}

static void destroy_queue(void)
{
	xdp_rxq_info_unreg(&rxq);
	page_pool_destroy(pool);
}

static int create_device(void)
{
	int err;

	nic = alloc_netdev(0, "nic0", NET_NAME_PREDICTABLE, card_setup);
	if (!nic)
		return -ENOMEM;
	dev_net_set(nic, current->nsproxy->net_ns);
	netif_napi_add(nic, &napi, card_poll);
	err = create_queue();
	if (err)
		goto free_device;
	err = register_netdev(nic);
	if (err)
		goto free_queue;
	napi_enable(&napi);
	return 0;

free_queue:
	destroy_queue();
free_device:
	free_netdev(nic);
	return err;
}

static void destroy_device(void)
{
	napi_disable(&napi);
	unregister_netdev(nic);
	destroy_queue();
	free_netdev(nic);
}

static int __init card_init(void)
{
	int err = -ENOMEM;

	if (num_possible_cpus() > 1) {
		pr_err("the model needs a machine with one CPU\n");
		return -EOPNOTSUPP;
	}
	frames = vmalloc(array_size(MAX_FRAMES, sizeof(*frames)));
	report = vmalloc(struct_size(report, sent, MAX_FRAMES));
	if (!frames || !report)
		goto free_records;
	err = create_device();
	if (err)
		goto free_records;
	if (!proc_create("card", 0600, NULL, &card_file_ops)) {
		err = -ENOMEM;
		goto remove_device;
	}
	return 0;

remove_device:
	destroy_device();
free_records:
	vfree(report);
	vfree(frames);
	return err;
}

static void __exit card_exit(void)
{
	remove_proc_entry("card", NULL);
	destroy_device();
	vfree(report);
	vfree(frames);
}

module_init(card_init);
module_exit(card_exit);
MODULE_DESCRIPTION("A model network card that counts the cost of a frame");
MODULE_LICENSE("GPL");
