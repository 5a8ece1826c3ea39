/* Which of a task's runs belong to one request. src/sim/events/requests.rs is the reference, and gives the reasons. */
#pragma once

enum { FAR = 32, ALIKE = 8, MEMORY = 16, STREAM_SLACK = 4 };

struct request {
	__u64 age, lost, slept, work;
};

struct habits {
	__u64 gap, period, long_gap, usual_gap, pacing;
};

static __always_inline __u64 least(__u64 a, __u64 b)
{
	return a < b ? a : b;
}

static __always_inline __u64 most(__u64 a, __u64 b)
{
	return a > b ? a : b;
}

static __always_inline __u64 distance(__u64 a, __u64 b)
{
	return a > b ? a - b : b - a;
}

static __always_inline _Bool is_paced(const struct habits *habits)
{
	return habits->pacing >= 2;
}

/* Turns the request as it was at the last sleep into the one that the new run starts from. True if it goes on. */
static __always_inline _Bool wake(struct habits *habits, struct request *request, __u64 gap, __u64 period,
				  _Bool was_io_wait, __u64 latency)
{
	__u64 gap_change = distance(gap, habits->gap), period_change = distance(period, habits->period);

	if (period_change * 2 * ALIKE >= period)
		habits->pacing -= least(habits->pacing, 1);
	else if (gap_change > 4 * period_change && gap_change * 2 * FAR > period)
		habits->pacing = least(habits->pacing + 2, 8);
	_Bool is_repeated = gap_change * ALIKE < gap && !is_paced(habits);
	_Bool is_short = gap * FAR < habits->long_gap;
	_Bool needs_cpu = (request->age - request->slept) * FAR >= request->slept + gap;
	_Bool goes_on = gap < latency && needs_cpu && (was_io_wait || is_short || is_repeated);

	habits->gap = gap;
	habits->period = period;
	habits->long_gap = most(least(gap, FAR * latency), habits->long_gap - habits->long_gap / MEMORY);
	if (!goes_on) {
		__u64 usual = habits->usual_gap, bounded = least(gap, FAR * latency);
		__u64 memory = bounded * FAR < usual ? 2 : MEMORY;

		habits->usual_gap = usual == 0 ? bounded : usual - usual / memory + bounded / memory;
		*request = (struct request){ 0 };
		return 0;
	}
	request->lost -= least(request->lost, request->age > latency ? gap / STREAM_SLACK : 0);
	request->age += gap;
	request->slept += gap;
	return 1;
}
