// SPDX-License-Identifier: GPL-2.0
#include "daemon/metrics.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/review.h"
#include "model/fingerprint.h"
#include "output/json.h"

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

/* No value needs escaping: each is an address, one of our words, or passed mplb_name_error(). */
static void sample(struct page *page, const char *const *labels, u64 value)
{
	/* No sample has over seven labels, and none is longer than a struct text. */
	char line[1024], *end;

	if (!page->text) {
		json_sample(page, labels, value);
		return;
	}
	/* fprintf() would cost several times as much, while the daemon's checks wait. */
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
	family(page, "drops_total", "Dropped packets, by reason.");
	for (unsigned int i = 0; i < __MPLB_DROP_COUNT; i++)
		sample(page, LABELS("reason", name_of(&drop_names, i)), status->drops[i]);
}

static void write_service_info(struct page *page, const struct config *config,
			       const struct service *service)
{
	u64 configured = fingerprint_service(config, service, FINGERPRINT_CONFIGURED);
	u64 live = fingerprint_service(config, service, FINGERPRINT_LIVE);

	sample(page, LABELS("service", service->name,
			    "protocol", name_of(&protocol_names, service->match.protocol),
			    "address", format_prefix(&service->match).s,
			    "port", format_ports(&service->match).s,
			    "mode", name_of(&mode_names, service->mode),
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

static void write_services(struct page *page, const struct config *config)
{
	family(page, "service_info", "A service's address, mode and fingerprints.");
	for_each_service(service, config)
		write_service_info(page, config, service);
	family(page, "service_backends", "Backends, by state.");
	for_each_service(service, config)
		write_service_backends(page, service);
	EACH_SERVICE("checked", "Whether it has a health check.", service->health != NULL);
	EACH_SERVICE("settled", "Whether its last change has settled.", !service->status.settling);
	EACH_SERVICE("delayed", "Whether refused pins delay its change.", service->status.delayed);
	EACH_SERVICE("pins", "Its pinned connections.", service->status.pins);
	EACH_SERVICE("pins_limit", "Its limit on pinned connections.", service->max_pins);
	EACH_SERVICE("pins_refused_total", "Pins that found no room.",
		     service->status.pins_refused);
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
	EACH_BACKEND("healthy", "Whether it is marked as passing.",
		     backend->health == MPLB_HEALTH_PASSING);
	EACH_BACKEND("weight", "Its configured weight.", backend->weight);
	EACH_BACKEND("held_connections", "Connections held on it.", backend->status.held);
	EACH_BACKEND("connections_total", "New connections sent to it.",
		     backend->status.connections);
	EACH_BACKEND("packets_total", "Packets sent to it.", backend->status.packets);
	EACH_BACKEND("bytes_total", "Bytes sent to it.", backend->status.bytes);
	EACH_BACKEND("drops_total", "Packets for it that were dropped.", backend->status.drops);
	free(page->backends);
}

static void write_daemon(struct page *page, const struct reviewer *reviewer)
{
	static const char *const outcomes[OUTCOME_COUNT] = { "passed", "failed", "inconclusive" };
	const struct check_state *states = reviewer->states;

	single(page, "routes", "Routes in the daemon's table.", reviewer->routes);
	family(page, "health_checks_total", "Health checks that were run, by result.");
	for (unsigned int i = 0; i < OUTCOME_COUNT; i++)
		sample(page, LABELS("result", outcomes[i]), checker_count(reviewer->checker, i));
	family(page, "service_below_min_up", "Whether its checks are presumed wrong.");
	for (size_t i = 0; i < reviewer->state_count; i++)
		sample(page, LABELS("service", states[i].name), states[i].below_min_up);
	family(page, "service_check_refused", "Whether the daemon refuses to run its check.");
	for (size_t i = 0; i < reviewer->state_count; i++)
		sample(page, LABELS("service", states[i].name), states[i].refused);
}

static int write_kernel(struct page *page, struct kernel *kernel)
{
	struct config config = {};

	if (kernel_dump(kernel, &(struct selection){ .flags = MPLB_GET_KEY }, &config))
		return -1;
	if (!page->text)
		json_list_open(must(json_object()), "metrics");
	write_namespace(page, &config);
	write_services(page, &config);
	write_backends(page, &config);
	if (!page->text)
		json_list_close();
	config_free(&config);
	return 0;
}

int metrics_write(FILE *out, struct kernel *kernel, const struct reviewer *reviewer)
{
	struct page page = { .text = out };

	if (write_kernel(&page, kernel))
		return -1;
	write_daemon(&page, reviewer);
	return 0;
}

int metrics_print(struct kernel *kernel, bool json)
{
	struct page page = { .text = json ? NULL : stdout };

	return write_kernel(&page, kernel);
}
