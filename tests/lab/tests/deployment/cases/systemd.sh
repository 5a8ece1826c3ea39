# The packaged unit under systemd.

DROP_IN=/etc/fluidfreq/conf.d/case.toml

fail() {
    echo "FAILED: $*"
    settings
    systemctl status --no-pager --lines=30 fluidfreq
    exit 1
}

reset() {
    systemctl stop fluidfreq
    systemctl reset-failed fluidfreq 2>/dev/null
    rm -f $DROP_IN
    [ -d /sys/module/labfreq ] || insmod labfreq.ko khz=$STEPS
    journalctl --sync
    journalctl --quiet --lines=1 --cursor-file=cursor >/dev/null
}

property() { systemctl show --value --property=$1 fluidfreq; }
has() { [ "$(property $1)" = "$2" ]; }
governs() { has ActiveState active && is scaling_governor userspace; }
start() {
    systemctl start fluidfreq || fail "it did not start"
    governs || fail "it was ready before it governed"
    daemon=$(property MainPID)
}
is_replaced() { ! has MainPID $daemon && governs; }

# Whether this case has logged an entry with these fields and this pattern in its message.
in_journal() {
    pattern=$1
    shift
    journalctl --quiet --output=cat --cursor="$(cat cursor)" SYSLOG_IDENTIFIER=fluidfreq "$@" | grep -q "$pattern"
}

# Longer than five restarts would take.
expect_final_failure() {
    systemctl start fluidfreq 2>/dev/null && fail "it started"
    sleep 30
    has ActiveState failed && has NRestarts 0 && has ExecMainStatus $1 || fail "it did not stay failed with $1"
}

is_booting() { [ $(cut -d. -f1 /proc/uptime) -lt 300 ]; }

# These two come first, while the machine counts as booting.
case_a_late_driver_is_waited_for() {
    rmmod labfreq
    systemctl start fluidfreq || fail "it did not start"
    sleep 20
    systemctl reload fluidfreq || fail "the reload failed"
    insmod labfreq.ko khz=$STEPS
    await governs
    has NRestarts 0 || fail "it was restarted"
}

case_a_driver_that_never_comes_ends_it_for_good() {
    rmmod labfreq
    systemctl start fluidfreq || fail "it did not start"
    sleep 90
    has ActiveState failed && has NRestarts 0 && has ExecMainStatus 3 || fail "it did not stay failed with 3"
}

case_start_and_stop() {
    start
    slows
    systemctl stop fluidfreq
    has Result success || fail "the stop was not clean"
    expect_as_before stopping
}

case_the_sandbox_is_in_force_and_allows_real_time() {
    start
    await in_journal "observing the scheduler's events"
    has_no_capability() { ! grep -qE '^Cap(Inh|Prm|Eff|Amb):.*[1-9a-f]' /proc/$daemon/task/*/status; }
    await has_no_capability
    grep -q '^NoNewPrivs:.1' /proc/$daemon/status || fail "it could regain them"
    grep -q '^Seccomp:.2' /proc/$daemon/status || fail "it has no filter"
    touch /proc/$daemon/root/etc/fluidfreq/written 2>/dev/null && fail "it can write to /etc"
    samples_in_real_time() { grep -h '(sampler)' /proc/$daemon/task/*/stat | awk '{ exit $41 != 1 } END { if (!NR) exit 1 }'; }
    await samples_in_real_time
}

case_a_healthy_daemon_outlasts_the_watchdog() {
    start
    sleep 60
    has MainPID $daemon && has NRestarts 0 || fail "it was restarted"
}

case_reload() {
    start
    printf '[limits]\nmin_frequency = "1200MHz"\n' >$DROP_IN
    systemctl reload fluidfreq || fail "the reload failed"
    runs_at 1200000
    has MainPID $daemon || fail "it was restarted"
}

case_a_bad_reload_fails_and_changes_nothing() {
    start
    printf '[target]\nlatancy = "1s"\n' >$DROP_IN
    systemctl reload fluidfreq 2>/dev/null && fail "the reload succeeded"
    await in_journal 'case.toml:2.*did you mean' PRIORITY=3
    governs && has MainPID $daemon || fail "it no longer governs"
}

case_sigkill_is_followed_by_a_restore_and_a_restart() {
    start
    slows
    kill -9 $daemon
    await has SubState auto-restart
    expect_as_before "the kill"
    await is_replaced
    systemctl stop fluidfreq
    expect_as_before "the second run"
}

case_a_hung_daemon_is_replaced_within_45_s() {
    start
    sleep 5
    # Unlike SIGSTOP, the freezer is not undone by the SIGCONT that systemd sends with its signals.
    mkdir /sys/fs/cgroup/system.slice/fluidfreq.service/hung
    echo $daemon >/sys/fs/cgroup/system.slice/fluidfreq.service/hung/cgroup.procs
    echo 1 >/sys/fs/cgroup/system.slice/fluidfreq.service/hung/cgroup.freeze
    hung_at=$(seconds)
    until is_replaced; do
        [ $(($(seconds) - hung_at)) -lt 45 ] || fail "it is still there"
        sleep 1
    done
    journalctl --unit=fluidfreq --cursor="$(cat cursor)" | grep -q 'Watchdog timeout' || fail "not by the watchdog"
    systemctl stop fluidfreq
    expect_as_before "the hang"
}

case_no_restart_without_cpufreq() {
    while is_booting; do sleep 30; done
    rmmod labfreq
    expect_final_failure 3
    await in_journal 'dry-run' PRIORITY=3
}

case_no_restart_with_a_bad_configuration() {
    printf '[target]\nlatency = "fast"\n' >$DROP_IN
    expect_final_failure 2
    await in_journal 'case.toml:2' PRIORITY=3
    expect_as_before "a bad configuration"
}

case_the_journal_has_levels_and_fields() {
    start
    await in_journal 'aiming for 99%' PRIORITY=6
    put scaling_governor performance
    await in_journal performance PRIORITY=4 POLICY=policy0
    put scaling_governor schedutil
}

case_systemctl_status_shows_a_summary() {
    start
    summarises() { systemctl status fluidfreq | grep -q 'Status: "Governing 1 of 1 policy.*100 \?ms target.*"$'; }
    await summarises
}

case_anyone_can_ask_for_the_status_but_not_switch_profiles() {
    start
    answers() { su nobody -c '/usr/bin/fluidfreq status --check' >/dev/null 2>&1; }
    await answers
    su nobody -c '/usr/bin/fluidfreq profile performance' >/dev/null 2>&1 && fail "nobody switched the profile"
    fluidfreq profile power-saver >/dev/null || fail "root cannot switch the profile"
    await in_journal 'profile power-saver'
}

case_metrics_are_served_on_loopback_or_on_any_address() {
    serves() { wget -q -O - http://$1:9847/metrics 2>/dev/null | grep -q '^fluidfreq_'; }
    for pair in 127.0.0.1=127.0.0.1 '[::1]=[::1]' 0.0.0.0=127.0.0.2; do
        printf '[metrics]\naddress = "%s:9847"\n' "${pair%=*}" >$DROP_IN
        start
        await serves "${pair#*=}"
        systemctl stop fluidfreq
    done
}

case_the_energy_counter_can_be_read() {
    labmeter || fail "there is no counter"
    start
    measures() { fluidfreq status | grep -q RAPL; }
    await measures
}
