// SPDX-License-Identifier: GPL-2.0
/*
 * A commit may hold a million edits from many requests, so an attribute's offset
 * cannot tell which one was refused. The message must name it, and with two
 * service names it can be 200 bytes long. NL_SET_ERR_MSG_FMT() keeps only 80, and
 * Linux 6.1 does not have it.
 *
 * So the extack points to our own copy of the text. The netlink core reads that
 * after the handler has returned, and does not say when it is done. But it does
 * so in the sender's task, before that task can send anything else. A text can
 * therefore be freed when its task needs another one, or has exited. Texts are
 * not kept by socket, because several threads can be sending on one at once.
 */
#include <linux/pid.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "refusal.h"

struct refusal {
	struct list_head link;
	struct pid *sender;
	char text[];
};

static void refusal_free(struct refusal *refusal)
{
	list_del(&refusal->link);
	put_pid(refusal->sender);
	kfree(refusal);
}

static void free_delivered(struct list_head *refusals)
{
	struct refusal *refusal, *next;

	list_for_each_entry_safe(refusal, next, refusals, link) {
		if (refusal->sender == task_pid(current) ||
		    !pid_has_task(refusal->sender, PIDTYPE_PID))
			refusal_free(refusal);
		cond_resched();
	}
}

void mplb_refusal_report(struct list_head *refusals, struct netlink_ext_ack *extack,
			 const char *text)
{
	size_t size = strlen(text) + 1;
	struct refusal *refusal;

	free_delivered(refusals);
	refusal = kmalloc(struct_size(refusal, text, size), GFP_KERNEL_ACCOUNT);
	if (!refusal) {
		NL_SET_ERR_MSG(extack, "the change was refused, and there is no memory to say why");
		return;
	}
	refusal->sender = get_pid(task_pid(current));
	memcpy(refusal->text, text, size);
	list_add(&refusal->link, refusals);

	/* NL_SET_ERR_MSG() does the same, but takes only a string literal. */
	do_trace_netlink_extack(refusal->text);
	extack->_msg = refusal->text;
}

void mplb_refusals_free(struct list_head *refusals)
{
	struct refusal *refusal, *next;

	list_for_each_entry_safe(refusal, next, refusals, link) {
		refusal_free(refusal);
		cond_resched();
	}
}
