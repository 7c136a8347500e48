// SPDX-License-Identifier: GPL-2.0
#include "daemon/metrics.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/memory.h"
#include "contact/requests.h"
#include "daemon/marks.h"
#include "daemon/mirror.h"
#include "daemon/notify.h"
#include "model/fingerprint.h"
#include "netlink/kernel.h"
#include "output/json.h"

/* How long to try for a dump that no change cuts short, where the module has no other kind. */
#define SNAPSHOT_MS 8000

struct page {
	FILE *text;		/* NULL for JSON on standard output */
	const char *name;	/* of the family that is being written */
	size_t samples;
	struct text *backends;	/* the names of all of them, in order */
};

/* Names and values in turn. */
#define LABELS(...) ((const char *const[]){ __VA_ARGS__, NULL })
#define NO_LABELS LABELS(NULL)

static void family(struct page *page, const char *name, const char *help)
{
	page->name = name;
	if (page->text)
		fprintf(page->text, "# HELP mplb_%s %s\n# TYPE mplb_%s %s\n", name, help, name,
			strstr(name, "_total") ? "counter" : "gauge");
}

static void json_sample(struct page *page, const char *const *labels, u64 value)
{
	json_t *object = must(json_object()), *members = must(json_object());

	for (; *labels; labels += 2)
		json_put(members, labels[0], json_text(labels[1]));
	json_put(object, "name", json_text(format("mplb_%s", page->name).s));
	json_put(object, "labels", members);
	json_put(object, "value", json_integer((json_int_t)value));
	json_list_next(page->samples++);
	json_list_element(object);
}

/* No value needs escaping: each is an address, one of our words, or a name that was checked. */
static void sample(struct page *page, const char *const *labels, u64 value)
{
	/* No sample has over seven labels, and only its ports are longer than a struct text. */
	char line[1280], *end;

	if (!page->text) {
		json_sample(page, labels, value);
		return;
	}
	/* fprintf() would cost several times as much, and a page may have millions of lines. */
	end = stpcpy(stpcpy(line, "mplb_"), page->name);
	for (const char *const *label = labels; *label; label += 2) {
		*end++ = label == labels ? '{' : ',';
		end = stpcpy(stpcpy(stpcpy(end, label[0]), "=\""), label[1]);
		*end++ = '"';
	}
	end += sprintf(end, *labels ? "} %" PRIu64 "\n" : " %" PRIu64 "\n", value);
	fwrite(line, 1, end - line, page->text);
}

static void single(struct page *page, const char *name, const char *help, u64 value)
{
	family(page, name, help);
	sample(page, NO_LABELS, value);
}

static void write_namespace(struct page *page, const struct config *config)
{
	u64 configured = fingerprint_config(config, FINGERPRINT_CONFIGURED);
	u64 live = fingerprint_config(config, FINGERPRINT_LIVE);
	const struct config_status *status = &config->status;

	family(page, "info",
	       "The tool's version, and the fingerprints of the whole configuration.");
	sample(page, LABELS("version", MPLB_VERSION,
			    "fingerprint", format_fingerprint(configured).s,
			    "live_fingerprint", format_fingerprint(live).s), 1);
	single(page, "generation", "Counts changes of the configuration.", status->generation);
	single(page, "key_shared", "Whether the key was configured.", status->key_shared);
	single(page, "withdrawn", "Whether this balancer is withdrawn.", status->withdrawn);
	single(page, "daemon_running", "Whether a daemon runs.", status->daemon);
	single(page, "nat_missing", "Whether NAT services lack their module.", status->nat_missing);
	single(page, "pins", "Pinned connections.", status->pins);
	single(page, "pins_limit", "The limit on pinned connections.", status->max_pins);
	single(page, "exempt", "Connections that stateless NAT remembers.", status->exempt);
	single(page, "exempt_limit", "The limit on those.", status->max_exempt);
	family(page, "drops_total", "Dropped packets, by reason.");
	for (unsigned int i = 0; i < __MPLB_DROP_COUNT; i++)
		sample(page, LABELS("reason", name_of(&drop_names, i)), status->drops[i]);
}

static void write_service_info(struct page *page, const struct config *config,
			       const struct service *service)
{
	u64 configured = fingerprint_service(config, service, FINGERPRINT_CONFIGURED);
	u64 live = fingerprint_service(config, service, FINGERPRINT_LIVE);
	const struct mplb_match *match = &service->match;
	const char *protocol = match->mark ? "" : name_of(&protocol_names, match->protocol);
	struct long_text ports = match->mark ? (struct long_text){} : format_ports(match);
	struct text address = match->mark ? (struct text){} : format_prefix(match);

	/* For Prometheus, an empty label is the same as none. */
	sample(page, LABELS("service", service->name,
			    "protocol", protocol, "address", address.s, "port", ports.s,
			    "mode", mode_word(service->mode),
			    "fingerprint", format_fingerprint(configured).s,
			    "live_fingerprint", format_fingerprint(live).s), 1);
}

static void write_service_backends(struct page *page, const struct service *service)
{
	for (unsigned int state = 0; state < state_names.count; state++) {
		u64 count = 0;

		for (size_t i = 0; i < service->backend_count; i++)
			count += service->backends[i].status.state == state;
		sample(page,
		       LABELS("service", service->name, "state", name_of(&state_names, state)),
		       count);
	}
}

#define for_each(item, array, count) \
	for (typeof(*(array)) *(item) = (array); (item) && (item) < (array) + (count); (item)++)
#define for_each_service(item, config)	for_each(item, (config)->services, (config)->service_count)
#define for_each_backend(item, of)	for_each(item, (of)->backends, (of)->backend_count)

/* A family's samples must stand together, so each family walks the configuration. */
#define EACH_SERVICE(metric, help, value) do { \
	family(page, "service_" metric, help); \
	for_each_service(service, config) \
		sample(page, LABELS("service", service->name), value); \
} while (0)

#define EACH_BACKEND(metric, help, value) do { \
	const struct text *name = page->backends; \
	family(page, "backend_" metric, help); \
	for_each_service(service, config) \
		for_each_backend(backend, service) \
			sample(page, LABELS("service", service->name, "backend", name++->s), \
			       value); \
} while (0)

#define BACKENDS_WITH(flag, metric, help, value) do { \
	family(page, "backend_" metric, help); \
	for_each_service(service, config) \
		for_each_backend(backend, service) \
			if (backend->flag) \
				sample(page, LABELS("service", service->name, \
						    "backend", format_backend(backend).s), value); \
} while (0)

static size_t count_leaving(const struct service *service)
{
	size_t count = 0;

	for_each_backend(backend, service)
		count += backend->leaving;
	return count;
}

/* Few backends are backups or leaving, so only those have these samples. */
static void write_pools(struct page *page, const struct config *config)
{
	EACH_SERVICE("quorum", "The backends that must be up, backups aside.", service->quorum);
	EACH_SERVICE("quorum_met", "Whether so many are up.",
		     service_count_up(service) >= service->quorum);
	EACH_SERVICE("leaving_backends", "Backends that drain, to be deleted then.",
		     count_leaving(service));
	BACKENDS_WITH(backup, "backup_in_use", "For a backup: whether it gets new connections.",
		      backend_live_weight(backend) > 0);
	BACKENDS_WITH(leaving, "leaving", "1 for a backend that drains, to be deleted then.", 1);
}

static void write_services(struct page *page, const struct config *config)
{
	family(page, "service_info", "A service's address, mode and fingerprints.");
	for_each_service(service, config)
		write_service_info(page, config, service);
	family(page, "service_fwmark", "The firewall mark of a service that has no address.");
	for_each_service(service, config)
		if (service->match.mark)
			sample(page, LABELS("service", service->name,
					    "family", service->match.ipv6 ? "ipv6" : "ipv4"),
			       service->match.mark);
	family(page, "service_backends", "Backends, by state.");
	for_each_service(service, config)
		write_service_backends(page, service);
	EACH_SERVICE("checked", "Whether it has a health check.",
		     service->health || service->status.checked_backends);
	EACH_SERVICE("settled", "Whether its last change has settled.", !service->status.settling);
	EACH_SERVICE("delayed", "Whether refused pins delay its change.", service->status.delayed);
	EACH_SERVICE("pins", "Its pinned connections.", service->status.pins);
	EACH_SERVICE("pins_limit", "Its limit on pinned connections.", service->max_pins);
	EACH_SERVICE("pins_refused_total", "Pins that found no room.",
		     service->status.pins_refused);
	EACH_SERVICE("pins_evicted_total", "Pins that gave way to others at a limit.",
		     service->status.pins_evicted);
	EACH_SERVICE("pins_needed",
		     "A max-pins that would hold its live connections, or 0 if the limits do.",
		     service->status.pins_needed);
	EACH_SERVICE("denied_prefixes", "Prefixes of clients that it denies.",
		     service->denied.count);
}

#define for_each_device(item, config)	for_each(item, (config)->xdp.list, (config)->xdp.count)

#define EACH_DEVICE(metric, help, value) do { \
	family(page, "xdp_" metric, help); \
	for_each_device(device, config) \
		sample(page, LABELS("device", device->name), value); \
} while (0)

static void write_devices(struct page *page, const struct config *config)
{
	EACH_DEVICE("device_exists", "Whether the device of an xdp line exists.",
		    device->ifindex != 0);
	EACH_DEVICE("attached", "Whether it has a program in native mode.", device->attached);
	EACH_DEVICE("sent_total", "Packets from it that XDP sent to a backend.", device->sent);
	family(page, "xdp_passed_total", "Packets from it that XDP left to the stack, by reason.");
	for_each_device(device, config)
		for (unsigned int i = 0; i < __MPLB_PASS_COUNT; i++)
			sample(page,
			       LABELS("device", device->name, "reason", name_of(&pass_names, i)),
			       device->passed[i]);
}

static void write_states(struct page *page, const char *service, const char *backend, u8 current)
{
	for (unsigned int state = 0; state < state_names.count; state++)
		sample(page, LABELS("service", service, "backend", backend,
				    "state", name_of(&state_names, state)), state == current);
}

static void write_backends(struct page *page, const struct config *config)
{
	size_t count = 0;

	family(page, "backend_state", "1 for the state that it is in.");
	for_each_service(service, config) {
		for_each_backend(backend, service) {
			page->backends = array_grow(page->backends, count, sizeof(struct text));
			page->backends[count] = format_backend(backend);
			write_states(page, service->name, page->backends[count++].s,
				     backend->status.state);
		}
	}
	EACH_BACKEND("healthy", "0 while it fails its health check, even if it stays in use.",
		     backend_is_healthy(backend));
	EACH_BACKEND("kept_by_min_up", "Whether min-up keeps it in use though it fails its check.",
		     backend_is_kept_by_min_up(backend));
	EACH_BACKEND("weight", "Its configured weight.", backend->weight);
	EACH_BACKEND("held_connections", "Connections held on it.", backend->status.held);
	EACH_BACKEND("connections_total", "New connections sent to it.",
		     backend->status.connections);
	EACH_BACKEND("packets_total", "Packets sent to it.", backend->status.packets);
	EACH_BACKEND("bytes_total", "Bytes sent to it.", backend->status.bytes);
	EACH_BACKEND("drops_total", "Packets for it that were dropped.", backend->status.drops);
	free(page->backends);
}

#define EACH_IN(array, label, name, metric, help, value) do { \
	const json_t *item; \
	size_t i; \
	family(page, metric, help); \
	json_array_foreach(json_object_get(report, array), i, item) \
		sample(page, LABELS(label, name), value); \
} while (0)
#define EACH_PEER(metric, help, value) \
	EACH_IN("peers", "peer", format_member(item).s, "peer_" metric, help, value)
#define EACH_ROUND(metric, help, value) \
	EACH_IN("services", "service", format("%s", text_at(item, "name") ?: "").s, \
		"service_" metric, help, value)

static void write_peer_states(struct page *page, const json_t *report)
{
	static const char *const states[] = { "in-step", "joining", "away" };
	const json_t *peer;
	size_t i;

	family(page, "peer_state", "1 for the state that another member is in.");
	json_array_foreach(json_object_get(report, "peers"), i, peer)
		for_each(state, states, ARRAY_SIZE(states))
			sample(page, LABELS("peer", format_member(peer).s, "state", *state),
			       text_is(peer, "state", *state));
}

/* A daemon that does not answer costs only its own samples. */
static void write_fleet(struct page *page, const struct config *config)
{
	json_t *report = ask_peers(config);

	single(page, "peer_lines", "The peer lines of the configuration.",
	       config->peering.peer_count);
	single(page, "peers_listening", "Whether the daemon answers, and listens for peers.",
	       text_at(report, "listen") && !text_at(report, "listen_error"));
	single(page, "peer_handshakes_failed_total", "Connections that proved no peer-key.",
	       number_at(report, "handshakes_failed"));
	write_peer_states(page, report);
	EACH_PEER("leader", "Whether it leads some service.", true_at(item, "leader"));
	EACH_PEER("lagging", "Whether it is silent, or slow to read.", true_at(item, "lags"));
	EACH_PEER("holding_round", "Whether a round waits for it.", true_at(item, "holds_round"));
	EACH_PEER("forgotten", "Whether an operator gave it up.", true_at(item, "forgotten"));
	EACH_PEER("sent_bytes_total", "Bytes sent to it.", number_at(item, "bytes_sent"));
	EACH_PEER("received_bytes_total", "Bytes from it.", number_at(item, "bytes_received"));
	EACH_ROUND("in_step", "Whether this balancer has the fleet's views and pins.",
		   true_at(item, "in_step"));
	EACH_ROUND("leading", "Whether this balancer leads its rounds.", true_at(item, "leads"));
	json_decref(report);
}

void metrics_write_module(FILE *out, const struct config *config)
{
	struct page page = { .text = out };

	if (!out)
		json_list_open(must(json_object()), "metrics");
	write_namespace(&page, config);
	write_services(&page, config);
	write_devices(&page, config);
	write_backends(&page, config);
	write_pools(&page, config);
	write_fleet(&page, config);
	if (!out)
		json_list_close();
}

#define EACH_CHECKED_POOL(metric, help, value) do { \
	const struct pool *pool; \
	family(&page, "service_" metric, help); \
	TAILQ_FOREACH(pool, &mirror->pools, link) \
		if (pool->has_checks && pool_is_known(pool)) \
			sample(&page, LABELS("service", pool->service.name), value); \
} while (0)

void metrics_write_daemon(FILE *out, const struct mirror *mirror, unsigned int routes)
{
	static const char *const outcomes[OUTCOME_COUNT] = { "passed", "failed", "inconclusive" };
	static const char *const fates[NOTICE_FATES] = { "done", "failed", "dropped" };
	struct page page = { .text = out };

	single(&page, "routes", "Routes in the daemon's table.", routes);
	family(&page, "health_checks_total", "Health checks that were run, by result.");
	for (unsigned int i = 0; i < OUTCOME_COUNT; i++)
		sample(&page, LABELS("result", outcomes[i]), checker_count(mirror->checker, i));
	family(&page, "health_checks_inconclusive_total",
	       "Health checks that a fault of the balancer spoilt, by cause.");
	for (unsigned int i = 0; i < CAUSE_COUNT; i++)
		sample(&page, LABELS("cause", cause_name(i)),
		       checker_count_cause(mirror->checker, i));
	EACH_CHECKED_POOL("below_min_up", "Whether its checks are presumed wrong.",
			  pool->below_min_up);
	EACH_CHECKED_POOL("check_refused", "Whether the daemon refuses to run its check.",
			  pool->refused);
	family(&page, "notices_total", "Notices for the commands of notify, by result.");
	for (unsigned int i = 0; i < NOTICE_FATES; i++)
		sample(&page, LABELS("result", fates[i]),
		       mirror->notifier ? notifier_count(mirror->notifier, i) : 0);
}

void metrics_add_errors(struct config *config, const struct mirror *mirror)
{
	if (module_stores_errors(mirror))
		return;
	for_each_service(service, config) {
		const struct pool *pool = mirror_find_match(mirror, &service->match);
		const struct member *member;

		if (!pool || !pool->checks.count)
			continue;
		TAILQ_FOREACH(member, &pool->members, link) {
			const char *error = member->backend.check_error;
			struct backend *backend;

			backend = error ? service_find_backend(service, &member->backend) : NULL;
			if (backend)
				backend_set_check_error(backend, error);
		}
	}
}

/* Returns -EAGAIN, and maybe a part, if the configuration changed meanwhile. */
static int try_snapshot(struct kernel *kernel, struct config *config)
{
	struct config after = {};
	int error = kernel_info(kernel, MPLB_GET_KEY, config) ?:
		    kernel_dump_once(kernel, &(struct selection){}, config) ?:
		    kernel_info(kernel, 0, &after);

	return !error && after.status.generation != config->status.generation ? -EAGAIN : error;
}

static int dump_across_changes(struct kernel *kernel, struct config *config)
{
	const struct selection all = { .flags = MPLB_GET_UNINTERRUPTED };

	return kernel_info(kernel, MPLB_GET_KEY, config) ?: kernel_dump_once(kernel, &all, config);
}

/*
 * The fingerprints need a snapshot. If changes leave no time for one, a page
 * whose fingerprints mix two moments is still better than no page.
 */
int metrics_dump(struct kernel *kernel, struct config *config)
{
	u64 deadline = clock_ms() + SNAPSHOT_MS;
	unsigned int attempt = 0;
	int error;

	while ((error = try_snapshot(kernel, config)) == -EAGAIN) {
		bool can_cross = config->status.features & MPLB_FEATURE_UNINTERRUPTED;

		config_free(config);
		if (can_cross && attempt) {
			error = dump_across_changes(kernel, config);
			break;
		}
		if (clock_ms() > deadline || kernel_back_off(attempt++))
			return fail("the configuration changes too often to be read");
	}
	if (error)
		config_free(config);
	config_sort(config);
	return error;
}
