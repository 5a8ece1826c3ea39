/*
 * Follows each task's runs and each CPU's queues, and wakes the daemon when a queue leaves its watch.
 * src/machine/events.rs defines the words. After a change, run `.ci/bpf --write`.
 */
#include "kernel.h"

#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>

#include "classes.h"
#include "queue.h"

/* The kernel lets only a program under a licence compatible with its own read a task. */
char LICENSE[] SEC("license") = "Dual MIT/GPL";

enum state { ASLEEP, WAITING, RUNNING };

/* Kernel threads and the daemon's own have none. */
struct task {
	struct entry entry;
	struct request before; /* At the last sleep. */
	struct request request; /* At the last wake-up, apart from its work. While asleep, at that sleep. */
	struct habits habits;
	struct membership membership;
	__u64 woke_at, slept_at;
	__u32 class; /* Settled at a wake-up, and looked at again at each tick. */
	enum state state;
};

struct {
	__uint(type, BPF_MAP_TYPE_TASK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, struct task);
} tasks SEC(".maps");

/* The loader sets the sizes of `cpus` and of the two rings. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct cpu);
} cpus SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct control);
} controls SEC(".maps");

/* The daemon sleeps on `wakeups`. It cannot on `runs`, which polls as ready while it holds anything. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 4096);
} runs SEC(".maps"), wakeups SEC(".maps");

static __always_inline struct cpu *queue_at(__u32 index)
{
	return bpf_map_lookup_elem(&cpus, &index);
}

static __always_inline __u32 index_of(__u32 class, __u32 number, const struct control *control)
{
	return class * control->cpu_count + number;
}

static __always_inline struct control *the_control(void)
{
	__u32 only = 0;

	return bpf_map_lookup_elem(&controls, &only);
}

static __always_inline struct task *find_task(struct task_struct *p)
{
	return bpf_task_storage_get(&tasks, p, 0, 0);
}

static __always_inline _Bool has_requests(const struct task_struct *p, const struct control *control)
{
	return !(p->flags & PF_KTHREAD) && p->pid && p->tgid != control->daemon_tgid;
}

/*
 * Never call this under a run-queue lock. Before Linux 6.4 the storage comes from kmalloc, which may wake kswapd and so
 * take that lock again. Hence a task gets its storage when it is made or, if it is older, when a timer interrupts it.
 */
static __always_inline struct task *adopt_task(struct task_struct *p, const struct control *control)
{
	if (!has_requests(p, control))
		return 0;
	struct task *task = bpf_task_storage_get(&tasks, p, 0, BPF_LOCAL_STORAGE_GET_F_CREATE);

	if (task && !task->entry.pid)
		task->entry.pid = p->pid;
	return task;
}

static __always_inline void wake_daemon(struct control *control, __u64 now)
{
	if (now < READ_ONCE(control->quiet_until))
		return;
	WRITE_ONCE(control->quiet_until, NEVER);
	bpf_ringbuf_output(&wakeups, &now, sizeof(now), BPF_RB_FORCE_WAKEUP);
}

static __always_inline void watch(struct control *control, const struct cpu *cpu, __u64 now, __u64 clock)
{
	if (now >= control->quiet_until && is_outside_watch(cpu, clock))
		wake_daemon(control, now);
}

/*
 * The same for a queue whose class is not the one that runs, which `is_passed_over` if that is a request's. Being global,
 * it is verified once, and not for each turn of a loop.
 */
__noinline int watch_other(__u32 index, __u64 now, __u32 is_passed_over)
{
	struct cpu *cpu = queue_at(index);
	struct control *control = the_control();

	if (!cpu || !control)
		return 0;
	forget_stale(cpu, now);
	if (is_passed_over && cpu->wakes_for_absence && count_runnable(cpu) <= 0)
		wake_daemon(control, now);
	watch(control, cpu, now, lost_clock(cpu, now));
	return 0;
}

__noinline int watch_all_but(__u32 running_class, __u32 number, __u64 now, __u32 is_passed_over)
{
	struct control *control = the_control();

	for (__u32 class = 0; control && class < MAX_CLASSES && class < control->classes; class++) {
		if (class != running_class)
			watch_other(index_of(class, number, control), now, is_passed_over);
	}
	return 0;
}

static __always_inline _Bool is_in_io_wait(const struct task_struct *task)
{
	return BPF_CORE_READ_BITFIELD(task, in_iowait);
}

/* Queues the task's request on `cpu`, whose lost clock reads `clock`. */
static __always_inline void begin_run(struct task *task, struct task_struct *p, struct cpu *cpu, __u32 index,
				      __u64 now, __u64 clock, _Bool is_first)
{
	__u64 latency = cpu->latency, unknown = FAR * latency;
	__u64 gap = task->slept_at ? since(now, task->slept_at) : unknown;
	__u64 period = task->slept_at ? since(now, task->woke_at) : unknown;

	task->before = task->request;
	/* A new task may have been made for one request, so its first short waits are taken to be part of that. */
	if (is_first)
		task->habits.long_gap = unknown;
	if (is_first || !wake(&task->habits, &task->request, gap, period, is_in_io_wait(p), latency)) {
		task->before = (struct request){ 0 };
		__sync_fetch_and_add(&cpu->arrivals, 1);
	}
	task->woke_at = now;
	task->state = WAITING;
	task->entry.origin = clock - task->request.lost;
	task->entry.began_at = now - task->request.age;
	task->entry.queue = index;
	join(cpu, &task->entry, now);
}

/* For a task whose switch-out was missed: nothing is known of its request, or of when it went to sleep. */
static __always_inline void abandon_run(struct task *task)
{
	struct cpu *cpu = queue_at(task->entry.queue);

	if (cpu)
		leave(cpu, &task->entry);
	task->state = ASLEEP;
	task->slept_at = 0;
}

/* Carries what a runnable request has lost over to another queue's clock. */
static __always_inline void move(struct task *task, struct cpu *to, __u32 index, __u64 now)
{
	struct cpu *from = queue_at(task->entry.queue);

	if (!from)
		return;
	leave(from, &task->entry);
	task->entry.origin += lost_clock(to, now) - lost_clock(from, now);
	task->entry.queue = index;
	join(to, &task->entry, now);
}

/* `p` has the CPU from now on. This needs no storage, so it also finds a task that is older than the daemon. */
static __always_inline void watch_real_time(struct control *control, struct cpu *cpu, const struct task_struct *p,
					    __u64 now)
{
	if (is_real_time(p) && has_requests(p, control)) {
		cpu->real_time_at = NEVER;
		if (cpu->wakes_for_real_time)
			wake_daemon(control, now);
	} else if (cpu->real_time_at == NEVER) {
		cpu->real_time_at = now;
	}
}

/* Whether a run is long, or took its request past an eighth, a quarter, a half or the whole of the target. */
static __always_inline _Bool is_notable(const struct task *task, __u64 duration, __u64 latency)
{
	if (duration >= latency / 8)
		return 1;
	if (task->request.age <= latency / 8 || task->before.age > latency)
		return 0;
#pragma unroll
	for (int halvings = 0; halvings <= 3; halvings++) {
		if (task->before.age <= latency >> halvings)
			if (task->request.age > latency >> halvings)
				return 1;
	}
	return 0;
}

static __always_inline void report(const struct task *task, struct task_struct *p, struct cpu *cpu,
				   struct control *control, __u64 now)
{
	__u64 mask = control->short_run_mask;

	if (mask && is_notable(task, now - task->woke_at, cpu->latency))
		mask = 0;
	/* A linear congruential generator, with Knuth's constants. Only its high bits are any good. */
	cpu->random = cpu->random * 6364136223846793005ULL + 1442695040888963407ULL;
	if (cpu->random >> 40 & mask)
		return;
	struct run *run = bpf_ringbuf_reserve(&runs, sizeof(*run), 0);

	if (run) {
		run->before = task->before;
		run->after = task->request;
		run->busy_period = count_runnable(cpu) > 0 ? 0 : busy_period_work(cpu, now);
		run->gap = task->habits.gap;
		run->usual_gap = task->habits.usual_gap;
		run->cgroup = bpf_get_current_cgroup_id();
		run->weight = mask + 1;
		run->cpu = p->thread_info.cpu;
		run->class = task->class;
		run->flags = is_paced(&task->habits) * RUN_IS_PACED | is_real_time(p) * RUN_IS_REAL_TIME;
		bpf_ringbuf_submit(run, BPF_RB_NO_WAKEUP);
	} else {
		__sync_fetch_and_add(&control->dropped_runs, 1);
	}
	if (bpf_ringbuf_query(&runs, BPF_RB_AVAIL_DATA) >= control->backlog_bytes)
		wake_daemon(control, now);
}

static __always_inline void count_work(struct task *task, const struct cpu *cpu, __u64 now, __u64 clock)
{
	task->request.work += since(since(now, cpu->switched_at), since(clock, cpu->lost_at_switch));
}

static __always_inline void switch_out(struct task *task, struct task_struct *p, _Bool is_preempted, struct cpu *cpu,
				       struct control *control, __u64 now, __u64 clock)
{
	count_work(task, cpu, now, clock);
	/* The tracepoint's own copy of the state is out of date when a signal has cancelled the sleep. */
	if (is_preempted || p->__state == TASK_RUNNING) {
		task->state = WAITING;
		renew(cpu, &task->entry);
		return;
	}
	leave(cpu, &task->entry);
	task->state = ASLEEP;
	task->slept_at = now;
	task->request.age += since(now, task->woke_at);
	task->request.lost = least(since(clock, task->entry.origin), task->request.age - task->request.slept);
	report(task, p, cpu, control, now);
}

/* The task has had this CPU since the last switch. Whatever was missed of it is made good here. */
static __always_inline void note_running(struct task *task, struct task_struct *p, struct cpu *cpu, __u32 index)
{
	if (task->state == RUNNING && (cpu->running_pid != task->entry.pid || task->entry.queue != index))
		abandon_run(task);
	if (task->state == ASLEEP)
		begin_run(task, p, cpu, index, cpu->switched_at, cpu->lost_at_switch, 0);
	else if (task->entry.queue != index)
		move(task, cpu, index, cpu->switched_at);
	else
		renew(cpu, &task->entry);
	task->state = RUNNING;
	cpu->running_pid = task->entry.pid;
}

static __always_inline void set_busy(struct cpu *cpu, _Bool is_busy, __u64 now)
{
	__u64 busy = cpu->busy;

	if ((busy & 1) != is_busy)
		WRITE_ONCE(cpu->busy, is_busy ? busy - 2 * now + 1 : busy + 2 * now - 1);
}

/* The CPU whose first queue is `first` goes from a task in the queue `from` to one of `class`, or to idling. */
static __always_inline void hand_over(struct cpu *first, struct cpu *from, struct cpu *to, __u32 class, _Bool is_busy,
				      __u64 now, __u64 clock)
{
	from->running_pid = 0;
	if (first->running_class != class) {
		set_busy(from, 0, now);
		first->running_class = class;
	}
	to->switched_at = now;
	to->lost_at_switch = clock;
	set_busy(to, is_busy, now);
}

static __always_inline int on_wakeup(struct task_struct *p, _Bool is_first)
{
	struct task *task = find_task(p);
	struct control *control = the_control();

	if (!task || !control)
		return 0;
	if (task->state == RUNNING) {
		struct cpu *last = queue_at(index_of(task->class, p->thread_info.cpu, control));

		if (last && last->running_pid != task->entry.pid)
			abandon_run(task);
	}
	/* A task may be woken between deciding to sleep and leaving the queue. */
	if (task->state != ASLEEP)
		return 0;
	WRITE_ONCE(task->class, class_of(p, &task->membership, control));
	__u32 index = index_of(READ_ONCE(task->class), p->thread_info.cpu, control);
	struct cpu *cpu = queue_at(index);

	if (!cpu)
		return 0;
	__u64 now = bpf_ktime_get_ns(), clock = lost_clock(cpu, now);

	forget_stale(cpu, now);
	begin_run(task, p, cpu, index, now, clock, is_first);
	watch(control, cpu, now, clock);
	return 0;
}

SEC("tp_btf/sched_wakeup")
int sched_wakeup(__u64 *arguments)
{
	return on_wakeup((struct task_struct *)arguments[0], 0);
}

SEC("tp_btf/sched_wakeup_new")
int sched_wakeup_new(__u64 *arguments)
{
	return on_wakeup((struct task_struct *)arguments[0], 1);
}

static __always_inline int on_switch(__u64 *arguments, struct cpu *first, __u32 number, struct control *control,
				     _Bool has_classes)
{
	struct task_struct *prev = (void *)arguments[1], *next = (void *)arguments[2];
	_Bool is_busy = next->pid != 0;
	__u32 old = has_classes ? index_of(first->running_class, number, control) : number;
	struct cpu *from = has_classes ? queue_at(old) : first;

	if (!from)
		return 0;
	__u64 now = bpf_ktime_get_ns(), clock = lost_clock(from, now);
	struct task *task = from->running_pid ? find_task(prev) : 0;

	forget_stale(from, now);
	if (task && task->state == RUNNING)
		switch_out(task, prev, arguments[0] != 0, from, control, now, clock);
	task = is_busy ? find_task(next) : 0;
	__u32 class = has_classes && task ? task->class : ORDINARY, index = index_of(class, number, control);
	struct cpu *to = has_classes ? queue_at(index) : first;

	if (!to)
		return 0;
	if (index != old)
		clock = lost_clock(to, now);
	hand_over(first, from, to, class, is_busy, now, clock);
	if (index != old) {
		watch_other(old, now, task != 0);
		forget_stale(to, now);
	}
	if (task)
		note_running(task, next, to, index);
	watch_real_time(control, first, next, now);
	watch(control, to, now, clock);
	return 0;
}

SEC("tp_btf/sched_switch")
int sched_switch(__u64 *arguments)
{
	__u32 number = ((struct task_struct *)arguments[1])->thread_info.cpu;
	struct cpu *first = queue_at(number);
	struct control *control = the_control();

	if (!first || !control)
		return 0;
	/* Compiled twice, so that a machine with one class pays nothing for the others. */
	if (control->classes <= 1 && first->running_class == ORDINARY)
		return on_switch(arguments, first, number, control, 0);
	return on_switch(arguments, first, number, control, 1);
}

/* A sleeping task is moved as it wakes, or while its dequeue is delayed. Neither is in a queue of ours. */
SEC("tp_btf/sched_migrate_task")
int sched_migrate_task(__u64 *arguments)
{
	struct task *task = find_task((struct task_struct *)arguments[0]);
	struct control *control = the_control();

	if (!task || !control || task->state != WAITING)
		return 0;
	__u32 index = index_of(task->class, arguments[1], control);
	struct cpu *to = queue_at(index);

	if (!to || task->entry.queue == index)
		return 0;
	__u64 now = bpf_ktime_get_ns();

	forget_stale(to, now);
	move(task, to, index, now);
	return 0;
}

static __always_inline int on_interrupt(void)
{
	struct task_struct *p = bpf_get_current_task_btf();
	__u32 number = p->thread_info.cpu;
	struct cpu *first = queue_at(number);
	struct control *control = the_control();

	if (!first || !control || (!p->pid && control->classes <= 1 && count_runnable(first) <= 0))
		return 0;
	struct task *task = adopt_task(p, control);

	if (task)
		WRITE_ONCE(task->class, class_of(p, &task->membership, control));
	__u32 class = task ? READ_ONCE(task->class) : ORDINARY, index = index_of(class, number, control);
	struct cpu *from = queue_at(index_of(first->running_class, number, control)), *cpu = queue_at(index);
	__u64 now = bpf_ktime_get_ns();

	if (!from || !cpu)
		return 0;
	forget_stale(cpu, now);
	if (!cpu->switched_at || first->running_class != class) {
		if (task && task->state == RUNNING && from->running_pid == task->entry.pid) {
			count_work(task, from, now, lost_clock(from, now));
			task->state = WAITING;
		}
		hand_over(first, from, cpu, class, p->pid != 0, now, lost_clock(cpu, now));
	}
	if (task)
		note_running(task, p, cpu, index);
	watch_real_time(control, first, p, now);
	watch(control, cpu, now, lost_clock(cpu, now));
	watch_all_but(class, number, now, task != 0);
	return 0;
}

/* The scheduler's tick is one of these timers, so a task that runs alone is seen to pass its threshold. */
SEC("tp_btf/hrtimer_expire_entry")
int hrtimer_expire_entry(__u64 *arguments)
{
	return on_interrupt();
}

/* Run once on each CPU by the loader, for a task that is already running and that no tick may ever interrupt. */
SEC("raw_tp/visit")
int visit(void *unused)
{
	return on_interrupt();
}

/* Run once by the loader, which may have a namespace's process id and clock, not the kernel's. */
SEC("raw_tp/introduce")
int introduce(void *unused)
{
	struct control *control = the_control();

	if (control) {
		control->daemon_tgid = bpf_get_current_pid_tgid() >> 32;
		control->introduced_at = bpf_ktime_get_ns();
	}
	return 0;
}

static __always_inline int adopt_first_argument(__u64 *arguments)
{
	struct control *control = the_control();

	if (control)
		adopt_task((struct task_struct *)arguments[0], control);
	return 0;
}

SEC("tp_btf/task_newtask")
int task_newtask(__u64 *arguments)
{
	return adopt_first_argument(arguments);
}

/* Attached only where there may be no tick to find the older tasks. It comes before the run queue is locked. */
SEC("tp_btf/sched_waking")
int sched_waking(__u64 *arguments)
{
	return adopt_first_argument(arguments);
}

/* A driver may lose its frequency in a hotplug or a suspend. */
static __always_inline int on_upheaval(void)
{
	struct control *control = the_control();

	if (control) {
		__sync_fetch_and_add(&control->upheavals, 1);
		wake_daemon(control, bpf_ktime_get_ns());
	}
	return 0;
}

SEC("tp_btf/cpuhp_exit")
int cpuhp_exit(__u64 *arguments)
{
	return on_upheaval();
}

SEC("tp_btf/suspend_resume")
int suspend_resume(__u64 *arguments)
{
	return on_upheaval();
}
