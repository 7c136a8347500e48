/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One balancer's module, made of the real code, as its netlink commands and its packets
 * would use it. Services and backends go by numbers. A call that fails ends the program.
 */
#ifndef MODEL_MODULE_H
#define MODEL_MODULE_H

#include <mplb/rules.h>
#include <mplb/state.h>

enum { TCP, UDP, SERVICES };

#define BACKENDS	8
#define NO_BACKEND	(-1)

enum packet { SYN, DATA, FIN };

/* All services have these settings and backends. */
struct file {
	u8 key;			/* every byte of it */
	u8 old_key;
	u16 probes;
	u16 points;
	bool hashes_source;
	bool has[BACKENDS];
	u16 weights[BACKENDS];
	u32 graces[SERVICES];
	u32 max_pins;
	bool has_peers;
};

/* What is set on a backend beside its weight. */
struct marks {
	bool drain;
	bool down;
	u8 health;
	u32 deadline;		/* the time that is left, or 0 */
	u64 drain_stamp;
	u64 down_stamp;
};

struct module;
struct module_dump;

void module_set_time(u64 ms);
struct mplb_match service_match(int service);
union mplb_addr backend_address(int backend);

struct module *module_load(void);
void module_unload(struct module *module);
/* The timer's work. */
void module_tick(struct module *module);

void module_apply(struct module *module, const struct file *file, bool now);
/* Both return false if the backend is not configured. */
bool module_get_marks(struct module *module, int service, int backend, struct marks *marks);
bool module_set_marks(struct module *module, int service, int backend, const struct marks *marks,
		      bool now);
bool module_masks(struct module *module, int service, int backend);

/* Returns the backend that gets the packet. @opening_number counts only for a SYN. */
int module_steer(struct module *module, int service, u32 client, enum packet packet,
		 u32 opening_number);

u64 module_serial(const struct module *module, int service);
u32 module_pins(const struct module *module);
u64 module_refusals(struct module *module);
/* The caller frees the weights. */
struct mplb_view_state module_get_views(struct module *module, int service);
int module_set_views(struct module *module, int service, const struct mplb_view_state *state,
		     const char **error);
void module_put_pins(struct module *module, const struct mplb_pin_record *pins, size_t count);
size_t module_take_news(struct module *module, bool all_heard, struct mplb_pin_record *pins,
			size_t most, bool *lost);

/* The caller frees the dump. Reading returns whether more follow. */
struct module_dump *module_start_dump(struct module *module);
bool module_read_dump(struct module_dump *dump, struct mplb_pin_record *pins, size_t most,
		      size_t *count);

#endif /* MODEL_MODULE_H */
