// SPDX-License-Identifier: GPL-2.0
/* Known answers of the choice of health marks. */
#include "../ring/report.h"
#include "base/memory.h"
#include "daemon/marks.h"
#include "reconcile/initial.h"

/*
 * A letter for each backend. Marks: p(assing), f(ailing), d(own), F for failing since
 * down-after, and o for passing but taken out by an operator. The mark k is passing with a
 * check_error, which min-up has kept in use. b is a passing backup, l is passing and leaving,
 * and N has been held back by "initial down" since down-after.
 *
 * Records: + and - for a verdict, v and ^ for one that the last result went against, ? for
 * none yet, ! for none but a failure, and s for a failing verdict whose last result is stale.
 * j has only just turned to failing. A space begins the records of a second check.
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
	{ "marks.backups_save_no_pool", 20, 10, "pb", "-+", "pp", MIN_UP_MISSED, true },
	{ "marks.nor_sink_one", 50, 10, "pbb", "+--", "pff", MIN_UP_MET, true },
	{ "marks.backups_have_a_first_pass", 0, 10, "pb", "+?", "pp", MIN_UP_MET, false },
	{ "marks.leaving_do_not_vote", 50, 10, "plll", "+--?", "pffp", MIN_UP_MET, true },
	{ "marks.untried_wait", 20, 10, "NNN", "?!+", "ffp", MIN_UP_MET, false },
	{ "marks.untried_stay_out", 20, 10, "pN", "--", "pd", MIN_UP_MISSED, true },
	{ "marks.untried_do_not_vote", 50, 10, "ppNN", "+---", "pfdd", MIN_UP_MET, true },
	{ "marks.one_failure_after_a_restart", 0, 10, "F", "!", "d", MIN_UP_MET, true },
	{ "marks.all_must_pass", 0, 10, "pppf", "++-+ +-++", "pffp", MIN_UP_MET, true },
	{ "marks.one_failure_settles_it", 0, 10, "p", "- ?", "f", MIN_UP_MET, true },
	{ "marks.one_pass_does_not", 0, 10, "pf", "++ ??", "pf", MIN_UP_MET, false },
	{ "marks.either_may_waver", 20, 0, "pp", "-+ +v", "pp", MIN_UP_UNSURE, true },
	{ "marks.own_down_after", 0, 10, "FF", "^j j-", "fd", MIN_UP_MET, true },
	{ "marks.own_fall", 0, 10, "F", "? !", "f", MIN_UP_MET, true },
};

#define NOW 1000
#define MAX_BACKENDS 4
#define MAX_CHECKS 2

static struct backend backend_for(char mark, u32 down_after)
{
	struct backend backend = {
		.weight = 1, .drain = mark == 'o', .backup = mark == 'b', .leaving = mark == 'l',
	};

	if (strchr("fFdN", mark))
		backend.health = mark == 'd' ? MPLB_HEALTH_DOWN : MPLB_HEALTH_FAILING;
	if (strchr("kfFdN", mark))
		backend.check_error = mark == 'N' ? NOT_PASSED_YET : "refused";
	backend.status.health_age = strchr("FN", mark) ? down_after : down_after - 1;
	return backend;
}

static struct record record_for(char letter)
{
	struct record record = {
		.passes = !!strchr("+^", letter),
		.failures = !!strchr("-vs!j", letter),
		.fell_at = letter == 'j' ? NOW - 1 : 0,
	};

	record.seen[OUTCOME_FAILED] = record.failures;
	if (record.failures)
		record.failing_until = letter == 's' ? NOW : NOW + 1;
	if (!strchr("?!", letter))
		record.verdict = strchr("+v", letter) ? VERDICT_PASSING : VERDICT_FAILING;
	return record;
}

static struct standing standing_for(const struct mark_case *test, size_t index,
				    const struct backend *backend, struct watch *watches)
{
	static const struct health_check check = { .initial_down = true };
	size_t stride = strlen(test->marks) + 1, count = strlen(test->records) / stride + 1;
	struct record records[MAX_CHECKS];

	for (size_t i = 0; i < count; i++) {
		records[i] = record_for(test->records[i * stride + index]);
		watches[i] = (struct watch){
			.record = &records[i], .check = &check, .down_after = test->down_after,
		};
	}
	return judge_backend(backend, watches, count, NOW);
}

static const char *check_marks(const struct mark_case *test)
{
	struct watch watches[MAX_BACKENDS][MAX_CHECKS];
	struct standing standings[MAX_BACKENDS];
	struct backend backends[MAX_BACKENDS];
	size_t count = strlen(test->marks);
	struct tally votes = {}, all = {};
	enum min_up min_up;

	for (size_t i = 0; i < count; i++) {
		backends[i] = backend_for(test->marks[i], test->down_after);
		standings[i] = standing_for(test, i, &backends[i], watches[i]);
		tally_vote(&votes, &backends[i], &standings[i]);
		tally_add(&all, &backends[i], &standings[i]);
	}
	min_up = tally_min_up(&votes, test->min_up);
	if (min_up != test->expected_min_up || !all.unconfirmed != test->complete)
		return "wrong tally";
	for (size_t i = 0; i < count; i++)
		if ("pfd"[decide_mark(&backends[i], &standings[i], min_up)] != test->expected[i])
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
