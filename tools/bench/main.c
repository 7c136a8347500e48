// SPDX-License-Identifier: GPL-2.0
/* Takes raw measurements for report.py, which chooses them and draws the tables. */
#include <err.h>
#include <stdlib.h>

#include "measure.h"

#define COUNT(array)	(sizeof(array) / sizeof((array)[0]))
#define SEED		1
#define USAGE \
	"usage: mplb-bench lookups|steps|costs|churn|memory|moves|balance SCHEME[,NAME=NUMBER]..."

static const struct scheme *find_scheme(const char *name)
{
	static const struct scheme *const schemes[] = {
		&mplb_scheme, &mplb_views_scheme, &paper_scheme, &ring_buckets_scheme,
		&ring_array_scheme, &jump_scheme, &rendezvous_scheme, &maglev_scheme,
	};
	size_t i;

	for (i = 0; i < COUNT(schemes); i++)
		if (!strcmp(schemes[i]->name, name))
			return schemes[i];
	errx(2, "unknown scheme '%s'", name);
}

static void parse_setting(char *text, struct pool_shape *shape, unsigned int *samples)
{
	const struct {
		const char *name;
		unsigned int *value;
		unsigned long least, most;
	} settings[] = {
		{ "nodes", &shape->nodes, 4, MPLB_MAX_SERVICE_BACKENDS },
		{ "points", &shape->points, 1, 10000 },
		{ "probes", &shape->probes, 1, MPLB_MAX_PROBES },
		{ "weights", &shape->weights, 1, MPLB_MAX_WEIGHT },
		{ "giant", &shape->giant, 1, MPLB_MAX_WEIGHT },
		{ "idle", &shape->idle, 0, MPLB_MAX_SERVICE_BACKENDS },
		{ "changing", &shape->changing, 0, MPLB_MAX_SERVICE_BACKENDS },
		{ "samples", samples, 1, 100000000 },
	};
	const char *name = strsep(&text, "=");
	size_t i;

	for (i = 0; text && i < COUNT(settings); i++) {
		char *end;
		unsigned long value = strtoul(text, &end, 10);

		if (strcmp(settings[i].name, name) != 0)
			continue;
		if (*end || value < settings[i].least || value > settings[i].most)
			errx(2, "%s must be from %lu to %lu", name, settings[i].least,
			     settings[i].most);
		*settings[i].value = value;
		return;
	}
	errx(2, "bad setting '%s'", name);
}

static void parse_contestant(char *text, struct contestant *one)
{
	struct pool_shape shape = {
		.nodes = 100, .points = MPLB_DEFAULT_POINTS, .probes = MPLB_DEFAULT_PROBES,
	};

	one->scheme = find_scheme(strsep(&text, ","));
	one->samples = 1000;
	while (text)
		parse_setting(strsep(&text, ","), &shape, &one->samples);
	pool_init(&one->pool, &shape, SEED);
}

static void measure_each(const char *name, struct contestant *all, unsigned int count)
{
	static const struct {
		const char *name;
		void (*run)(struct contestant *one);
	} measurements[] = {
		{ "steps", measure_steps },
		{ "costs", measure_costs },
		{ "churn", measure_churn },
		{ "memory", measure_memory },
		{ "moves", measure_moves },
		{ "balance", measure_balance },
	};
	size_t i;

	for (i = 0; i < COUNT(measurements); i++) {
		if (strcmp(measurements[i].name, name) != 0)
			continue;
		while (count--)
			measurements[i].run(all++);
		return;
	}
	errx(2, USAGE);
}

int main(int argc, char **argv)
{
	struct contestant *all;
	int i;

	if (argc < 3)
		errx(2, USAGE);
	all = allocate(argc - 2, sizeof(*all));
	for (i = 2; i < argc; i++)
		parse_contestant(argv[i], &all[i - 2]);

	if (!strcmp(argv[1], "lookups"))
		measure_lookups(all, argc - 2);
	else
		measure_each(argv[1], all, argc - 2);

	for (i = 2; i < argc; i++)
		pool_uninit(&all[i - 2].pool);
	free(all);
	return 0;
}
