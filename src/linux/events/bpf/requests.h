/* Which of a task's runs belong to one request. src/sim/events/requests.rs is the reference, and gives the reasons. */
#pragma once

enum { FAR = 32, ALIKE = 8, MEMORY = 16, STREAM_SLACK = 4 };

struct request {
	__u64 age, lost, slept, work;
};

struct habits {
	__u64 gap, period, long_gap, is_long_gap_usual, was_idle_spell, usual_gap, gaps, pacing, repeats;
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
	if (gap_change * ALIKE < gap)
		habits->repeats = least(habits->repeats + 1, 6);
	else
		habits->repeats -= least(habits->repeats, 2);
	_Bool is_repeated = habits->repeats >= 4 && gap < 2 * habits->gap && !is_paced(habits);

	_Bool needs_cpu = (request->age - request->slept) * FAR >= request->slept + gap;
	_Bool has_begun = habits->gaps || needs_cpu;

	if (has_begun && !habits->is_long_gap_usual && !habits->repeats && request->age + gap > latency / 2)
		habits->was_idle_spell = 1;
	_Bool is_short = has_begun && gap * FAR < habits->long_gap && !habits->was_idle_spell;
	_Bool goes_on = gap < latency && (is_short || (needs_cpu && (was_io_wait || is_repeated)));

	habits->gap = gap;
	habits->period = period;
	__u64 bounded = least(gap, FAR * latency), faded = habits->long_gap - habits->long_gap / MEMORY;

	if (bounded * ALIKE >= faded) {
		habits->is_long_gap_usual = faded * ALIKE >= bounded;
		habits->was_idle_spell = 0;
	}
	habits->long_gap = most(bounded, faded);
	if (!goes_on) {
		__u64 usual = habits->usual_gap;
		__u64 gaps = least(habits->gaps + 1, MEMORY), memory = bounded * FAR < usual ? 2 : gaps;

		habits->gaps = gaps;
		habits->usual_gap = usual - usual / memory + bounded / memory;
		*request = (struct request){ 0 };
		return 0;
	}
	request->lost -= least(request->lost, request->age > latency ? gap / STREAM_SLACK : 0);
	request->age += gap;
	request->slept += gap;
	return 1;
}
