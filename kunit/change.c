// SPDX-License-Identifier: GPL-2.0
/* What a change rebuilds, and what it leaves alone. */
#include "fixture.h"

#define MAX_PINS 100

static struct mplb_table *table_of(struct fixture *f)
{
	return rcu_access_pointer(f->balancer.table);
}

static struct mplb_snapshot *snapshot_of(struct fixture *f)
{
	return rcu_access_pointer(f->service->snapshot);
}

static struct mplb_ring *ring_of(struct fixture *f)
{
	return rcu_dereference_raw(f->service->rings)->of[MPLB_VIEW_CURRENT];
}

/* A name that pointed into an old snapshot would be used after it is freed. */
static void expect_current_names(struct fixture *f)
{
	const struct mplb_table *table = table_of(f);
	u32 i;

	mutex_lock(&f->balancer.lock);
	for (i = 0; i < table->count; i++) {
		const struct mplb_table_entry *entry = &table->by_name[i];
		const char *name = mplb_service_snapshot(entry->service)->settings.name;

		KUNIT_EXPECT_PTR_EQ(f->test, entry->name, name);
		KUNIT_EXPECT_PTR_EQ(f->test, mplb_table_find_name(table, name), entry);
	}
	mutex_unlock(&f->balancer.lock);
}

/* The fixture's service is then the middle one by name. */
static struct mplb_table *add_three_services(struct fixture *f)
{
	fixture_add_service(f, 80, 2, MAX_PINS);
	fixture_add_service(f, 82, 2, MAX_PINS);
	fixture_add_service(f, 81, 2, MAX_PINS);
	return table_of(f);
}

static void new_settings_keep_the_table(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct mplb_table *table = add_three_services(f);
	struct mplb_service_settings settings = snapshot_of(f)->settings;
	struct mplb_ring *ring = ring_of(f);

	settings.max_pins++;
	fixture_configure(f, &settings);
	KUNIT_EXPECT_EQ(test, snapshot_of(f)->settings.max_pins, MAX_PINS + 1);
	KUNIT_EXPECT_PTR_EQ(test, ring_of(f), ring);
	KUNIT_EXPECT_PTR_EQ(test, table_of(f), table);
	expect_current_names(f);

	settings.points++;
	fixture_configure(f, &settings);
	KUNIT_EXPECT_PTR_NE(test, ring_of(f), ring);
	KUNIT_EXPECT_PTR_EQ(test, table_of(f), table);
	expect_current_names(f);
}

static void a_new_key_keeps_the_table(struct kunit *test)
{
	static const u8 key[MPLB_KEY_LEN] = { 1 };
	struct fixture *f = test->priv;
	struct mplb_table *table = add_three_services(f);
	struct mplb_ring *ring = ring_of(f);
	struct mplb_change change;

	fixture_begin(f, &change);
	change.key = key;
	KUNIT_ASSERT_EQ(test, fixture_commit(f, &change, mplb_change_index(&change)), 0);
	KUNIT_EXPECT_PTR_NE(test, ring_of(f), ring);
	KUNIT_EXPECT_PTR_EQ(test, table_of(f), table);
	expect_current_names(f);
}

static void a_new_name_builds_a_new_table(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct mplb_table *table = add_three_services(f);
	struct mplb_service_settings settings = snapshot_of(f)->settings;

	strscpy(settings.name, "a", sizeof(settings.name));
	fixture_configure(f, &settings);
	KUNIT_EXPECT_PTR_NE(test, table_of(f), table);
	KUNIT_EXPECT_PTR_EQ(test, table_of(f)->by_name[0].service, f->service);
	expect_current_names(f);
}

static void an_abandoned_edit_leaves_the_names(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct mplb_service_settings settings;
	struct mplb_change change;

	add_three_services(f);
	settings = snapshot_of(f)->settings;
	settings.max_pins++;
	fixture_begin(f, &change);
	KUNIT_EXPECT_EQ(test,
			mplb_change_set_service(&change, f->service, &settings, &mplb_no_texts) ?:
			mplb_change_index(&change) ?: mplb_change_prepare(&change), 0);
	fixture_commit(f, &change, -ECANCELED);
	KUNIT_EXPECT_EQ(test, snapshot_of(f)->settings.max_pins, MAX_PINS);
	expect_current_names(f);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(new_settings_keep_the_table),
	KUNIT_CASE(a_new_key_keeps_the_table),
	KUNIT_CASE(a_new_name_builds_a_new_table),
	KUNIT_CASE(an_abandoned_edit_leaves_the_names),
	{}
};

static struct kunit_suite suite = FIXTURE_SUITE("mplb_change", cases);
kunit_test_suite(suite);
