// SPDX-License-Identifier: GPL-2.0
/* Every cut and every flipped bit of an exported state is refused, or changes nothing in it. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../ring/report.h"
#include "base/memory.h"
#include "model/format.h"
#include "state/file.h"

static char sample[8192];
static size_t sample_size;

enum outcome { REFUSED, SAME, DIFFERENT };

static bool prints_as_sample(const struct state *state)
{
	FILE *terminal = stdout;
	size_t size;
	char *text;
	bool same;

	stdout = must(open_memstream(&text, &size));
	state_print(state);
	fclose(stdout);
	stdout = terminal;
	same = !strcmp(text, sample);
	free(text);
	return same;
}

static enum outcome read_text(const char *text, size_t size)
{
	int fd = memfd_create("state", 0);
	struct state state = {};
	enum outcome outcome;

	if (write(fd, text, size) != (ssize_t)size)
		abort();
	if (state_read(format("/proc/self/fd/%d", fd).s, &state))
		outcome = state.config.service_count || state.pins ? DIFFERENT : REFUSED;
	else
		outcome = prints_as_sample(&state) ? SAME : DIFFERENT;
	state_free(&state);
	close(fd);
	return outcome;
}

static const char *check_whole(void)
{
	return read_text(sample, sample_size) == SAME ? NULL : "it does not print as it was read";
}

/* Only the last newline can be spared. */
static const char *check_cuts(void)
{
	static struct text fault;

	for (size_t size = 0; size < sample_size - 1; size++) {
		fault = format("the first %zu bytes were accepted", size);
		if (read_text(sample, size) != REFUSED)
			return fault.s;
	}
	return NULL;
}

static const char *check_flips(void)
{
	static char damaged[sizeof(sample)];
	static struct text fault;

	memcpy(damaged, sample, sizeof(sample));
	for (size_t bit = 0; bit < 8 * sample_size; bit++) {
		fault = format("bit %zu of byte %zu went unnoticed", bit % 8, bit / 8);
		damaged[bit / 8] = (char)(sample[bit / 8] ^ 1 << bit % 8);
		if (read_text(damaged, sample_size) == DIFFERENT)
			return fault.s;
		damaged[bit / 8] = sample[bit / 8];
	}
	return NULL;
}

int main(int argc, char **argv)
{
	FILE *file = must(fopen("tools/testing/samples/state/1.state", "re"));

	sample_size = fread(sample, 1, sizeof(sample) - 1, file);
	fclose(file);
	report_start(argc, argv);
	if (report_wants("whole"))
		report_result("whole", check_whole());
	if (report_wants("cuts"))
		report_result("cuts", check_cuts());
	if (report_wants("flips"))
		report_result("flips", check_flips());
	return report_end();
}
