/* The clock, and the driver's account of time at each step, for the programs that time requests. */
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>

static int64_t now_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void print_ledger(const char *tag)
{
	FILE *ledger = fopen("/proc/labfreq", "r");
	char row[128];

	if (!ledger)
		err(1, "/proc/labfreq");
	while (fgets(row, sizeof(row), ledger))
		printf("%s %s", tag, row);
	fclose(ledger);
}
