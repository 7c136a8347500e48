// SPDX-License-Identifier: GPL-2.0
/* Known answers of the choice of health marks. */
#include "../ring/report.h"
#include "base/memory.h"
#include "daemon/marks.h"

/*
 * A letter for each backend. Marks: p(assing), f(ailing), d(own), F for failing since
 * down-after, and o for passing but taken out by an operator. Records: + and - for a
 * verdict, v and ^ for one that the last result went against, ? for none yet, and s
 * for a failing verdict whose last result is stale. The mark k is passing with a
 * check_error, which min-up has kept in use.
 */
static const struct mark_case {
	const char *name;
	u32 min_up, down_after;
	const char *marks, *records, *expected;
	enum min_up expected_min_up;
	bool complete;
} mark_cases[] = {
	{ "marks.failing_first", 20, 10, "pp", "+-", "pf", MIN_UP_MET, true },
	{ "marks.down_later", 20, 10, "pfFd", "+---", "pfdd", MIN_UP_MET, true },
	{ "marks.down_at_once", 20, 0, "pp", "+-", "pd", MIN_UP_MET, true },
	{ "marks.recovery", 20, 10, "fd", "++", "pp", MIN_UP_MET, true },
	{ "marks.recovering_is_spared", 20, 10, "ppF", "+^^", "ppf", MIN_UP_MET, true },
	{ "marks.restart_keeps_marks", 0, 10, "pfFd", "????", "pffd", MIN_UP_MET, false },
	{ "marks.at_min_up", 50, 10, "pppp", "++--", "ppff", MIN_UP_MET, true },
	{ "marks.below_min_up", 51, 10, "ppfd", "++--", "pppp", MIN_UP_MISSED, true },
	{ "marks.min_up_off", 0, 10, "pp", "--", "ff", MIN_UP_MET, true },
	{ "marks.all_begin_to_fail", 20, 0, "ppp", "-vv", "ppp", MIN_UP_UNSURE, true },
	{ "marks.first_pass", 50, 10, "ppp", "-??", "ppp", MIN_UP_UNSURE, false },
	{ "marks.slow_one_delays_none", 20, 10, "ppp", "+-?", "pfp", MIN_UP_MET, false },
	{ "marks.operators_do_not_vote", 50, 10, "pooo", "+--?", "pffp", MIN_UP_MET, true },
	{ "marks.nor_save_a_pool", 20, 10, "po", "-+", "pp", MIN_UP_MISSED, true },
	{ "marks.stale_failures_wait", 20, 10, "ppFd", "+sss", "ppfd", MIN_UP_MET, true },
	{ "marks.kept_is_not_passing", 20, 10, "kk", "??", "pp", MIN_UP_UNSURE, false },
};

#define NOW 1000

static struct backend backend_for(char mark, u32 down_after)
{
	struct backend backend = { .weight = 1, .drain = mark == 'o' };

	if (mark == 'k')
		backend.check_error = "kept";
	if (strchr("fFd", mark))
		backend.health = mark == 'd' ? MPLB_HEALTH_DOWN : MPLB_HEALTH_FAILING;
	backend.status.health_age = mark == 'F' ? down_after : down_after - 1;
	return backend;
}

static struct record record_for(char letter)
{
	struct record record = {
		.passes = !!strchr("+^", letter),
		.failures = !!strchr("-vs", letter),
	};

	if (record.failures)
		record.failing_until = letter == 's' ? NOW : NOW + 1;
	if (letter != '?')
		record.verdict = strchr("+v", letter) ? VERDICT_PASSING : VERDICT_FAILING;
	return record;
}

static const char *check_marks(const struct mark_case *test)
{
	struct health_check check = { .min_up = test->min_up, .down_after = test->down_after };
	struct backend backends[4];
	struct record records[4];
	size_t count = strlen(test->marks);
	struct tally tally = {};
	enum min_up min_up;

	for (size_t i = 0; i < count; i++) {
		backends[i] = backend_for(test->marks[i], test->down_after);
		records[i] = record_for(test->records[i]);
		tally_add(&tally, &backends[i], &records[i]);
	}
	min_up = tally_min_up(&tally, &check);
	if (min_up != test->expected_min_up || !tally.unconfirmed != test->complete)
		return "wrong tally";
	for (size_t i = 0; i < count; i++)
		if ("pfd"[decide_mark(&backends[i], &check, &records[i], min_up, NOW)] !=
		    test->expected[i])
			return "wrong mark";
	return NULL;
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	for (size_t i = 0; i < ARRAY_SIZE(mark_cases); i++)
		if (report_wants(mark_cases[i].name))
			report_result(mark_cases[i].name, check_marks(&mark_cases[i]));
	return report_end();
}
