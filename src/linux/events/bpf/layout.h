/* The memory shared with the daemon. ../layout.rs is its other description. Times are monotonic nanoseconds. */
#pragma once

#include "requests.h"

enum { SLOTS = 8, RATE_BITS = 16, GENERATION_BITS = 31 };
enum { ORDINARY, BACKGROUND, MAX_CLASSES = 32 };

/* For the whole machine. */
struct control {
	__u64 quiet_until; /* No wake-up before this. Whoever wakes the daemon sets it to the end of time. */
	__u64 short_run_mask; /* One less than the number of short runs for each one reported. */
	__u64 backlog_bytes; /* The daemon is woken when this much of the ring is unread. */
	__u64 dropped_runs;
	__u64 upheavals; /* Counts the steps of hotplugs and suspends. */
	__u64 introduced_at;
	__u32 daemon_tgid;
	__u32 cpu_count;
	__u32 classes; /* How many are in use. */
	__u32 has_niced_background;
	__u64 groups_version; /* Counts the changes to the map `groups`. */
};

/* Reads `lost` at the time `at`, and gains `rate >> RATE_BITS` of the time since. */
struct lost_clock {
	__u64 at, lost, rate;
};

/* A runnable request. Its lost time is the lost clock less `origin`. */
struct slot {
	__s64 origin;
	__u64 began_at;
	__u32 pid; /* Zero if the slot is free. */
	__u32 generation;
};

/* One class of work on one CPU. They lie class by class, and the first class also speaks for the CPU itself. */
struct cpu {
	/* The daemon writes these. It fills in the clock that is not in use, and then changes over. */
	struct lost_clock clocks[2];
	__u64 clock_in_use;
	__u64 latency;
	__u64 lost_from, lost_until;
	__u32 runnable_from, runnable_until;
	__u64 wakes_for_real_time, wakes_for_absence;
	__u64 unused[3];

	/* The kernel writes these. */
	__u64 busy; /* Twice the busy time. While the CPU is busy, that less twice the time now, plus one. */
	__u64 arrivals;
	__u64 runnable_since;
	__u64 switched_at, lost_at_switch;
	__u32 running_pid; /* Zero unless the running task has a request. */
	__u32 generation;
	__s32 runnable[2]; /* Tasks last seen in an even generation, and in an odd one. */
	__u64 random;
	struct slot slots[SLOTS];
	__u64 lost_at_runnable; /* The lost clock at `runnable_since`. */
	__u64 real_time_at; /* When a real-time task last ran. The end of time while one does. */
	__u64 running_class;
	__u64 padding[5];
};

enum { RUN_IS_PACED = 1, RUN_IS_REAL_TIME = 2 };

/* A run that has ended. */
struct run {
	struct request before, after;
	__u64 busy_period, gap, usual_gap, cgroup;
	__u32 weight;
	__u16 cpu;
	__u8 class, flags;
};

_Static_assert(sizeof(struct control) == 72 && sizeof(struct cpu) == 448 && sizeof(struct run) == 104, "see layout.rs");
