/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's facilities that services, steering and changes use, for one thread on one
 * CPU. Locks do nothing, and what waits for a grace period waits for kernel_quiesce().
 */
#ifndef MODEL_KERNEL_H
#define MODEL_KERNEL_H

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

#include <ring/platform.h>

typedef int32_t s32;
typedef unsigned int gfp_t;

#define __force
#define __percpu
#define __flatten
#define __must_hold(lock)
#define __printf(format, first)
#define ____cacheline_aligned_in_smp
#define U16_MAX				UINT16_MAX
#define ARRAY_SIZE(array)		(sizeof(array) / sizeof((array)[0]))
#define sizeof_field(type, member)	sizeof(((type *)0)->member)
#define min(a, b)			min_t(typeof((a) + (b)), a, b)
#define max(a, b)			max_t(typeof((a) + (b)), a, b)
#define GOLDEN_RATIO_64			0x61c8864680b583ebULL
#define WARN_ON_ONCE(condition)		((condition) ? abort() : (void)0)
#define scnprintf			snprintf
#define strscpy(to, from, size)		snprintf(to, size, "%s", from)
#define mplb_ring_set_lock(ring, lock)	((void)0)

#define ERR_PTR(error)			((void *)(long)(error))
#define PTR_ERR(pointer)		((long)(pointer))
#define IS_ERR(pointer)			((unsigned long)(pointer) > -4096UL)
#define IS_ERR_OR_NULL(pointer)		(!(pointer) || IS_ERR(pointer))

#define IS_ENABLED(option)		0
#define HZ				250L
#define msecs_to_jiffies(ms)		(((unsigned long)(ms) + 3) / 4)
#define jiffies_to_msecs(time)		((u32)(4 * (time)))
#define jiffies64_to_msecs(time)	(4 * (u64)(time))
#define time_after_eq(a, b)		((long)((a) - (b)) >= 0)

#define GFP_KERNEL			0
#define GFP_KERNEL_ACCOUNT		0
#define GFP_NOWAIT			0
#define __GFP_NOWARN			1
#define __GFP_ACCOUNT			2
#define __GFP_HIGH			4
#define kcalloc(count, size, flags)	((void)(flags), calloc((count) ?: 1, size))
#define kvcalloc			kcalloc
#define kvmalloc_array			kcalloc
#define kzalloc(size, flags)		kcalloc(1, size, flags)
#define kvzalloc			kzalloc
#define kmalloc				kzalloc
#define kmemdup(from, size, flags)	memcpy(kzalloc(size, flags), from, size)
#define kfree				free
#define kfree_sensitive			free
#define get_mem_cgroup_from_mm(mm)	NULL
#define mem_cgroup_put(memcg)		((void)0)
#define get_random_bytes(to, size)	memset(to, 1, size)
#define get_random_u32()		1
#define get_random_u64()		GOLDEN_RATIO_64

struct mem_cgroup;

static inline struct mem_cgroup *set_active_memcg(struct mem_cgroup *memcg)
{
	return NULL;
}

u32 jhash(const void *bytes, size_t length, u32 seed);
void *memchr_inv(const void *bytes, int value, size_t length);
#define hash_64(value, bits)		((value) * GOLDEN_RATIO_64 >> (64 - (bits)))
#define jhash_1word(word, seed)		jhash(&(u32){ word }, sizeof(u32), seed)

struct mutex {
	char unused;
};

typedef struct mutex spinlock_t;
typedef struct mutex seqlock_t;

#define nr_cpu_ids			1
#define raw_smp_processor_id()		0
#define this_cpu_inc(counter)		((counter)++)
#define this_cpu_add(counter, amount)	((counter) += (amount))
#define lockdep_assert_held(lock)	((void)(lock))
#define mutex_init			lockdep_assert_held
#define mutex_destroy			lockdep_assert_held
#define spin_lock_init			lockdep_assert_held
#define spin_lock_bh			lockdep_assert_held
#define spin_unlock_bh			lockdep_assert_held
#define read_seqbegin(lock)		0
#define read_seqretry(lock, sequence)	((sequence) != 0)
#define smp_mb()			((void)0)
#define smp_load_acquire(place)		(*(place))
#define smp_store_release(place, value)	(*(place) = (value))
#define cmpxchg				__sync_val_compare_and_swap

typedef int atomic_t;
typedef s64 atomic64_t;

#define atomic_read(counter)		(*(counter))
#define atomic_set(counter, value)	(*(counter) = (value))
#define atomic_inc(counter)		((*(counter))++)
#define atomic_dec(counter)		((*(counter))--)
#define atomic_cmpxchg			cmpxchg
#define atomic_try_cmpxchg(counter, old, new) __sync_bool_compare_and_swap(counter, *(old), new)
#define atomic64_read			atomic_read
#define atomic64_set			atomic_set
#define atomic64_inc			atomic_inc
#define atomic64_dec			atomic_dec
#define atomic64_cmpxchg		cmpxchg

struct rcu_head {
	void *unused[2];
};

void kernel_defer(void (*function)(struct rcu_head *head), void *argument);
void kernel_quiesce(void);

#define call_rcu(head, function)	kernel_defer(function, head)
#define kfree_rcu(object, member)	kernel_defer(NULL, object)
#define flush_work(work)		((void)(work))
#define rcu_dereference_check(pointer, held) (pointer)
#define rcu_replace_pointer(pointer, new, held) \
	({ typeof(pointer) replaced_ = (pointer); (pointer) = (new); replaced_; })

#include "containers.h"

#endif /* MODEL_KERNEL_H */
