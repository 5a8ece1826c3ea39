// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A cpufreq driver for a virtual machine. The cpufreq core and the governors above it are
 * the kernel's own; only the clock hardware is missing.
 *
 * /dev/labfreq maps one page holding each CPU's current kHz, which labload obeys.
 * /proc/labfreq lists "cpu kHz busy_us idle_us" rows and a "switches N" row.
 */
#include <linux/cpufreq.h>
#include <linux/hrtimer.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/pm_qos.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/tick.h>
#include <linux/tracepoint.h>
#include <linux/version.h>

#define MAX_LEVELS 64
#define MAX_CPUS 64

static unsigned int khz[MAX_LEVELS];
static int levels;
module_param_array(khz, uint, &levels, 0444);

static unsigned int cpus_per_policy = 1;
module_param(cpus_per_policy, uint, 0444);

/*
 * table: like cpufreq-dt. range: no table, like cppc. firmware: like intel_pstate active.
 * floor: like intel_cpufreq with HWP, where the hardware may run faster than it is asked to.
 * hwp: like firmware, but the frequency follows the load within the limits.
 */
static char *kind = "table";
module_param(kind, charp, 0444);

/* For hwp: the speed that it chooses, in percent of the recent work. A lower one is a thriftier energy preference. */
static unsigned int headroom = 125;
module_param(headroom, uint, 0644);

/* For hwp: the most that it will choose, as under intel_pstate's max_perf_pct. A minimum above it wins, as there. */
static unsigned int hidden_cap_khz = UINT_MAX;
module_param(hidden_cap_khz, uint, 0644);

/* For firmware and hwp: how often the limits have been handed to it. On Intel, each time interrupts the CPU. */
static unsigned int limit_calls;
module_param(limit_calls, uint, 0444);

/* While set, every frequency change fails with EIO. */
static bool fail;
module_param(fail, bool, 0644);

/*
 * The addresses of arch_scale_freq_key and arch_freq_scale, from /proc/kallsyms. Given them, the
 * scheduler's load tracking is frequency-invariant, as it is on hardware.
 */
static unsigned long invariance_key, invariance_scale;
module_param(invariance_key, ulong, 0444);
module_param(invariance_scale, ulong, 0444);

/* Slows every program, not only labload, by stalling the CPU after each quantum. For one CPU. */
static bool stall;
module_param(stall, bool, 0444);
#define QUANTUM_NS 250000

/* Makes the top step a boost step, behind cpufreq/boost, which starts off. */
static bool boost;
module_param(boost, bool, 0444);

/* While not 0, caps every policy as the thermal framework does. */
static unsigned int cap_khz;
static struct freq_qos_request caps[MAX_CPUS];
static DEFINE_MUTEX(cap_lock);

static int set_cap(const char *text, const struct kernel_param *parameter)
{
	int error = param_set_uint(text, parameter), cpu;

	mutex_lock(&cap_lock);
	for (cpu = 0; !error && cpu < MAX_CPUS; cpu++)
		if (freq_qos_request_active(&caps[cpu]))
			freq_qos_update_request(&caps[cpu], cap_khz ?: FREQ_QOS_MAX_DEFAULT_VALUE);
	mutex_unlock(&cap_lock);
	return error;
}

static const struct kernel_param_ops cap_ops = { .set = set_cap, .get = param_get_uint };
module_param_cb(cap_khz, &cap_ops, &cap_khz, 0644);

static struct cpufreq_driver driver;
static struct cpufreq_frequency_table table[MAX_LEVELS + 1];
static u32 *current_khz;
static DEFINE_SPINLOCK(ledger_lock);
static u64 switches;
static struct {
	int level;
	u64 busy_mark, idle_mark;
	u64 busy_us[MAX_LEVELS], idle_us[MAX_LEVELS];
} ledger[MAX_CPUS];

static void settle(int cpu)
{
	u64 wall, idle = get_cpu_idle_time(cpu, &wall, 0), busy = wall - idle;

	if (busy > ledger[cpu].busy_mark) {
		ledger[cpu].busy_us[ledger[cpu].level] += busy - ledger[cpu].busy_mark;
		ledger[cpu].busy_mark = busy;
	}
	if (idle > ledger[cpu].idle_mark) {
		ledger[cpu].idle_us[ledger[cpu].level] += idle - ledger[cpu].idle_mark;
		ledger[cpu].idle_mark = idle;
	}
}

static int set_level(struct cpufreq_policy *policy, unsigned int level)
{
	unsigned long flags;
	int cpu;

	if (fail)
		return -EIO;
	spin_lock_irqsave(&ledger_lock, flags);
	switches += ledger[policy->cpu].level != level;
	for_each_cpu(cpu, policy->related_cpus) {
		settle(cpu);
		ledger[cpu].level = level;
		WRITE_ONCE(current_khz[cpu], khz[level]);
		if (invariance_key)
			*per_cpu_ptr((unsigned long __percpu *)invariance_scale, cpu) =
				(u64)khz[level] * SCHED_CAPACITY_SCALE / khz[levels - 1];
	}
	spin_unlock_irqrestore(&ledger_lock, flags);
	return 0;
}

static unsigned int level_at_least(unsigned int wanted)
{
	int level = 0;

	while (level < levels - 1 && khz[level] < wanted)
		level++;
	return level;
}

static unsigned int fast_switch(struct cpufreq_policy *policy, unsigned int wanted)
{
	unsigned int level = level_at_least(wanted);

	return set_level(policy, level) ? 0 : khz[level];
}

static int set_range_target(struct cpufreq_policy *policy, unsigned int wanted,
			    unsigned int relation)
{
	unsigned int level = level_at_least(strcmp(kind, "floor") ? wanted : policy->max);
	struct cpufreq_freqs change = { .old = policy->cur, .new = khz[level] };
	int error;

	cpufreq_freq_transition_begin(policy, &change);
	error = set_level(policy, level);
	cpufreq_freq_transition_end(policy, &change, error);
	return error;
}

/* The imaginary firmware always runs as fast as the limits allow. */
static int set_firmware_policy(struct cpufreq_policy *policy)
{
	limit_calls++;
	return set_level(policy, level_at_least(policy->max));
}

/* The hwp firmware averages each CPU's work over this long. */
#define WINDOW_NS 10000000

static struct {
	struct cpufreq_policy *policy;
	u64 at_ns, work_khz;
	bool is_busy;
} hwp[MAX_CPUS];

static int follow_load(struct cpufreq_policy *policy)
{
	u64 wanted = policy->policy == CPUFREQ_POLICY_PERFORMANCE ? UINT_MAX : 0;
	unsigned int cpu, level;

	for_each_cpu(cpu, policy->cpus)
		wanted = max(wanted, hwp[cpu].work_khz * headroom / 100);
	wanted = max_t(u64, min_t(u64, wanted, hidden_cap_khz), policy->min);
	level = level_at_least(min_t(u64, wanted, policy->max));
	return khz[level] == current_khz[policy->cpu] ? 0 : set_level(policy, level);
}

static int set_hwp_policy(struct cpufreq_policy *policy)
{
	int cpu;

	limit_calls++;
	for_each_cpu(cpu, policy->cpus)
		WRITE_ONCE(hwp[cpu].policy, policy);
	return follow_load(policy);
}

/* Called at each switch and each timer, so that it costs an idle CPU no wake-up. */
static void account_work(bool is_busy)
{
	int cpu = smp_processor_id();
	struct cpufreq_policy *policy = READ_ONCE(hwp[cpu].policy);
	u64 now = ktime_get_mono_fast_ns(), passed = now - hwp[cpu].at_ns;
	u64 done = hwp[cpu].is_busy ? current_khz[cpu] : 0;

	passed = min_t(u64, passed, 1000 * (u64)WINDOW_NS);
	hwp[cpu].work_khz = (hwp[cpu].work_khz * WINDOW_NS + done * passed) / (WINDOW_NS + passed);
	hwp[cpu].at_ns = now;
	hwp[cpu].is_busy = is_busy;
	if (policy)
		follow_load(policy);
}

static void on_hwp_switch(void *unused, bool preempt, struct task_struct *from, struct task_struct *to,
			  unsigned int state)
{
	account_work(!is_idle_task(to));
}

static void on_hwp_timer(void *unused, struct hrtimer *timer, ktime_t *now)
{
	account_work(!is_idle_task(current));
}

static bool has_own_governor(void)
{
	return !strcmp(kind, "firmware") || !strcmp(kind, "hwp");
}

static int verify(struct cpufreq_policy_data *policy)
{
	cpufreq_verify_within_cpu_limits(policy);
	return 0;
}

static unsigned int get(unsigned int cpu)
{
	return current_khz[cpu];
}

static unsigned int top_khz(void)
{
	return khz[levels - 1 - (boost && !driver.boost_enabled)];
}

/* As in cppc_cpufreq, this overwrites userspace's scaling_max_freq. */
static int set_boost(struct cpufreq_policy *policy, int state)
{
	policy->max = policy->cpuinfo.max_freq = top_khz();
	return min(freq_qos_update_request(policy->max_freq_req, policy->max), 0);
}

/* The clock comes out of a suspend or a hotplug at its lowest step. */
static int reset_clock(struct cpufreq_policy *policy)
{
	set_level(policy, 0);
	return 0;
}

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 11, 0)
typedef int exit_result;
#else
typedef void exit_result;
#endif

static exit_result exit_policy(struct cpufreq_policy *policy)
{
	int cpu;

	for_each_cpu(cpu, policy->related_cpus)
		WRITE_ONCE(hwp[cpu].policy, NULL);
	mutex_lock(&cap_lock);
	freq_qos_remove_request(policy->driver_data);
	mutex_unlock(&cap_lock);
	return (exit_result)reset_clock(policy);
}

static int init_policy(struct cpufreq_policy *policy)
{
	unsigned int first = rounddown(policy->cpu, cpus_per_policy), cpu;
	int error;

	for (cpu = first; cpu < first + cpus_per_policy && cpu < nr_cpu_ids; cpu++)
		cpumask_set_cpu(cpu, policy->cpus);
	if (!strcmp(kind, "table"))
		policy->freq_table = table;
	if (has_own_governor())
		policy->policy = CPUFREQ_POLICY_POWERSAVE;
	policy->min = policy->cpuinfo.min_freq = khz[0];
	policy->max = policy->cpuinfo.max_freq = top_khz();
	policy->cpuinfo.transition_latency = 40000;
	policy->transition_delay_us = 2000;
	policy->fast_switch_possible = !has_own_governor();
	policy->dvfs_possible_from_any_cpu = true;
	policy->driver_data = &caps[first];
	mutex_lock(&cap_lock);
	error = freq_qos_add_request(&policy->constraints, &caps[first], FREQ_QOS_MAX,
				     cap_khz ?: FREQ_QOS_MAX_DEFAULT_VALUE);
	mutex_unlock(&cap_lock);
	return min(error, 0);
}

/* intel_pstate shows this attribute only with HWP. */
static ssize_t show_base_frequency(struct cpufreq_policy *policy, char *text)
{
	return sprintf(text, "%u\n", khz[levels / 2]);
}
cpufreq_freq_attr_ro(base_frequency);

static struct freq_attr *floor_attributes[] = { &base_frequency, NULL };
static struct freq_attr *boost_attributes[] = {
	&cpufreq_freq_attr_scaling_available_freqs, &cpufreq_freq_attr_scaling_boost_freqs, NULL
};

static struct cpufreq_driver driver = {
	.name = "labfreq",
	.flags = CPUFREQ_CONST_LOOPS, /* the TSC keeps its rate */
	.init = init_policy,
	.exit = exit_policy,
	.verify = verify,
	.get = get,
};

static int show_ledger(struct seq_file *out, void *unused)
{
	unsigned long flags;
	int cpu, level;

	spin_lock_irqsave(&ledger_lock, flags);
	for_each_online_cpu(cpu) {
		settle(cpu);
		for (level = 0; level < levels; level++)
			seq_printf(out, "%d %u %llu %llu\n", cpu, khz[level],
				   ledger[cpu].busy_us[level], ledger[cpu].idle_us[level]);
	}
	seq_printf(out, "switches %llu\n", switches);
	spin_unlock_irqrestore(&ledger_lock, flags);
	return 0;
}

static struct hrtimer quantum;
static s64 quantum_left_ns = QUANTUM_NS;

/* Spends what the last quantum would have taken beyond its time at the top frequency. */
static enum hrtimer_restart end_quantum(struct hrtimer *timer)
{
	s64 ns = (u64)QUANTUM_NS * khz[levels - 1] / current_khz[0] - QUANTUM_NS;

	for (; ns > 0; ns -= 400)
		asm volatile(".rept 397\nnop\n.endr");
	hrtimer_set_expires(timer, ktime_add_ns(ktime_get(), QUANTUM_NS));
	return HRTIMER_RESTART;
}

/* Quanta count busy time only, so that an idle CPU is left asleep. */
static void on_switch(void *unused, bool preempt, struct task_struct *from, struct task_struct *to,
		      unsigned int state)
{
	if (is_idle_task(from)) {
		hrtimer_start(&quantum, quantum_left_ns, HRTIMER_MODE_REL_PINNED_HARD);
	} else if (is_idle_task(to)) {
		quantum_left_ns = max_t(s64, hrtimer_expires_remaining(&quantum), 0);
		hrtimer_try_to_cancel(&quantum);
	}
}

static struct tracepoint *switch_point, *timer_point;

static void find_tracepoints(struct tracepoint *point, void *unused)
{
	if (!strcmp(point->name, "sched_switch"))
		switch_point = point;
	if (!strcmp(point->name, "hrtimer_expire_entry"))
		timer_point = point;
}

static int start_stalling(void)
{
	hrtimer_init(&quantum, CLOCK_MONOTONIC, HRTIMER_MODE_REL_PINNED_HARD);
	quantum.function = end_quantum;
	return tracepoint_probe_register(switch_point, on_switch, NULL);
}

static void stop_stalling(void)
{
	tracepoint_probe_unregister(switch_point, on_switch, NULL);
	tracepoint_synchronize_unregister();
	hrtimer_cancel(&quantum);
}

static int map_page(struct file *file, struct vm_area_struct *vma)
{
	return vm_insert_page(vma, vma->vm_start, virt_to_page(current_khz));
}

static const struct file_operations page_ops = { .owner = THIS_MODULE, .mmap = map_page };
static struct miscdevice device = { MISC_DYNAMIC_MINOR, "labfreq", &page_ops };

static int __init labfreq_init(void)
{
	int i;

	if (levels <= boost || !cpus_per_policy || nr_cpu_ids > MAX_CPUS || (stall && nr_cpu_ids > 1))
		return -EINVAL;
	for_each_kernel_tracepoint(find_tracepoints, NULL);
	if (!switch_point || !timer_point)
		return -ENODEV;
	current_khz = (u32 *)get_zeroed_page(GFP_KERNEL);
	if (!current_khz)
		return -ENOMEM;
	for (i = 0; i < levels; i++)
		table[i].frequency = khz[i];
	table[levels].frequency = CPUFREQ_TABLE_END;
	for (i = 0; i < MAX_CPUS; i++)
		current_khz[i] = khz[0];

	if (!strcmp(kind, "firmware")) {
		driver.setpolicy = set_firmware_policy;
	} else if (!strcmp(kind, "hwp")) {
		driver.setpolicy = set_hwp_policy;
		tracepoint_probe_register(switch_point, on_hwp_switch, NULL);
		tracepoint_probe_register(timer_point, on_hwp_timer, NULL);
	} else if (strcmp(kind, "table")) {
		driver.target = set_range_target;
		driver.fast_switch = fast_switch;
		driver.resume = reset_clock;
	} else {
		driver.target_index = set_level;
		driver.fast_switch = fast_switch;
		driver.resume = reset_clock;
		driver.attr = boost ? boost_attributes : cpufreq_generic_attr;
	}
	if (!strcmp(kind, "floor")) {
		strscpy(driver.name, "intel_cpufreq", sizeof(driver.name));
		driver.flags |= CPUFREQ_NEED_UPDATE_LIMITS;
		driver.attr = floor_attributes;
	}
	if (boost) {
		table[levels - 1].flags = CPUFREQ_BOOST_FREQ;
		driver.set_boost = set_boost;
	}
	if (stall && start_stalling())
		return -ENODEV;
	if (invariance_key)
		static_key_enable((struct static_key *)invariance_key);
	proc_create_single("labfreq", 0444, NULL, show_ledger);
	return misc_register(&device) ?: cpufreq_register_driver(&driver);
}
module_init(labfreq_init);

static void __exit labfreq_exit(void)
{
	if (!strcmp(kind, "hwp")) {
		tracepoint_probe_unregister(switch_point, on_hwp_switch, NULL);
		tracepoint_probe_unregister(timer_point, on_hwp_timer, NULL);
		tracepoint_synchronize_unregister();
	}
	cpufreq_unregister_driver(&driver);
	if (invariance_key)
		static_key_disable((struct static_key *)invariance_key);
	if (stall)
		stop_stalling();
	misc_deregister(&device);
	remove_proc_entry("labfreq", NULL);
	free_page((unsigned long)current_khz);
}
module_exit(labfreq_exit);

MODULE_DESCRIPTION("cpufreq driver for a virtual machine");
MODULE_LICENSE("Dual MIT/GPL");
