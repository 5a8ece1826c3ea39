# The daemon's choice of observer. Each case starts with a fresh driver; see ../daemon/faults/common.sh.

configure() { { cat config.toml; printf '[control]\nobserver = "%s"\n' $1; } >run.toml; }
status() { fluidfreq status --json 2>/dev/null | tr -d ' \n'; }
has_status() { status | grep -q "$1"; }
observes() { await has_status "\"observer\":{\"name\":\"$1\""; }
has_hooks() { grep -q '^link_type' /proc/$daemon/fdinfo/*; }
has_no_hooks() { ! has_hooks; }
governs() { fluidfreq status --check >/dev/null || fail "it does not govern"; }

# No thread has CAP_SYS_ADMIN, CAP_PERFMON or CAP_BPF in any set.
is_unprivileged() {
    masks=$(awk '/^Cap/ { print $2 }' /proc/$daemon/task/*/status) && [ -n "$masks" ] || return 1
    for mask in $masks; do
        [ $((0x$mask & (1 << 21 | 1 << 38 | 1 << 39))) = 0 ] || return 1
    done
}

# start_under COMMAND...
start_under() {
    : >log
    "$@" fluidfreq run --config run.toml 2>>log &
    daemon=$!
    logs "aiming for"
}

# falls_back LEVEL REASON
falls_back() {
    logs "$1 observing through procfs.*$2"
    observes procfs
    logged_once observing
    has_no_hooks || fail "it left hooks behind"
    governs
}

case_events_are_used_and_the_privilege_is_dropped() {
    fluidfreq check | grep -q '^Observer: events' || fail "check does not expect events"
    start
    observes events
    logged_once observing
    has_hooks || fail "it has no hooks"
    await is_unprivileged
    stop
    expect_as_before "the run"
}

case_without_the_privilege_procfs_takes_over() {
    without="/usr/bin/setpriv --bounding-set=-all"
    $without fluidfreq check | grep -q '^Observer: procfs.*CAP_BPF' || fail "check expects events"
    start_under $without
    falls_back INFO CAP_BPF
    has_status '"problems":\[\]' || fail "it is a problem"
}

case_without_btf_forced_events_are_a_problem() {
    configure events
    echo 'mount -t tmpfs none /sys/kernel/btf; exec "$@"' >hide
    start_under /usr/bin/unshare --mount sh hide
    falls_back WARN CONFIG_DEBUG_INFO_BTF
    has_status '"problems":\["observing' || fail "it is no problem"
    await is_unprivileged
}

case_a_load_that_fails_drops_the_privilege_too() {
    echo rubbish >btf
    echo 'mount -o bind btf /sys/kernel/btf/vmlinux; exec "$@"' >spoil
    start_under /usr/bin/unshare --mount sh spoil
    falls_back INFO "failed at reading the kernel's BTF"
    await is_unprivileged
}

case_a_copy_of_procfs_has_no_events() {
    mkdir -p copy/sys/kernel/random
    for file in stat schedstat loadavg sys/kernel/random/boot_id; do cat /proc/$file >copy/$file; done
    start --procfs copy
    falls_back INFO "copy is not the running kernel's own"
}

case_another_clock_has_no_events() {
    start_under /usr/bin/unshare --time --monotonic 1000 --fork --kill-child
    falls_back INFO "time namespace"
}

case_a_reload_can_leave_events_but_not_come_back() {
    start
    observes events
    configure procfs
    reload
    observes procfs
    await has_no_hooks
    governs
    configure auto
    reload
    logs "observing through procfs.*restart it"
    governs
}

case_procfs_as_configured_and_a_dry_run_load_nothing() {
    for choice in "procfs" "auto --dry-run"; do
        set -- $choice
        configure $1
        start $2
        sleep 2
        observes procfs
        has_no_hooks && is_unprivileged || fail "$choice has hooks or the privilege"
        stop
    done
    configure events
    start --dry-run
    observes events
}
