/*
 * One class's runnable requests on one CPU: how many there are, and those that have lost the most.
 *
 * Most changes are made under that CPU's run-queue lock, but ticks and arriving migrations are not, and the kernel may
 * refuse a look at a task's storage. So nothing here is trusted for long. Time is cut into generations of about two
 * seconds, a task renews its entry whenever it runs, and an entry older than the last generation is forgotten.
 */
#pragma once

#include "layout.h"

#define READ_ONCE(place) (*(const volatile typeof(place) *)&(place))
#define WRITE_ONCE(place, value) (*(volatile typeof(place) *)&(place) = (value))
#define FOR_EACH_SLOT(i) _Pragma("unroll") for (__u32 i = 0; i < SLOTS; i++)

static const __s64 NEVER = ~0ULL >> 1;

/* A task's own record of its place in a queue. */
struct entry {
	__s64 origin;
	__u64 began_at;
	__u32 pid, queue, generation, slot;
};

/* `later - earlier`, or zero: two CPUs' clocks may differ a little, and the lost clock may be read as it changes. */
static __always_inline __u64 since(__u64 later, __u64 earlier)
{
	__s64 difference = later - earlier;

	return difference > 0 ? difference : 0;
}

static __always_inline __u64 lost_clock(const struct cpu *cpu, __u64 now)
{
	const struct lost_clock *clock = &cpu->clocks[READ_ONCE(cpu->clock_in_use) & 1];

	return clock->lost + (since(now, clock->at) * clock->rate >> RATE_BITS);
}

static __always_inline __s32 count_runnable(const struct cpu *cpu)
{
	return cpu->runnable[0] + cpu->runnable[1];
}

/* The times are spoilt too, so that a reader who sees only part of the next claim takes it for a new request. */
static __always_inline void free_slot(struct slot *slot)
{
	slot->pid = 0;
	slot->origin = NEVER;
	slot->began_at = NEVER;
}

static __always_inline void forget_stale(struct cpu *cpu, __u64 now)
{
	__u32 generation = now >> GENERATION_BITS;
	__s32 passed = generation - cpu->generation;

	if (passed <= 0)
		return;
	cpu->runnable[generation & 1] = 0;
	if (passed > 1)
		cpu->runnable[~generation & 1] = 0;
	cpu->generation = generation;
	FOR_EACH_SLOT(i) {
		struct slot *slot = &cpu->slots[i];

		if (generation - slot->generation > 1 && slot->pid != cpu->running_pid)
			free_slot(slot);
	}
}

static __always_inline void take_slot(struct cpu *cpu, struct entry *entry, __u32 index)
{
	entry->slot = index;
	cpu->slots[index] = (struct slot){ entry->origin, entry->began_at, entry->pid, cpu->generation };
}

/* Takes a free slot, or else that of the request which has lost the least, if this one has lost more. */
static __always_inline void offer(struct cpu *cpu, struct entry *entry)
{
	__s64 latest = entry->origin;
	__u32 chosen = SLOTS;

	FOR_EACH_SLOT(i) {
		if (!cpu->slots[i].pid)
			return take_slot(cpu, entry, i);
	}
	FOR_EACH_SLOT(i) {
		if (cpu->slots[i].origin > latest)
			latest = cpu->slots[i].origin, chosen = i;
	}
	if (chosen < SLOTS)
		take_slot(cpu, entry, chosen);
}

static __always_inline void count(struct cpu *cpu, struct entry *entry)
{
	entry->generation = cpu->generation;
	__sync_fetch_and_add(&cpu->runnable[entry->generation & 1], 1);
}

static __always_inline void discount(struct cpu *cpu, const struct entry *entry)
{
	if (cpu->generation - entry->generation <= 1)
		__sync_fetch_and_add(&cpu->runnable[entry->generation & 1], -1);
}

static __always_inline void join(struct cpu *cpu, struct entry *entry, __u64 now)
{
	if (count_runnable(cpu) <= 0 && !cpu->running_pid) {
		cpu->runnable_since = now;
		cpu->lost_at_runnable = lost_clock(cpu, now);
	}
	count(cpu, entry);
	offer(cpu, entry);
}

static __always_inline __u64 busy_period_work(const struct cpu *cpu, __u64 now)
{
	return since(since(now, cpu->runnable_since), since(lost_clock(cpu, now), cpu->lost_at_runnable));
}

static __always_inline void leave(struct cpu *cpu, const struct entry *entry)
{
	struct slot *slot = &cpu->slots[entry->slot % SLOTS];

	discount(cpu, entry);
	if (slot->pid == entry->pid)
		free_slot(slot);
}

static __always_inline void renew(struct cpu *cpu, struct entry *entry)
{
	struct slot *slot = &cpu->slots[entry->slot % SLOTS];

	if (entry->generation != cpu->generation) {
		discount(cpu, entry);
		count(cpu, entry);
	}
	if (slot->pid == entry->pid)
		slot->generation = cpu->generation;
	else
		offer(cpu, entry);
}

/* Whether there is a request here, and the CPU has left the ranges that the daemon gave it. */
static __always_inline _Bool is_outside_watch(const struct cpu *cpu, __u64 clock)
{
	__s32 runnable = count_runnable(cpu);
	__s64 earliest = cpu->lost_at_runnable;

	if (runnable <= 0)
		return 0;
	if (runnable < cpu->runnable_from || runnable >= cpu->runnable_until)
		return 1;
	/* At the top step there is no upper bound, and the requests can only add to the busy period's loss. */
	if (cpu->lost_until == NEVER && since(clock, earliest) >= cpu->lost_from)
		return 0;
	FOR_EACH_SLOT(i) {
		if (!cpu->slots[i].pid)
			continue;
		if (cpu->slots[i].origin < earliest)
			earliest = cpu->slots[i].origin;
		if (--runnable == 0)
			break;
	}
	__u64 lost = since(clock, earliest);

	return lost < cpu->lost_from || lost >= cpu->lost_until;
}
