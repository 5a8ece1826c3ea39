# The package under Debian's dpkg, with systemd running. next.deb is a later revision.

CONFIG=/etc/fluidfreq/config.toml
# BusyBox's shell would run its own dpkg and start-stop-daemon.
ln -sf dash /bin/sh
dpkg() { /usr/bin/dpkg "$@" >>log 2>&1 </dev/null || fail "dpkg $* exited with $?"; }

reset() {
    dpkg --purge fluidfreq
    [ -d /sys/module/labfreq ] || insmod labfreq.ko khz=$STEPS
    : >log
}

main_pid() { systemctl show --value --property=MainPID fluidfreq; }
edit() { printf '[limits]\nmin_frequency = "1200MHz"\n' >$CONFIG; }
is_edited() { grep -q 1200MHz $CONFIG; }

case_installing_enables_and_starts_the_service() {
    dpkg --install fluidfreq.deb
    systemctl --quiet is-enabled fluidfreq || fail "it is not enabled"
    expect scaling_governor userspace
    slows
}

case_three_commands_lead_to_a_measured_answer() {
    labmeter idle_microwatts=30000
    dpkg --install fluidfreq.deb
    fluidfreq check >>log || fail "check exited with $?"
    fluidfreq trial --duration 10s >>log 2>&1 || fail "the trial exited with $?"
    is_measured() { fluidfreq status | head -n 2 | tr -s '\n ' ' ' | grep -q 'measured by RAPL'; }
    await is_measured
    systemctl restart fluidfreq
    await is_measured
    rmmod labrapl
}

case_an_upgrade_keeps_an_edited_configuration_and_restarts() {
    dpkg --install fluidfreq.deb
    old=$(main_pid)
    edit
    # This is the default answer to dpkg's question, which it asks since both sides changed the file.
    dpkg --force-confdef --install next.deb
    is_edited || fail "the edit is lost"
    grep -q 'The next release' $CONFIG.dpkg-dist || fail "the new file is not beside it"
    [ $(main_pid) != $old ] || fail "the old daemon still runs"
    runs_at 1200000
    dpkg --remove fluidfreq
    expect_as_before "an upgrade and a removal"
}

case_an_upgrade_replaces_an_unedited_configuration_and_leaves_a_disabled_service_off() {
    dpkg --install fluidfreq.deb
    systemctl --quiet disable --now fluidfreq
    dpkg --install next.deb
    grep -q 'The next release' $CONFIG || fail "the old file is still there"
    systemctl --quiet is-active fluidfreq && fail "it was started"
    expect_as_before "the upgrade"
}

case_removal_restores_the_cpus_and_keeps_the_configuration_until_a_purge() {
    dpkg --install fluidfreq.deb
    slows
    edit
    dpkg --remove fluidfreq
    expect_as_before "the removal"
    [ ! -e /usr/bin/fluidfreq ] && is_edited || fail "the wrong files were removed"
    dpkg --install fluidfreq.deb
    runs_at 1200000
    mkdir -p /var/lib/fluidfreq
    : >/var/lib/fluidfreq/trial.json
    dpkg --purge fluidfreq
    expect_as_before "the purge"
    left=$(find /etc /usr /var/lib -name '*fluidfreq*')
    [ -z "$left" ] || fail "the purge left $left"
}

by_hand() {
    dpkg --install fluidfreq.deb
    systemctl stop fluidfreq
    : >run.toml
    start
    slows
}

case_removal_stops_a_daemon_that_was_started_by_hand() {
    by_hand
    dpkg --remove fluidfreq
    expect_as_before "the removal"
    wait $daemon || fail "it exited with $?"
}

case_removal_undoes_the_work_of_one_that_was_killed() {
    by_hand
    crash
    expect scaling_governor userspace
    dpkg --remove fluidfreq
    expect_as_before "the removal"
}

case_a_machine_without_cpufreq_can_install_and_purge() {
    rmmod labfreq
    dpkg --install fluidfreq.deb
    sleep 70 # soon after a boot, it waits a minute for a driver
    systemctl --quiet is-failed fluidfreq || fail "the service has not failed"
    dpkg --purge fluidfreq
}
