/*
 * An open-loop server whose speed follows the frequency that labfreq reports.
 *
 * usage: labload [--realtime] [--metrics PORT] JOBS THREADS [STAGES WAIT_US]
 *
 * JOBS holds one "arrival_us kilocycles" row per request. With many threads every waiting
 * request is a runnable task; with one, the backlog is hidden inside the process, as in an
 * event loop. With STAGES, a request's work is cut into that many parts with a sleep between
 * them, as for a database. With --realtime, the threads are SCHED_FIFO. With --metrics, the
 * response times so far are served on loopback as a Prometheus histogram.
 * Prints the ledger before and after, then each response time.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "ledger.h"

#define MAX_JOBS (1 << 20)

static struct { int64_t arrival_us, kilocycles, response_us; } jobs[MAX_JOBS];
static int job_count, cpus, slice_ns, stages = 1, wait_us, is_realtime, metrics_port;
static const int bounds_ms[] = { 5, 10, 25, 50, 75, 100, 250, 500, 1000 };
#define BOUNDS (int)(sizeof(bounds_ms) / sizeof(*bounds_ms))
static atomic_int next_job, in_bucket[BOUNDS + 1];
static int64_t start_ns;
static const volatile uint32_t *current_khz;

/* At one instruction per virtual nanosecond this takes ns, and is nearly free to emulate. */
static void spend(int ns)
{
	for (; ns > 0; ns -= 400)
		__asm__ volatile(".rept 397\nnop\n.endr");
}

/*
 * The emulator runs its CPUs in turn on one clock, and "pause" ends a turn. A task is on its CPU
 * through the other CPUs' turns too, and works for all of that time, so the CPUs run in parallel.
 */
static void serve(double cycles)
{
	int64_t before = now_ns(CLOCK_MONOTONIC);
	int64_t counted = cpus > 1 ? now_ns(CLOCK_THREAD_CPUTIME_ID) : 0;

	while (cycles > 0) {
		double cycles_per_ns = 1e-6 * current_khz[sched_getcpu()];
		int slice = cycles / cycles_per_ns < slice_ns ? cycles / cycles_per_ns + 1 : slice_ns;

		spend(slice);
		if (cpus > 1)
			__builtin_ia32_pause();
		int64_t after = now_ns(CLOCK_MONOTONIC), ran = after - before;

		/* Past one turn of every CPU, another task may have had this one. */
		if (cpus == 1)
			ran = ran < slice ? ran : slice;
		else if (ran > (cpus + 1) * slice_ns)
			ran = now_ns(CLOCK_THREAD_CPUTIME_ID) - counted;
		counted += ran;
		cycles -= ran * cycles_per_ns;
		before = after;
	}
}

static void *worker(void *unused)
{
	if (is_realtime && sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 50 }))
		err(1, "SCHED_FIFO");
	for (int i; (i = next_job++) < job_count;) {
		int64_t due = start_ns + jobs[i].arrival_us * 1000;
		struct timespec wake = { due / 1000000000, due % 1000000000 };

		if (now_ns(CLOCK_MONOTONIC) < due)
			clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &wake, NULL);
		for (int stage = 0; stage < stages; stage++) {
			if (stage)
				usleep(wait_us);
			serve(jobs[i].kilocycles * 1e3 / stages);
		}
		jobs[i].response_us = (now_ns(CLOCK_MONOTONIC) - due) / 1000;

		int bucket = 0;

		while (bucket < BOUNDS && jobs[i].response_us > 1000 * bounds_ms[bucket])
			bucket++;
		in_bucket[bucket]++;
	}
	return unused;
}

static void *serve_metrics(void *unused)
{
	struct sockaddr_in address = { AF_INET, htons(metrics_port), { htonl(INADDR_LOOPBACK) } };
	int listener = socket(AF_INET, SOCK_STREAM, 0);

	setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
	if (bind(listener, (void *)&address, sizeof(address)) || listen(listener, 8))
		err(1, "port %d", metrics_port);
	for (FILE *client; (client = fdopen(accept(listener, NULL, NULL), "w")); fclose(client)) {
		char request[2048];
		int count = 0;

		if (read(fileno(client), request, sizeof(request)) <= 0)
			continue;
		fputs("HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n", client);
		for (int i = 0; i < BOUNDS; i++)
			fprintf(client, "response_seconds_bucket{le=\"%g\"} %d\n", bounds_ms[i] / 1e3, count += in_bucket[i]);
		fprintf(client, "response_seconds_bucket{le=\"+Inf\"} %d\n", count + in_bucket[BOUNDS]);
	}
	return unused;
}

int main(int argc, char **argv)
{
	if (argc > 1 && !strcmp(argv[1], "--realtime"))
		is_realtime = 1, argc--, argv++;
	if (argc > 2 && !strcmp(argv[1], "--metrics"))
		metrics_port = atoi(argv[2]), argc -= 2, argv += 2;
	if (argc != 3 && argc != 5)
		errx(2, "usage: labload [--realtime] [--metrics PORT] JOBS THREADS [STAGES WAIT_US]");
	if (argc == 5)
		stages = atoi(argv[3]), wait_us = atoi(argv[4]);
	FILE *input = fopen(argv[1], "r");
	if (!input)
		err(1, "%s", argv[1]);
	while (job_count < MAX_JOBS && fscanf(input, "%ld %ld", &jobs[job_count].arrival_us,
					      &jobs[job_count].kilocycles) == 2)
		job_count++;
	current_khz = mmap(NULL, 4096, PROT_READ, MAP_SHARED, open("/dev/labfreq", O_RDONLY), 0);
	if (current_khz == MAP_FAILED)
		err(1, "/dev/labfreq");
	cpus = sysconf(_SC_NPROCESSORS_ONLN);
	slice_ns = cpus > 1 ? 16000 : 100000;

	int thread_count = atoi(argv[2]);
	pthread_t threads[thread_count], exporter;

	if (metrics_port)
		pthread_create(&exporter, NULL, serve_metrics, NULL);
	setvbuf(stdout, NULL, _IOFBF, 1 << 20);
	print_ledger("before");
	start_ns = now_ns(CLOCK_MONOTONIC) + 20000000;
	for (int i = 0; i < thread_count; i++)
		pthread_create(&threads[i], NULL, worker, NULL);
	for (int i = 0; i < thread_count; i++)
		pthread_join(threads[i], NULL);
	print_ledger("after");
	for (int i = 0; i < job_count; i++)
		printf("response %ld\n", jobs[i].response_us);
	return 0;
}
