/* SPDX-License-Identifier: GPL-2.0 */
/* One ipvsadm command, with the meaning that ipvsadm 1.31 gives it. */
#ifndef MPLB_IMPORT_IPVSADM_RULE_H
#define MPLB_IMPORT_IPVSADM_RULE_H

#include "import/ipvsadm/resolve.h"
#include "syntax/words.h"

enum verb {
	VERB_ADD_SERVICE,
	VERB_EDIT_SERVICE,
	VERB_DELETE_SERVICE,
	VERB_ADD_SERVER,
	VERB_EDIT_SERVER,
	VERB_DELETE_SERVER,
	VERB_CLEAR,
	VERB_RESTORE,
	VERB_TIMEOUTS,
	VERB_SYNC,
	VERB_LOOK,	/* changes no rule */
};

enum scheduler {
	SCHEDULER_WLC,	/* the default */
	SCHEDULER_SH,
	SCHEDULER_MH,
	SCHEDULER_FO,
	SCHEDULER_OVF,
	SCHEDULER_RR,
	SCHEDULER_LC,
};

extern const struct names scheduler_names;

struct virtual_service {
	struct mplb_match match;
	u8 scheduler;		/* in scheduler_names */
	u8 mask_bits;
	bool hashes_port;
	bool one_packet;
	u32 persistence;	/* in seconds, or 0 */
	unsigned int line;
};

struct real_server {
	struct backend backend;	/* with its real port, its mode and its line */
	bool thresholds;
	bool checksum;
	bool local;		/* a listing hides its mode, since the director is the server */
	bool tunnel_untold;	/* a listing hides the type of its tunnel */
	u64 order;		/* for the table's own use */
};

struct rule {
	enum verb verb;
	struct virtual_service service;
	struct real_server server;
};

/* Takes the arguments of ipvsadm: all the words that are left. */
int rule_take(struct words *words, struct resolver *resolver, unsigned int line, struct rule *rule);

#endif /* MPLB_IMPORT_IPVSADM_RULE_H */
