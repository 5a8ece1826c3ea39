// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * An energy counter for the virtual machine, in the kernel's own powercap class and under RAPL's
 * names. It prices the busy time in /proc/labfreq when it is read, and costs nothing otherwise.
 */
#include <linux/fs.h>
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/powercap.h>
#include <linux/slab.h>

#define MAX_LEVELS 64
#define MAX_CPUS 64
#define LEDGER_BYTES (MAX_CPUS * MAX_LEVELS * 48)

/* One busy CPU's whole power at each of labfreq's steps. */
static unsigned int microwatts[MAX_LEVELS];
static int levels;
module_param_array(microwatts, uint, &levels, 0444);

static unsigned int idle_microwatts;
module_param(idle_microwatts, uint, 0444);

/*
 * Drawn while any CPU is busy. Between two readings, that time is taken to be the busiest CPU's, which is exact for
 * loads that fill their CPUs.
 */
static unsigned int awake_microwatts;
module_param(awake_microwatts, uint, 0444);

/* Scales each CPU's busy power, to make little cores. */
static unsigned int percent[MAX_CPUS] = { [0 ... MAX_CPUS - 1] = 100 };
module_param_array(percent, uint, NULL, 0444);

/* Where the counter wraps. */
static unsigned long range_uj = 262143328850;
module_param(range_uj, ulong, 0444);

static struct powercap_control_type *control;
static struct powercap_zone *zone;

/* What the "cpu kHz busy_us idle_us" rows cost beyond idling, in picojoules. */
static s64 price(char *ledger)
{
	unsigned int cpu, khz, index = 0;
	s64 picojoules = 0, busy_us, longest_us = 0, totals_us[MAX_CPUS] = { 0 };
	static s64 last_us[MAX_CPUS], awake_us;
	char *row;

	while ((row = strsep(&ledger, "\n")) && sscanf(row, "%u %u %lld", &cpu, &khz, &busy_us) == 3) {
		picojoules += busy_us * ((s64)microwatts[index++ % levels] * percent[cpu % MAX_CPUS] / 100 -
					 idle_microwatts);
		totals_us[cpu % MAX_CPUS] += busy_us;
	}
	for (cpu = 0; cpu < MAX_CPUS; cpu++) {
		longest_us = max(longest_us, totals_us[cpu] - last_us[cpu]);
		last_us[cpu] = totals_us[cpu];
	}
	awake_us += longest_us;
	return picojoules + awake_us * awake_microwatts;
}

static int get_energy(struct powercap_zone *unused, u64 *microjoules)
{
	struct file *file = filp_open("/proc/labfreq", O_RDONLY, 0);
	s64 idle_picojoules = ktime_to_us(ktime_get()) * idle_microwatts * num_online_cpus();
	loff_t position = 0;
	ssize_t length;
	char *ledger;

	if (IS_ERR(file))
		return -EIO;
	ledger = kmalloc(LEDGER_BYTES, GFP_KERNEL);
	length = ledger ? kernel_read(file, ledger, LEDGER_BYTES - 1, &position) : -ENOMEM;
	filp_close(file, NULL);
	if (length >= 0) {
		ledger[length] = 0;
		*microjoules = (idle_picojoules + price(ledger)) / 1000000 % range_uj;
	}
	kfree(ledger);
	return length < 0 ? length : 0;
}

static int get_range(struct powercap_zone *unused, u64 *microjoules)
{
	*microjoules = range_uj;
	return 0;
}

static const struct powercap_zone_ops zone_ops = {
	.get_energy_uj = get_energy,
	.get_max_energy_range_uj = get_range,
};

/* The class insists on these, even for a zone without constraints. */
static int no_get(struct powercap_zone *unused, int id, u64 *value)
{
	return -ENODATA;
}

static int no_set(struct powercap_zone *unused, int id, u64 value)
{
	return -ENODATA;
}

static const struct powercap_zone_constraint_ops no_constraints = {
	.get_power_limit_uw = no_get,
	.set_power_limit_uw = no_set,
	.get_time_window_us = no_get,
	.set_time_window_us = no_set,
};

static int __init labrapl_init(void)
{
	if (!levels || !range_uj)
		return -EINVAL;
	control = powercap_register_control_type(NULL, "intel-rapl", NULL);
	if (IS_ERR(control))
		return PTR_ERR(control);
	zone = powercap_register_zone(NULL, control, "package-0", NULL, &zone_ops, 0, &no_constraints);
	if (IS_ERR(zone))
		powercap_unregister_control_type(control);
	return PTR_ERR_OR_ZERO(zone);
}
module_init(labrapl_init);

static void __exit labrapl_exit(void)
{
	powercap_unregister_zone(control, zone);
	powercap_unregister_control_type(control);
}
module_exit(labrapl_exit);

MODULE_DESCRIPTION("energy counter for a virtual machine");
MODULE_LICENSE("Dual MIT/GPL");
