// SPDX-License-Identifier: GPL-2.0
#include "change/change.h"
#include "module.h"
#include "steering/drains.h"
#include "steering/news.h"
#include "steering/pins.h"
#include "steering/steer.h"
#include "steering/steering.h"

#define BACKEND_NET	0xc6336400
#define CLIENT_NET	0xc6120000

struct module {
	struct mplb_balancer balancer;
	struct mplb_service *services[SERVICES];
};

struct module_dump {
	struct mplb_pin_walk walk;
	struct mplb_pin_record *pins;
	size_t most;
	size_t count;
};

unsigned long mplb_simulated_jiffies;

static void expect(bool holds, const char *why)
{
	if (holds)
		return;
	fprintf(stderr, "the module has failed: %s\n", why);
	abort();
}

/* The low 32 bits of the time, which are all that pins hold, wrap after half an hour. */
void module_set_time(u64 ms)
{
	mplb_simulated_jiffies = BIT(32) - 1800 * HZ + msecs_to_jiffies(ms);
}

struct mplb_match service_match(int service)
{
	struct mplb_match match = {
		.protocol = service == UDP ? IPPROTO_UDP : IPPROTO_TCP,
		.prefix_len = 32, .port = 80, .port_last = 80,
	};

	mplb_addr_set_ipv4(&match.address, htonl(0xc000020a));
	return match;
}

union mplb_addr backend_address(int backend)
{
	union mplb_addr address;

	mplb_addr_set_ipv4(&address, htonl(BACKEND_NET + 1 + backend));
	return address;
}

static struct mplb_backend *find(struct module *module, int service, int number)
{
	union mplb_addr address = backend_address(number);

	return mplb_backend_find(module->services[service], &address, 0);
}

static struct mplb_backend *find_configured(struct module *module, int service, int number)
{
	struct mplb_backend *backend = find(module, service, number);

	return backend && !backend->foreign ? backend : NULL;
}

struct module *module_load(void)
{
	struct module *module = calloc(1, sizeof(*module));

	expect(module && !mplb_balancer_init(&module->balancer), "no memory");
	return module;
}

void module_unload(struct module *module)
{
	mplb_balancer_clear(&module->balancer);
	expect(!module->balancer.foreign_backends, "foreign backends are miscounted");
	mplb_balancer_destroy(&module->balancer);
	kernel_quiesce();
	free(module);
}

void module_tick(struct module *module)
{
	struct mplb_service *service, *next_service;
	struct mplb_backend *backend, *next;

	list_for_each_entry_safe(service, next_service, &module->balancer.busy, busy) {
		mplb_service_tick(service);
		list_for_each_entry_safe(backend, next, &service->draining, draining)
			mplb_drain_finish(backend);
		mplb_service_update_phase(service);
	}
	kernel_quiesce();
}

static void commit(struct mplb_change *change)
{
	expect(!mplb_change_prepare(change), change->error);
	if (change->changed)
		mplb_change_publish(change);
	mplb_change_end(change);
}

static struct mplb_backend_draft *edit(struct mplb_change *change, struct mplb_service *service,
				       u8 action, int number)
{
	union mplb_addr address = backend_address(number);
	struct mplb_backend_draft *draft = mplb_change_backend(change, service, action, &address, 0);

	expect(!IS_ERR(draft), change->error);
	return draft;
}

static const char *const names[SERVICES] = { "tcp", "udp" };

static void draft_service(struct module *module, struct mplb_change *change, int service,
			  const struct file *file)
{
	struct mplb_match match = service_match(service);
	struct mplb_service_settings settings;

	mplb_service_settings_init(&settings, &match, names[service]);
	settings.grace_ms = file->graces[service];
	settings.max_pins = file->max_pins;
	settings.probes = file->probes;
	settings.points = file->points;
	settings.hash = file->hashes_source ? MPLB_HASH_SOURCE : MPLB_HASH_FLOW;
	settings.hash_bits = file->hashes_source ? 32 : 0;
	expect(module->services[service] ?
	       !mplb_change_set_service(change, module->services[service], &settings, &mplb_no_texts) :
	       !mplb_change_add_service(change, &match, &settings, &mplb_no_texts), change->error);
}

static void draft_backends(struct module *module, struct mplb_change *change, int service,
			   const struct file *file)
{
	struct mplb_service *owner = module->services[service];

	for (int i = 0; i < BACKENDS; i++) {
		const struct mplb_backend *old = find_configured(module, service, i);

		if (old && !file->has[i])
			edit(change, owner, MPLB_ACTION_DEL, i);
		else if (file->has[i] && (!old || old->settings.weight != file->weights[i]))
			edit(change, owner, old ? MPLB_ACTION_SET : MPLB_ACTION_ADD, i)
				->settings.weight = file->weights[i];
	}
}

void module_apply(struct module *module, const struct file *file, bool now)
{
	struct mplb_change change;
	u8 key[MPLB_KEY_LEN];

	memset(key, file->key, sizeof(key));
	mplb_change_begin(&change, &module->balancer);
	change.key = key;
	change.at_once = now;
	expect(!mplb_change_set_peering(&change, "peer", file->has_peers, file->has_peers), "peers");
	for (int service = 0; service < SERVICES; service++)
		draft_service(module, &change, service, file);
	expect(!mplb_change_index(&change), change.error);
	for (int service = 0; service < SERVICES; service++) {
		module->services[service] = mplb_change_find_service(&change, names[service]);
		draft_backends(module, &change, service, file);
	}
	commit(&change);
}

bool module_get_marks(struct module *module, int service, int number, struct marks *marks)
{
	const struct mplb_backend *backend = find_configured(module, service, number);

	if (!backend)
		return false;
	*marks = (struct marks){
		.drain = backend->settings.drain,
		.down = backend->settings.down,
		.health = backend->settings.health,
		.drain_stamp = backend->stamps.drain,
		.down_stamp = backend->stamps.down,
	};
	if (backend->deadline)
		marks->deadline = jiffies_to_msecs(max_t(long, backend->deadline - mplb_now(), 1));
	return true;
}

bool module_set_marks(struct module *module, int service, int number, const struct marks *marks,
		      bool now)
{
	struct mplb_backend_draft *draft;
	struct mplb_change change;

	if (!find_configured(module, service, number))
		return false;
	mplb_change_begin(&change, &module->balancer);
	change.at_once = now;
	draft = edit(&change, module->services[service], MPLB_ACTION_SET, number);
	draft->settings.drain = marks->drain;
	draft->settings.down = marks->down;
	draft->settings.health = marks->health;
	draft->stamps = (struct mplb_stamps){ marks->drain_stamp, marks->down_stamp };
	draft->deadline = marks->deadline ? mplb_now() + msecs_to_jiffies(marks->deadline) : 0;
	commit(&change);
	return true;
}

bool module_masks(struct module *module, int service, int number)
{
	const struct mplb_backend *backend = find(module, service, number);

	return backend && backend->flushed;
}

int module_steer(struct module *module, int service, u32 client, enum packet packet,
		 u32 opening_number)
{
	static const u8 steps[] = { MPLB_STEP_OPEN, MPLB_STEP_MIDDLE, MPLB_STEP_CLOSE };
	const struct mplb_match *match = &module->services[service]->match;
	struct mplb_query query = {
		.flow = {
			.destination = match->address,
			.source_port = htons(client),
			.destination_port = htons(match->port),
			.protocol = match->protocol,
		},
		.opening_number = packet == SYN ? opening_number : 0,
		.step = service == UDP ? MPLB_STEP_MIDDLE : steps[packet],
	};
	const struct mplb_backend *backend;

	mplb_addr_set_ipv4(&query.flow.source, htonl(CLIENT_NET + client));
	backend = mplb_steer(module->services[service], &query);
	return backend ? (int)(ntohl(backend->member.address.words[3]) - BACKEND_NET - 1) :
			 NO_BACKEND;
}

u64 module_serial(const struct module *module, int service)
{
	return module->services[service]->views.serial;
}

u32 module_pins(const struct module *module)
{
	return mplb_pins_total(&module->balancer);
}

u64 module_refusals(struct module *module)
{
	u64 total = 0;

	for (int service = 0; service < SERVICES; service++) {
		struct mplb_pin_status status = mplb_pins_status(module->services[service]);

		total += status.refused + status.evicted;
	}
	return total;
}

struct mplb_view_state module_get_views(struct module *module, int service)
{
	struct mplb_view_state state;

	expect(!mplb_views_get(module->services[service], &state, true), "no memory");
	return state;
}

int module_set_views(struct module *module, int service, const struct mplb_view_state *state,
		     const char **error)
{
	return mplb_views_set(module->services[service], state, error);
}

void module_put_pins(struct module *module, const struct mplb_pin_record *pins, size_t count)
{
	for (size_t i = 0; i < count; i++)
		mplb_pins_merge(&module->balancer, &pins[i]);
}

size_t module_take_news(struct module *module, bool all_heard, struct mplb_pin_record *pins,
			size_t most, bool *lost)
{
	return mplb_news_take(&module->balancer, all_heard, pins, most, lost);
}

struct module_dump *module_start_dump(struct module *module)
{
	struct module_dump *dump = calloc(1, sizeof(*dump));

	expect(dump, "no memory");
	mplb_pin_walk_start(&dump->walk, &module->balancer);
	return dump;
}

static int collect(const struct mplb_service *service, const struct mplb_pin_record *pin,
		   void *context)
{
	struct module_dump *dump = context;

	if (dump->count == dump->most)
		return -EMSGSIZE;
	dump->pins[dump->count++] = *pin;
	return 0;
}

bool module_read_dump(struct module_dump *dump, struct mplb_pin_record *pins, size_t most,
		      size_t *count)
{
	bool more;

	dump->pins = pins;
	dump->most = most;
	dump->count = 0;
	more = mplb_pin_walk_run(&dump->walk, collect, dump);
	*count = dump->count;
	return more;
}
