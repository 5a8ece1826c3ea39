# The DaemonSet's containers, with this script as their kubelet. pod.py writes the scripts that start them.

. ./pod.env

reset() {
    echo 1 >/sys/fs/cgroup/pod/cgroup.kill
    await grep -q 'populated 0' /sys/fs/cgroup/pod/cgroup.events
    fluidfreq restore >/dev/null
    rm -rf $STATE
    sh config.volume
    : >log
}
mkdir /sys/fs/cgroup/pod
for name in $CONTAINERS pause; do
    mkdir /sys/fs/cgroup/pod/$name
done

# within CONTAINER COMMAND...
within() { sh -c 'echo $$ >/sys/fs/cgroup/pod/$0/cgroup.procs; exec "$@"' "$@"; }
# Runs CONTAINER.PURPOSE in the pod's process namespace.
in_pod() { within $1 /usr/bin/nsenter --target $pause --pid sh /lab/$1.$2; }
child_of() { cat /proc/$1/task/$1/children; }
first_process() { head -n 1 /sys/fs/cgroup/pod/$1/cgroup.procs; }
# nsenter stays outside the namespace, as the parent of the container's own process.
pid_of() { child_of $(first_process $1) 2>/dev/null; }
is_up() { [ -n "$(pid_of $1)" ]; }
has_ended() { ! is_up $1; }

start_container() {
    in_pod $1 main >>log 2>&1 &
    await is_up $1
}
start_pod() {
    $SHARES_PROCESSES || fail "this script knows only pods that share their processes"
    within pause /usr/bin/unshare --pid --fork sleep 100000 >/dev/null 2>&1 &
    await is_up pause
    pause=$(pid_of pause)
    for name in ${1:-$CONTAINERS}; do
        start_container $name
    done
    await probe readiness
    slows
    # By now the restorer has settled.
    sleep 3
}
probe() { in_pod fluidfreq $1Probe >>log 2>&1; }

# SIGTERM for every container at once, and SIGKILL for what is left after the grace period.
delete_pod() {
    for name in $CONTAINERS; do
        kill $(pid_of $name) 2>/dev/null
    done
    for waited_s in $(seq $GRACE_S); do
        sleep 1
        has_ended fluidfreq && has_ended restorer && break
    done
    echo 1 >/sys/fs/cgroup/pod/cgroup.kill
    await grep -q 'populated 0' /sys/fs/cgroup/pod/cgroup.events
}

case_it_governs_answers_probes_serves_metrics_and_restores_when_deleted() {
    start_pod
    probe liveness || fail "it is not live"
    logs "observing the scheduler's events"
    wget -q -O - http://127.0.0.2:$PORT/metrics | grep -q '^fluidfreq_' || fail "no metrics"
    fluidfreq status --check >>log || fail "the node cannot ask for the status"
    touch /proc/$(pid_of fluidfreq)/root/written 2>/dev/null && fail "its root can be written"
    grep -q WARN log && fail "it warned"
    delete_pod
    [ $waited_s -le 3 ] || fail "the deletion took $waited_s s"
    expect_as_before "the deletion"
}

case_a_killed_container_is_restored_before_any_restart() {
    start_pod
    for _ in 1 2; do
        kill -9 $(pid_of fluidfreq)
        await is_as_before
        probe liveness && fail "a dead daemon is live"
        start_container fluidfreq
        slows
    done
    delete_pod
    expect_as_before "the deletion"
}

case_a_container_killed_while_the_pod_is_deleted_is_restored() {
    start_pod "restorer fluidfreq"
    kill $(pid_of restorer)
    sleep 1
    kill -9 $(pid_of fluidfreq)
    await has_ended restorer
    expect_as_before "the kill"
    [ $(stat -c %a $STATE/lock) = 600 ] || fail "others can take the lock"
}

case_a_hung_daemon_fails_its_probe_and_is_restored_when_the_pod_is_deleted() {
    start_pod
    echo 1 >/sys/fs/cgroup/pod/fluidfreq/cgroup.freeze
    asked_at=$(seconds)
    # From a group that is not frozen.
    within pause sh fluidfreq.livenessProbe >>log 2>&1 && fail "it is live"
    [ $(($(seconds) - asked_at)) -le $PROBE_TIMEOUT_S ] || fail "the probe outlasted its timeout"
    delete_pod
    echo 0 >/sys/fs/cgroup/pod/fluidfreq/cgroup.freeze
    expect_as_before "the deletion"
}

case_the_next_pod_restores_after_both_containers_were_killed() {
    start_pod
    echo 1 >/sys/fs/cgroup/pod/restorer/cgroup.kill
    await has_ended restorer
    kill -9 $(pid_of fluidfreq)
    delete_pod
    expect scaling_governor userspace
    start_pod
    delete_pod
    expect_as_before "the next pod"
}

case_a_changed_configmap_is_read_through_its_links() {
    start_pod
    cd /volumes/fluidfreq
    mkdir ..2
    printf '[limits]\nmin_frequency = "1200MHz"\n' | cat config.toml - >..2/config.toml
    ln -sfn ..2 ..data
    rm -r ..1
    cd /lab
    kill -HUP $(pid_of fluidfreq)
    runs_at 1200000
}

case_a_lost_governor_makes_it_unready_but_not_dead() {
    start_pod
    put scaling_governor performance
    is_unready() { ! probe readiness; }
    await is_unready
    probe liveness || fail "it would be restarted, and take the policy back"
    put scaling_governor schedutil
}

# Runs labload with its arguments in a container, below the group $1 and under a limit of $2 percent of a CPU.
in_container() {
    local group=/sys/fs/cgroup name
    for name in $(echo $1 | tr / ' '); do
        echo +cpu >$group/cgroup.subtree_control
        mkdir -p $group/$name
        group=$group/$name
    done
    echo "${2}000 100000" >$group/cpu.max
    shift 2
    sh -c 'echo $$ >$0/cgroup.procs; exec labload "$@"' $group "$@" | awk '/^response/ { print int($2 / 1000) }' | sort -n >ms
}
# The response time in milliseconds that this percentage of the last load kept to.
percentile() { sed -n "$((($(wc -l <ms) * $1 + 99) / 100))p" ms; }

each_class_gets_its_target() {
    start_pod
    logs "observing the scheduler's events"
    in_container $1 80 requests 96
    [ $(percentile 99) -le 50 ] || fail "a Guaranteed pod took $(percentile 99) ms"
    guaranteed=$(percentile 50)
    in_container $2 80 requests 96
    [ $(percentile 99) -le 200 -a $(percentile 50) -gt $guaranteed ] || fail "a Burstable pod took $(percentile 99) ms"
    # At the slower steps, this limit would not hold the work.
    in_container $2 40 requests 96
    [ $(percentile 99) -le 200 ] || fail "a Burstable pod with a tight limit took $(percentile 99) ms"
    in_container $3 100 computation 1
    [ $(percentile 50) -gt 2800 ] || fail "a BestEffort pod's second of work took $(percentile 50) ms"
    find /sys/fs/cgroup/kubepods* -depth -type d -exec rmdir {} \;
}

case_each_qos_class_gets_its_target_under_the_systemd_driver() {
    each_class_gets_its_target kubepods.slice/kubepods-pod1.slice/cri-containerd-a.scope \
        kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod2.slice/cri-containerd-b.scope \
        kubepods.slice/kubepods-besteffort.slice/kubepods-besteffort-pod3.slice/cri-containerd-c.scope
}

case_each_qos_class_gets_its_target_under_the_cgroupfs_driver() {
    each_class_gets_its_target kubepods/pod1/a kubepods/burstable/pod2/b kubepods/besteffort/pod3/c
}
