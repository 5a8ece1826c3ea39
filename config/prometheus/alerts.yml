# Prometheus alert rules for fluidfreq. List this file under rule_files.
# FluidfreqDown expects the scrape job to be named "fluidfreq". Dry runs raise no other alert.
groups:
  - name: fluidfreq
    rules:
      # A miss makes the daemon plan faster, so the verdict may come and go. This fires on "missed" over half the time.
      - alert: FluidfreqTargetMissed
        expr: |
          avg_over_time(fluidfreq_policy_verdict{verdict="missed"}[10m]) > 0.5
          unless on (job, instance) fluidfreq_dry_run == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.policy }} on {{ $labels.instance }} is missing its latency target"
          description: More requests seem late than the target allows. See `fluidfreq status`; `fluidfreq profile performance` runs faster.

      - alert: FluidfreqTargetOutOfReach
        expr: |
          sum without (verdict) (avg_over_time(fluidfreq_policy_verdict{verdict=~"out-of-reach|saturated"}[10m])) > 0.5
          unless on (job, instance) fluidfreq_dry_run == 1
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.policy }} on {{ $labels.instance }} may not reach its latency target"
          description: Even at the top frequency allowed, the CPU is saturated or too slow. Shed load, lift a frequency cap or loosen the target.

      - alert: FluidfreqServiceTargetMissed
        expr: |
          avg_over_time(fluidfreq_service_verdict{verdict="missed"}[10m]) > 0.5
          unless on (job, instance) fluidfreq_dry_run == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} is missing its latency target"
          description: More of its requests seem late than its target allows. See `fluidfreq status`.

      - alert: FluidfreqFeedbackDown
        expr: |
          fluidfreq_feedback_up == 0
          unless on (job, instance) fluidfreq_dry_run == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "fluidfreq on {{ $labels.instance }} cannot read a service's histogram"
          description: Waits outside the scheduler no longer count. `fluidfreq status` gives the cause.

      - alert: FluidfreqControlLost
        expr: |
          fluidfreq_policy_control_lost == 1
          unless on (job, instance) fluidfreq_dry_run == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "fluidfreq has lost control of {{ $labels.policy }} on {{ $labels.instance }}"
          description: The CPUs may be running slowly whatever the load. `fluidfreq status` gives the cause.

      - alert: FluidfreqDown
        expr: up{job="fluidfreq"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "fluidfreq on {{ $labels.instance }} does not answer"
          description: If it was killed, run `fluidfreq restore` or start it again.
