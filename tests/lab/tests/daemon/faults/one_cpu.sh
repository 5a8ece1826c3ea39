# Cases for a guest with one CPU, where waiting costs no real time.

is_slow() { [ $(get scaling_cur_freq) -le 1008000 ]; }

case_a_stop_and_a_kill_are_both_undone() {
    if [ $kind != firmware ]; then
        put scaling_governor ondemand
        echo 61 >$CPU/cpufreq/ondemand/up_threshold
    fi
    before=$(settings)
    pin 600000
    for ending in stop "crash; restore" "crash; start; stop"; do
        start
        runs_at 600000
        eval "$ending"
        expect_as_before "$ending"
    done
}

case_the_backend_chooses_itself() {
    backend=setspeed
    [ $kind != firmware ] || backend=limits
    mkdir -p /etc
    echo nobody:x:65534:65534::/:/bin/sh >/etc/passwd
    su nobody -c "fluidfreq check --json" | grep -q "\"backend\": \"$backend\"" || fail "check does not say $backend"
    su nobody -c "fluidfreq run --dry-run --duration 2s" >log 2>&1 || fail "a dry run needs root"
    logs "would set"
    su nobody -c "fluidfreq run --state-dir /lab/none" 2>log
    [ $? = 3 ] || fail "a run without root did not exit 3"
    logs "as root"
    expect_as_before "another user"
    start
    logs "governing through $backend"
}

case_an_unloaded_governor_is_loaded_or_done_without() {
    rmmod cpufreq_userspace
    pin 600000
    start
    await is scaling_max_freq 600000
    logs "governing through limits"
    stop
    expect_as_before "the fallback"
    [ $kind != firmware ] || return 0
    printf '#!/bin/sh\nfor last; do :; done\ninsmod /lab/$last.ko*\n' >modprobe
    chmod +x modprobe
    echo /lab/modprobe >/proc/sys/kernel/modprobe
    start
    echo /none >/proc/sys/kernel/modprobe
    expect scaling_governor userspace
}

case_a_passing_cap_is_followed_and_does_not_last() {
    cap 1008000
    await is scaling_max_freq 1008000
    pin 1608000
    start
    runs_at 1008000
    [ $kind = table -o $kind = range ] || logs "hides any higher scaling_max_freq"
    cap 0
    runs_at 1608000
    logs "using the full range"
    for ending in stop "crash; restore"; do
        cap 816000
        logs "planning within 408 to 816 MHz"
        eval "$ending"
        cap 0
        await is_as_before
        start
    done
}

# Above a ceiling of ours, a cap shows only once the CPU has work.
case_limits_that_move_above_an_idle_cpu_are_noticed() {
    echo 0 1500000 >computation
    start
    await is_slow
    cap 1416000
    [ $kind = table -o $kind = range ] || labload computation 1 >/dev/null
    logs "planning within 408 to 1416 MHz"
    await is_slow
    cap 0
    [ $kind = table -o $kind = range ] || labload computation 1 >/dev/null
    logs "using the full range"
    await is_slow
    put scaling_min_freq 1200000
    logs "planning within 1200 to 1800 MHz"
    runs_at 1200000
    stop
    expect scaling_min_freq 1200000
    expect scaling_max_freq 1800000
}

case_an_administrators_limits_are_obeyed_and_kept() {
    limit scaling_max_freq 1416000
    limit scaling_min_freq 816000
    before=$(settings)
    pin 408000
    start
    runs_at 816000
    pin 1800000
    reload
    runs_at 1416000
    cap 600000
    logs "planning within 600 to 600 MHz"
    crash
    restore
    cap 0
    await is_as_before
}

case_limits_set_during_the_run_are_obeyed_and_kept() {
    pin 1608000
    for ending in stop "crash; restore"; do
        start
        runs_at 1608000
        put scaling_max_freq 1200000
        put scaling_min_freq 600000
        logs "planning within 600 to 1200 MHz"
        runs_at 1200000
        eval "$ending"
        expect scaling_max_freq 1200000
        expect scaling_min_freq 600000
        limit scaling_max_freq 1800000
        limit scaling_min_freq 408000
    done
}

case_boost_moves_the_top() {
    load_driver kind=$kind boost=1
    pin 1800000
    start
    runs_at 1608000
    echo 1 >$CPU/cpufreq/boost
    runs_at 1800000
    logs "using the full range, 408 to 1800 MHz"
    echo 0 >$CPU/cpufreq/boost
    runs_at 1608000
    stop
    echo 1 >$CPU/cpufreq/boost
    await is_as_before
}

case_a_failing_driver_is_reported_once_then_summarised() {
    # Below a ceiling, a failing driver looks like a firmware's own choice.
    [ $kind != firmware ] || return 0
    pin 600000
    start
    runs_at 600000
    echo 1 >$DRIVER/fail
    pin 1608000
    reload
    logs "requests have no effect: it runs at 600 MHz"
    sleep 90
    logged_once "requests have no effect:"
    logged_once "still, after 60 s: requests have no effect"
    echo 0 >$DRIVER/fail
    runs_at 1608000
    logs "over, after"
    stop
    expect_as_before "a failing driver"
}

case_a_swapped_driver_is_governed_and_restored() {
    pin 600000
    start
    for other in firmware range $kind $kind; do
        runs_at 600000
        load_driver kind=$other
        sleep 0.1
    done
    runs_at 600000
    rmmod labfreq
    logs "the policy is gone"
    insmod labfreq.ko khz=$STEPS kind=$kind
    runs_at 600000
    stop
    expect_as_before "a swap"
}

case_someone_elses_governor_is_left() {
    pin 600000
    start
    runs_at 600000
    put scaling_governor performance
    logs "steps back"
    runs_at 1800000
    sleep 5
    stop
    logged_once "steps back"
    expect scaling_governor performance
    expect scaling_min_freq 408000
    expect scaling_max_freq 1800000
}

case_it_governs_again_when_its_governor_is_written_back() {
    pin 600000
    start
    runs_at 600000
    ours=$(get scaling_governor)
    put scaling_governor performance
    logs "steps back"
    runs_at 1800000
    put scaling_governor $ours
    logs "governing again"
    runs_at 600000
    put scaling_governor performance
    runs_at 1800000
    stop
    put scaling_governor $ours
    restore
    expect_as_before "a write-back after the stop"
}

# Each program reads a setting, may write a value of its own, and at some later time writes back what it read.
case_others_reads_and_writes_leave_nothing_of_ours_behind() {
    RANDOM=$SEED
    for at in 0 70000 140000 210000; do echo $at 60000; done >burst
    for round in $(seq 6); do
        start
        pending= moves=
        for move in $(seq 12); do
            case $((RANDOM % 9)) in
            0) borrow scaling_governor performance ;;
            1) borrow scaling_max_freq 1333000 ;;
            2) borrow scaling_max_freq ;;
            3) borrow scaling_min_freq 816000 ;;
            4) settings >/dev/null ;;
            5) labload burst 1 >/dev/null ;;
            6) sleep 2 ;;
            *) give_back ;;
            esac
            usleep $((RANDOM % 2 * RANDOM * 10))
        done
        while [ -n "$pending" ]; do give_back; done
        if [ $((round % 2)) = 0 ]; then stop; else sleep 2 && crash && restore; fi
        # Where write-backs overlap, a cap of their own may be taken to stay. That is no step, so it cannot be ours.
        ! is scaling_max_freq 1333000 || limit scaling_max_freq 1800000
        echo "round $round: $moves" >>log
        await is_as_before
    done
}
borrow() {
    sleep 0.02
    moves="$moves $1=$2"
    pending="$1=$(get $1) $pending"
    [ -z "$2" ] || put $1 $2
}
give_back() {
    last=${pending%% *}
    moves="$moves back:$last"
    pending=${pending#* }
    [ -z "$last" ] || put ${last%=*} ${last#*=}
}

case_a_ceiling_that_is_written_back_is_not_taken_for_a_cap() {
    [ $kind = firmware -o $kind = floor ] || return 0
    pin 600000
    start
    runs_at 600000
    read_then=$(get scaling_max_freq)
    pin 1608000
    reload
    runs_at 1608000
    put scaling_max_freq $read_then
    logs "not taken for a cap"
    runs_at 1608000
    pin 600000
    reload
    runs_at 600000
    read_then=$(get scaling_max_freq)
    put scaling_max_freq 1200000
    logs "planning within 408 to 1200 MHz"
    put scaling_max_freq $read_then
    logs "using the full range"
    expect scaling_min_freq 408000
    stop
    expect_as_before "a write-back"
}

case_a_paused_daemon_carries_on() {
    start
    for signal in STOP TSTP; do
        await is_slow
        kill -$signal $daemon
        sleep 60
        grep -q "T (stopped)" /proc/$daemon/status || fail "SIG$signal did not stop it"
        [ $signal = STOP ] || expect scaling_cur_freq 1800000
        kill -CONT $daemon
    done
    await is_slow
    stop
    expect_as_before "a pause"
}

case_a_second_instance_is_refused() {
    pin 600000
    start
    for directory in $STATE /tmp/elsewhere; do
        fluidfreq run --state-dir $directory 2>second && fail "it ran"
        grep -q "already running" second || fail "$(cat second)"
    done
    runs_at 600000
    stop
    expect_as_before "a second instance"
}

case_a_full_or_read_only_state_directory_pins_nothing() {
    mkdir -p $STATE
    mount -t tmpfs -o size=64k tmpfs $STATE
    pin 600000
    for fault in "cat /dev/zero >$STATE/ballast" "mount -o remount,ro $STATE"; do
        start
        runs_at 600000
        crash
        eval "$fault" 2>/dev/null
        restore
        expect_as_before "a restore after $fault"
        cat /dev/zero >>$STATE/ballast
        fluidfreq run 2>log
        [ $? = 3 ] || fail "it did not exit 3 after $fault"
        expect_as_before "a start after $fault"
        rm -f $STATE/ballast
    done 2>/dev/null
}

case_a_damaged_state_pins_nothing() {
    pin 600000
    for damage in "truncate -s 0" "truncate -s 150" "sed -i s/policy0/policy9/"; do
        start
        runs_at 600000
        crash
        $damage $STATE/*.toml
        restore
        expect_as_before "$damage"
    done
}
