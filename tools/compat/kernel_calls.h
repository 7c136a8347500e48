/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel calls that the ring uses, for a program in which no thread looks
 * a ring up while another changes it. A grace period is then over at once.
 */
#ifndef MPLB_KERNEL_CALLS_H
#define MPLB_KERNEL_CALLS_H

#include <endian.h>
#include <errno.h>
#include <stddef.h>
#include <stdlib.h>
#include <sodium/crypto_shorthash_siphash24.h>

typedef int64_t s64;

#define __rcu
#define __packed		__attribute__((__packed__))
#define __aligned(bytes)	__attribute__((__aligned__(bytes)))
#define __ffs64(word)		((unsigned int)__builtin_ctzll(word))
#define noinline		__attribute__((__noinline__))
#define likely(condition)	__builtin_expect(!!(condition), 1)
#define unlikely(condition)	__builtin_expect(!!(condition), 0)

#define U8_MAX			UINT8_MAX
#define U32_MAX			UINT32_MAX
#define L1_CACHE_BYTES		64L
#define BITS_PER_LONG		(__SIZEOF_LONG__ * 8)
#define BIT(bit)		(1UL << (bit))
#define BIT_ULL(bit)		(1ULL << (bit))
#define GENMASK(high, low)	((~0UL << (low)) & (~0UL >> (BITS_PER_LONG - 1 - (high))))
#define GENMASK_ULL(high, low)	((~0ULL << (low)) & (~0ULL >> (63 - (high))))
#define hweight32(word)		__builtin_popcount(word)
#define rol64(word, bits)	((word) << (bits) | (word) >> (64 - (bits)))
#define ilog2(n)		(63 - __builtin_clzll(n))
#define roundup_pow_of_two(n)	(1UL << (ilog2(2 * (u64)(n) - 1)))
#define round_up(n, step)	(((n) + (step) - 1) / (step) * (step))
#define div64_u64(a, b)		((u64)(a) / (u64)(b))
#define min_t(type, a, b)	({ type a_ = (a), b_ = (b); a_ < b_ ? a_ : b_; })
#define max_t(type, a, b)	({ type c_ = (a), d_ = (b); c_ > d_ ? c_ : d_; })
#define clamp_t(type, x, low, high) min_t(type, max_t(type, x, low), high)
#define swap(a, b)		({ __auto_type t_ = (a); (a) = (b); (b) = t_; })
#define struct_size(p, array, n) (sizeof(*(p)) + sizeof((p)->array[0]) * (n))
#define array_size(n, size)	((size_t)(n) * (size))
#define offsetofend(type, member) (offsetof(type, member) + sizeof(((type *)0)->member))
#define container_of(p, type, member) ((type *)((char *)(p) - offsetof(type, member)))
#define le32_to_cpu(word)	le32toh(word)
#define le64_to_cpu(word)	le64toh(word)

#define READ_ONCE(x)		(*(const volatile typeof(x) *)&(x))
#define WRITE_ONCE(x, value)	(*(volatile typeof(x) *)&(x) = (value))
#define OPTIMIZER_HIDE_VAR(x)	__asm__("" : "+r"(x))
#define barrier()		__asm__ volatile("" : : : "memory")
#define smp_rmb()		__atomic_thread_fence(__ATOMIC_ACQUIRE)
#define smp_wmb()		__atomic_thread_fence(__ATOMIC_RELEASE)
#define prefetch(address)	__builtin_prefetch(address)
#define cond_resched()		((void)0)
#define might_sleep()		((void)0)
#define lockdep_is_held(lock)	true

/* One instruction, as in the kernel, so that the benchmark counts what the module runs. */
static __always_inline unsigned long __ffs(unsigned long word)
{
#if defined(__x86_64__) && !defined(__clang_analyzer__)
	__asm__("tzcnt %1, %0" : "=r"(word) : "r"(word) : "cc");
	return word;
#else
	return __builtin_ctzl(word);
#endif
}

struct mutex;
struct work_struct;
typedef void (*work_func_t)(struct work_struct *work);

struct rcu_work {
	void *unused;
};

#define to_rcu_work(work)			((struct rcu_work *)(work))
#define rcu_read_lock()				((void)0)
#define rcu_read_unlock()			((void)0)
#define synchronize_rcu()			((void)0)
#define rcu_access_pointer(p)			READ_ONCE(p)
#define rcu_dereference(p)			READ_ONCE(p)
#define rcu_dereference_raw(p)			READ_ONCE(p)
#define rcu_dereference_protected(p, held)	(p)
#define rcu_assign_pointer(p, value)		((p) = (value))
#define RCU_INIT_POINTER(p, value)		((p) = (value))

#define kvfree(memory)				free(memory)
#define memzero_explicit(memory, size)		explicit_bzero(memory, size)
#define sort(base, count, size, compare, swap)	qsort(base, count, size, compare)

typedef struct {
	u64 key[2];
} siphash_key_t;

static inline u64 siphash(const void *data, size_t len, const siphash_key_t *key)
{
#if __BYTE_ORDER == __LITTLE_ENDIAN
	const u64 *bytes = key->key;
#else
	const u64 bytes[2] = { htole64(key->key[0]), htole64(key->key[1]) };
#endif
	u64 hash;

	crypto_shorthash_siphash24((u8 *)&hash, data, len, (const u8 *)bytes);
	return le64toh(hash);
}

/* SipHash's first state spells "somepseudorandomlygeneratedbytes". */
#define SIPHASH_CONST_0		0x736f6d6570736575ULL
#define SIPHASH_CONST_1		0x646f72616e646f6dULL
#define SIPHASH_CONST_2		0x6c7967656e657261ULL
#define SIPHASH_CONST_3		0x7465646279746573ULL

static __always_inline void siphash_mix(u64 *sum, u64 *other, unsigned int bits)
{
	*sum += *other;
	*other = rol64(*other, bits) ^ *sum;
}

static __always_inline void siphash_round(u64 *v0, u64 *v1, u64 *v2, u64 *v3)
{
	siphash_mix(v0, v1, 13);
	*v0 = rol64(*v0, 32);
	siphash_mix(v2, v3, 16);
	siphash_mix(v0, v3, 21);
	siphash_mix(v2, v1, 17);
	*v2 = rol64(*v2, 32);
}

#define SIPHASH_PERMUTATION(v0, v1, v2, v3) siphash_round(&(v0), &(v1), &(v2), &(v3))

#endif /* MPLB_KERNEL_CALLS_H */
