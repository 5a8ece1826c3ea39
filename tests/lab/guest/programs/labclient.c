/*
 * An open-loop client for a real server on the guest's loopback address.
 *
 * usage: labclient http|exact PORT SCHEDULE
 *
 * SCHEDULE holds one "arrival_us N" row per request. The client sends the file requests/N, and
 * stops with an error unless the answer is the file replies/N: all of it with "exact", or with
 * "http" the body of a chunked answer with status 200. Time runs from the scheduled arrival, so a
 * wait for a free connection, or for this program's turn on the CPU, counts. Prints what labload does.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ledger.h"

#define MAX_JOBS (1 << 20)
#define MAX_KINDS 1024
#define MAX_REPLY (1 << 20)
#define CONNECTIONS 64
#define PATIENCE_NS 60000000000LL

struct text { char *bytes; size_t length; };
struct connection { int socket, job; size_t length; char received[MAX_REPLY + 1]; };

static struct { int64_t arrival_us, response_us; unsigned int kind; } jobs[MAX_JOBS];
static struct text requests[MAX_KINDS], replies[MAX_KINDS];
static struct connection connections[CONNECTIONS], *unused[CONNECTIONS];
static int job_count, unused_count;
static bool is_http;

static struct text read_file(const char *folder, unsigned int kind)
{
	char path[32];
	struct stat status;

	snprintf(path, sizeof(path), "%s/%u", folder, kind);
	int file = open(path, O_RDONLY);
	if (file < 0 || fstat(file, &status))
		err(1, "%s", path);
	struct text text = { malloc(status.st_size), status.st_size };
	if (read(file, text.bytes, text.length) != status.st_size)
		err(1, "%s", path);
	close(file);
	return text;
}

static void read_schedule(const char *path)
{
	FILE *input = fopen(path, "r");
	unsigned int kind;

	if (!input)
		err(1, "%s", path);
	while (job_count < MAX_JOBS && fscanf(input, "%ld %u", &jobs[job_count].arrival_us, &kind) == 2) {
		if (kind >= MAX_KINDS)
			errx(1, "%s: request %u is past the limit of %d", path, kind, MAX_KINDS - 1);
		if (!requests[kind].bytes)
			requests[kind] = read_file("requests", kind), replies[kind] = read_file("replies", kind);
		jobs[job_count++].kind = kind;
	}
}

/* Gives a server that is still starting 20 s. */
static int connect_to(int port)
{
	struct sockaddr_in address = { AF_INET, htons(port), { htonl(INADDR_LOOPBACK) } };

	for (int tries = 0; tries < 200; tries++, usleep(100000)) {
		int connected = socket(AF_INET, SOCK_STREAM, 0);

		if (!connect(connected, (struct sockaddr *)&address, sizeof(address)))
			return connected;
		close(connected);
	}
	errx(1, "nothing listens on port %d", port);
}

static void require(bool is_right, const struct connection *from)
{
	if (!is_right)
		errx(1, "wrong reply to request %u: %.40s", jobs[from->job].kind, from->received);
}

static bool has_exact_reply(const struct connection *from, struct text wanted)
{
	require(from->length <= wanted.length && !memcmp(from->received, wanted.bytes, from->length), from);
	return from->length == wanted.length;
}

static bool has_http_reply(const struct connection *from, struct text wanted)
{
	const char *end = from->received + from->length, *at = strstr(from->received, "\r\n\r\n");
	size_t matched = 0, size;

	if (!at)
		return false;
	require(!strncmp(from->received, "HTTP/1.1 200 ", 13) &&
		memmem(from->received, at - from->received, "chunked", 7), from);
	at += 4;
	do {
		const char *line_end = memchr(at, '\n', end - at);

		size = strtoul(at, NULL, 16);
		require(size <= wanted.length - matched, from);
		if (!line_end || line_end + 1 + size + 2 > end)
			return false;
		require(!memcmp(line_end + 1, wanted.bytes + matched, size), from);
		matched += size;
		at = line_end + 1 + size + 2;
	} while (size);
	require(matched == wanted.length && at == end, from);
	return true;
}

/* Reads what has come, and says whether the reply is whole. */
static bool receive(struct connection *from)
{
	ssize_t length = read(from->socket, from->received + from->length, MAX_REPLY - from->length);

	if (length <= 0 || from->job < 0)
		errx(1, "the server closed a connection, or sent more than was asked for");
	from->received[from->length += length] = 0;
	return (is_http ? has_http_reply : has_exact_reply)(from, replies[jobs[from->job].kind]);
}

static void send_request(int job)
{
	struct connection *to = unused[--unused_count];
	struct text request = requests[jobs[job].kind];

	to->job = job;
	to->length = 0;
	if (write(to->socket, request.bytes, request.length) != (ssize_t)request.length)
		err(1, "cannot send request %u", jobs[job].kind);
}

static void play(int poller)
{
	int64_t start_ns = now_ns(CLOCK_MONOTONIC) + 20000000;

	for (int sent = 0, answered = 0; answered < job_count;) {
		bool can_send = sent < job_count && unused_count;
		int64_t wait_ns = can_send ? start_ns + jobs[sent].arrival_us * 1000 - now_ns(CLOCK_MONOTONIC) : PATIENCE_NS;

		if (wait_ns <= 0) {
			send_request(sent++);
			continue;
		}
		struct timespec wait = { wait_ns / 1000000000, wait_ns % 1000000000 };
		struct epoll_event events[CONNECTIONS];
		int count = epoll_pwait2(poller, events, CONNECTIONS, &wait, NULL);

		if (!count && !can_send)
			errx(1, "the server has stopped answering");
		for (int i = 0; i < count; i++) {
			struct connection *from = events[i].data.ptr;

			if (!receive(from))
				continue;
			jobs[from->job].response_us = (now_ns(CLOCK_MONOTONIC) - start_ns) / 1000 - jobs[from->job].arrival_us;
			from->job = -1;
			unused[unused_count++] = from;
			answered++;
		}
	}
}

int main(int argc, char **argv)
{
	if (argc != 4 || (strcmp(argv[1], "http") && strcmp(argv[1], "exact")))
		errx(2, "usage: labclient http|exact PORT SCHEDULE");
	is_http = !strcmp(argv[1], "http");
	read_schedule(argv[3]);

	int poller = epoll_create1(0);

	for (struct connection *to = connections; to < connections + CONNECTIONS; to++) {
		to->socket = connect_to(atoi(argv[2]));
		to->job = -1;
		epoll_ctl(poller, EPOLL_CTL_ADD, to->socket, &(struct epoll_event){ EPOLLIN, { .ptr = to } });
		unused[unused_count++] = to;
	}
	setvbuf(stdout, NULL, _IOFBF, 1 << 20);
	print_ledger("before");
	play(poller);
	print_ledger("after");
	for (int i = 0; i < job_count; i++)
		printf("response %ld\n", jobs[i].response_us);
	return 0;
}
