# What every case shares. A case is a function; it starts with a fresh driver, and fails through `fail`.

CPU=/sys/devices/system/cpu
DRIVER=/sys/module/labfreq/parameters
STATE=/run/fluidfreq
STEPS=$(cat $DRIVER/khz)
SHARING=$(cat $DRIVER/cpus_per_policy)

fail() {
    echo "FAILED: $*"
    settings
    cat log
    exit 1
}

# get FILE [POLICY] and put FILE VALUE [POLICY]
get() { cat $CPU/cpufreq/policy${2:-0}/$1; }
put() { echo $2 >$CPU/cpufreq/policy${3:-0}/$1; }

# Every setting of every policy, the governors' tunables included.
settings() {
    (cd $CPU/cpufreq && grep '' */scaling_governor */scaling_m??_freq */scaling_setspeed */rate_limit_us */up_threshold) 2>/dev/null
}

# Waits up to about half a minute for a command to succeed.
await() {
    for _ in $(seq 300); do
        "$@" && return
        sleep 0.1
    done
    fail "in vain: $*"
}

is() { [ "$(get $1 $3 2>/dev/null)" = "$2" ]; }
expect() { is "$@" || fail "$1 is not $2"; }
runs_at() { await is scaling_cur_freq "$@"; }
logs() { await grep -q "$1" log; }
logged_once() { [ "$(grep -c "$1" log)" = 1 ] || fail "not logged exactly once: $1"; }
is_as_before() { [ "$(settings)" = "$before" ]; }
expect_as_before() { is_as_before || fail "$* changed the settings from: $before"; }

# The kernel applies limits from a work item.
limit() {
    put "$@"
    await is "$@"
}
cap() { echo $1 >$DRIVER/cap_khz; }

load_driver() {
    echo 0 >$DRIVER/fail
    rmmod labfreq && insmod labfreq.ko khz=$STEPS cpus_per_policy=$SHARING "$@" || fail "cannot load the driver"
}

# Allows one frequency only, so that a case knows what will be asked for.
pin() { printf '[limits]\nmin_frequency = "%skHz"\nmax_frequency = "%skHz"\n' $1 $1 >run.toml; }

launch() {
    : >log
    fluidfreq run --config run.toml "$@" >>log 2>&1 &
    daemon=$!
}
start() {
    launch "$@"
    logs "aiming for"
}
reload() { kill -HUP $daemon; }
stop() {
    kill $daemon
    wait $daemon || fail "it exited with $?"
    daemon=
}
crash() {
    kill -9 $daemon
    wait $daemon
    daemon=
} 2>/dev/null
restore() { fluidfreq restore "$@" >>log 2>&1 || fail "restore exited with $?"; }

# Runs one case on one kind of driver, between lines that the test looks for.
run_case() {
    echo "=== $1 $2"
    for switch in $CPU/cpu*/online; do
        [ ! -e $switch ] || echo 1 >$switch
    done
    umount $STATE 2>/dev/null
    rm -rf $STATE
    insmod cpufreq_userspace.ko* 2>/dev/null
    cp config.toml run.toml
    mkdir -p conf.d
    printf "${OBSERVER:+control.observer = '$OBSERVER'}" >conf.d/observer.toml
    : >log
    (
        trap '[ -z "$daemon" ] || crash' EXIT
        kind=$2
        load_driver kind=$kind
        before=$(settings)
        $1
        echo PASSED
    )
}
