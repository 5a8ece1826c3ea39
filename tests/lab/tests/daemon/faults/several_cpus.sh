# Cases for a guest with four CPUs, two to a policy.

online() {
    state=$1
    shift
    for cpu; do
        echo $state >$CPU/cpu$cpu/online || fail "cannot switch CPU $cpu"
    done
}

case_cpus_come_and_go() {
    online 0 2 3
    load_driver kind=$kind
    pin 1200000
    start
    online 1 2 3
    runs_at 1200000 2
    online 0 1 2 3
    logs "policy2: its CPUs are offline"
    online 1 3 1
    runs_at 1200000 2
    runs_at 1200000 0
    online 1 2
    stop
    expect_as_before "hotplug"
}

case_an_offline_policy_does_not_come_back_pinned() {
    pin 600000
    for ending in stop "crash; restore"; do
        start
        runs_at 600000 2
        online 0 2 3
        eval "$ending"
        [ "$(cat $CPU/online)" = 0-1 ] || fail "$ending left a CPU online"
        online 1 2 3
        await is_as_before
    done
}

case_the_speed_returns_after_a_suspend() {
    pin 1200000
    start
    runs_at 1200000 2
    # Everything but the sleep itself: the devices and the other CPUs go down, and come back.
    echo processors >/sys/power/pm_test
    echo 0 >/sys/module/suspend/parameters/pm_test_delay
    echo mem >/sys/power/state || fail "cannot suspend"
    runs_at 1200000 0
    runs_at 1200000 2
    stop
    expect_as_before "a suspend"
}

case_the_sampler_is_real_time_and_keeps_to_the_governed_cpus() {
    echo "policies.policy0.exclude = true" >run.toml
    start
    is_placed() {
        sampler=$(dirname $(grep -l sampler /proc/$daemon/task/*/comm))
        grep -q "Cpus_allowed_list:.2-3" $sampler/status && [ "$(cut -d' ' -f40,41 $sampler/stat)" = "98 1" ]
    }
    await is_placed
}

# Returns once the daemon has begun to save the settings, or has died.
await_first_save() {
    until [ -e $STATE/settings.draft -o -e $STATE/settings.toml ]; do
        kill -0 $daemon || fail "it died"
    done
}

# Spins for a random while, mostly a short one. Starting `sleep` would take longer than a takeover.
dawdle() {
    turns=$((RANDOM % (2 << RANDOM % 10)))
    while [ $((turns -= 1)) -gt 0 ]; do :; done
}

# Kills land while starting, taking over, running, stopping and restoring, under four sets of settings.
case_kills_at_random_moments_are_undone() {
    RANDOM=$SEED
    pin 600000
    caught=0
    for round in $(seq $KILLS); do
        case $((round % 4)) in
        1) limit scaling_max_freq 1416000 && limit scaling_min_freq 816000 2 ;;
        2) put scaling_governor performance && { [ $kind = firmware ] || put scaling_governor ondemand 2; } ;;
        3) [ $kind = firmware ] || echo 61 >$CPU/cpufreq/ondemand/up_threshold ;;
        0) load_driver kind=$kind ;;
        esac
        before=$(settings)
        [ $((round % 4)) != 0 ] || { cap 1008000 && await is scaling_max_freq 1008000 2; }
        launch
        moment=$((RANDOM % 6))
        [ $moment = 0 ] || await_first_save
        [ $moment -lt 4 ] || runs_at 600000 0
        [ $moment != 5 ] || kill $daemon
        dawdle
        crash
        [ ! -e $STATE/settings.toml ] || caught=$((caught + 1))
        if [ $((RANDOM % 4)) = 0 ]; then
            fluidfreq restore >>log 2>&1 &
            daemon=$!
            usleep $((RANDOM * 2))
            crash
        fi
        restore
        [ $((round % 4)) != 0 ] || { cap 0 && await is scaling_max_freq 1800000 0 && await is scaling_max_freq 1800000 2; }
        expect_as_before "kill $round at moment $moment"
    done
    echo "$caught of $KILLS kills left something to restore"
    [ $((caught * 4)) -ge $KILLS ] || fail "the kills came too early or too late to prove anything"
}
