/*
 * Two tasks that hand a byte back and forth, each working for 20 us in between.
 *
 * usage: labpair SWITCHES
 *
 * Prints the nanoseconds that one turn took, on average, and how often the two slept.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e9 + now.tv_nsec;
}

static void take_turns(int turns, int from, int to)
{
	for (char byte; turns > 0; turns--) {
		if (read(from, &byte, 1) != 1)
			err(1, "read");
		/* The guest runs one instruction a nanosecond. */
		for (int ns = 0; ns < 20000; ns += 400)
			__asm__ volatile(".rept 398\nnop\n.endr");
		if (write(to, &byte, 1) != 1)
			err(1, "write");
	}
}

int main(int argc, char **argv)
{
	int there[2], back[2], turns = argc == 2 ? atoi(argv[1]) / 2 : 0;

	if (turns <= 0)
		errx(2, "usage: labpair SWITCHES");
	if (pipe(there) || pipe(back) || write(there[1], "", 1) != 1)
		err(1, "pipe");
	if (!fork()) {
		take_turns(turns, there[0], back[1]);
		return 0;
	}
	double start = now_ns();

	take_turns(turns, back[0], there[1]);
	double turn_ns = (now_ns() - start) / (2 * turns);
	struct rusage own, child;

	if (wait3(NULL, 0, &child) < 0 || getrusage(RUSAGE_SELF, &own))
		err(1, "wait");
	printf("turn_ns %.0f\nsleeps %ld\n", turn_ns, own.ru_nvcsw + child.ru_nvcsw);
	return 0;
}
