/* Which class of work a task is in. src/machine/class.rs names them. */
#pragma once

#include "layout.h"

enum { BACKGROUND_NICE = 15, MAX_DEPTH = 16 };

/* The cgroups that the configuration names, by id. A task has the class of the nearest one at or above it. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 2048);
	__type(key, __u64);
	__type(value, __u32);
} groups SEC(".maps");

/* What the last search for a task's cgroup found. */
struct membership {
	__u64 group, version;
	__u32 class;
};

static __always_inline _Bool is_real_time(const struct task_struct *p)
{
	return 1 << p->policy & (1 << SCHED_FIFO | 1 << SCHED_RR | 1 << SCHED_DEADLINE);
}

static __always_inline _Bool is_niced(const struct task_struct *p)
{
	return !is_real_time(p) && (p->policy == SCHED_IDLE || p->static_prio >= NICE_0_PRIORITY + BACKGROUND_NICE);
}

static __always_inline __u32 class_of_group(struct cgroup *group)
{
	for (int depth = 0; depth < MAX_DEPTH; depth++) {
		__u64 id = group->kn->id;
		__u32 *class = bpf_map_lookup_elem(&groups, &id);
		struct cgroup_subsys_state *parent = group->self.parent;

		if (class)
			return *class;
		if (!parent)
			break;
		group = parent->cgroup;
	}
	return ORDINARY;
}

static __always_inline __u32 class_of(struct task_struct *p, struct membership *known, const struct control *control)
{
	if (control->classes <= 1)
		return ORDINARY;
	if (control->has_niced_background && is_niced(p))
		return BACKGROUND;
	struct cgroup *group = p->cgroups->dfl_cgrp;
	__u64 id = group->kn->id, version = control->groups_version;

	if (known->group != id || known->version != version)
		*known = (struct membership){ id, version, class_of_group(group) };
	return known->class < control->classes ? known->class : ORDINARY;
}
