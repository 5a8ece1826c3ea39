# What these scripts share, beside faults/common.sh.

# Their checks start large programs, which take the emulator long, so they are made less often.
await() {
    for _ in $(seq 30); do
        "$@" && return
        sleep 0.5
    done
    fail "in vain: $*"
}

is_slowed() { is scaling_governor userspace && [ $(get scaling_cur_freq) -lt 1200000 ]; }
slows() { await is_slowed; }
seconds() { cut -d. -f1 /proc/uptime; }
