# promtool test rules config/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a miss that comes and goes fires and clears; a short one and a dry run's do not fire
    interval: 1m
    input_series:
      - series: fluidfreq_policy_verdict{job="fluidfreq", instance="a", policy="policy0", verdict="missed"}
        values: 0x10 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 0x20
      - series: fluidfreq_dry_run{job="fluidfreq", instance="a"}
        values: 0x50
      - series: fluidfreq_policy_verdict{job="fluidfreq", instance="short", policy="policy0", verdict="missed"}
        values: 0x15 1x3 0x30
      - series: fluidfreq_policy_verdict{job="fluidfreq", instance="dry", policy="policy0", verdict="missed"}
        values: 1x50
      - series: fluidfreq_dry_run{job="fluidfreq", instance="dry"}
        values: 1x50
    alert_rule_test:
      - { alertname: FluidfreqTargetMissed, eval_time: 18m, exp_alerts: [] }
      - alertname: FluidfreqTargetMissed
        eval_time: 25m
        exp_alerts:
          - exp_labels: { job: fluidfreq, instance: a, policy: policy0, verdict: missed, severity: warning }
            exp_annotations:
              summary: "policy0 on a is missing its latency target"
              description: More requests seem late than the target allows. See `fluidfreq status`; `fluidfreq profile performance` runs faster.
      - { alertname: FluidfreqTargetMissed, eval_time: 40m, exp_alerts: [] }

  - name: an overload is no miss
    interval: 1m
    input_series:
      - series: fluidfreq_policy_verdict{job="fluidfreq", instance="a", policy="policy0", verdict="out-of-reach"}
        values: 1x9 0x20
      - series: fluidfreq_policy_verdict{job="fluidfreq", instance="a", policy="policy0", verdict="saturated"}
        values: 0x9 1x20
      - series: fluidfreq_policy_verdict{job="fluidfreq", instance="a", policy="policy0", verdict="missed"}
        values: 0x30
    alert_rule_test:
      - { alertname: FluidfreqTargetOutOfReach, eval_time: 10m, exp_alerts: [] }
      - alertname: FluidfreqTargetOutOfReach
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: fluidfreq, instance: a, policy: policy0, severity: info }
            exp_annotations:
              summary: "policy0 on a may not reach its latency target"
              description: Even at the top frequency allowed, the CPU is saturated or too slow. Shed load, lift a frequency cap or loosen the target.
      - { alertname: FluidfreqTargetMissed, eval_time: 20m, exp_alerts: [] }

  - name: lost control fires for its own policy once it has lasted
    interval: 1m
    input_series:
      - series: fluidfreq_policy_control_lost{job="fluidfreq", instance="a", policy="policy0"}
        values: 0 1 0 1x5 0x5
      - series: fluidfreq_policy_control_lost{job="fluidfreq", instance="a", policy="policy4"}
        values: 0x14
    alert_rule_test:
      - { alertname: FluidfreqControlLost, eval_time: 4m, exp_alerts: [] }
      - alertname: FluidfreqControlLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: fluidfreq, instance: a, policy: policy0, severity: critical }
            exp_annotations:
              summary: "fluidfreq has lost control of policy0 on a"
              description: The CPUs may be running slowly whatever the load. `fluidfreq status` gives the cause.
      - { alertname: FluidfreqControlLost, eval_time: 10m, exp_alerts: [] }

  - name: a daemon that stays down fires, and a restart does not
    interval: 1m
    input_series:
      - series: up{job="fluidfreq", instance="a"}
        values: 1 0 1 0x5
    alert_rule_test:
      - { alertname: FluidfreqDown, eval_time: 2m, exp_alerts: [] }
      - alertname: FluidfreqDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: fluidfreq, instance: a, severity: critical }
            exp_annotations:
              summary: "fluidfreq on a does not answer"
              description: If it was killed, run `fluidfreq restore` or start it again.

  - name: a service that misses and a histogram that stays down fire, and a short outage does not
    interval: 1m
    input_series:
      - series: fluidfreq_service_verdict{job="fluidfreq", instance="a", service="db.service", verdict="missed"}
        values: 1x20
      - series: fluidfreq_feedback_up{job="fluidfreq", instance="a"}
        values: 1 0x20
      - series: fluidfreq_feedback_up{job="fluidfreq", instance="short"}
        values: 1x10 0x10
    alert_rule_test:
      - alertname: FluidfreqServiceTargetMissed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: fluidfreq, instance: a, service: db.service, verdict: missed, severity: warning }
            exp_annotations:
              summary: "db.service on a is missing its latency target"
              description: More of its requests seem late than its target allows. See `fluidfreq status`.
      - alertname: FluidfreqFeedbackDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: fluidfreq, instance: a, severity: warning }
            exp_annotations:
              summary: "fluidfreq on a cannot read a service's histogram"
              description: Waits outside the scheduler no longer count. `fluidfreq status` gives the cause.
