# One fluidfreq on each node labelled fluidfreq=enabled. See docs/fleet.md. No cluster has run this file.
apiVersion: v1
kind: Namespace
metadata:
  name: fluidfreq
  labels:
    # The stricter levels forbid host mounts. The containers themselves are not privileged.
    pod-security.kubernetes.io/enforce: privileged
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: fluidfreq
  namespace: fluidfreq
data:
  config.toml: |
    # The node's own services.
    [target]
    latency = "100ms"
    percentile = 99

    # Pods, by their QoS class. The paths fit both of the kubelet's cgroup drivers, systemd and cgroupfs.
    # Guaranteed pods have no group of their own: they are what the other two leave.
    [services."/kubepods*"]
    latency = "50ms"

    [services."/kubepods*/*burstable*"]
    latency = "200ms"

    [services."/kubepods*/*besteffort*"]
    background = true

    [metrics]
    address = "0.0.0.0:9847"
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: fluidfreq
  namespace: fluidfreq
  labels:
    app.kubernetes.io/name: fluidfreq
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: fluidfreq
  updateStrategy:
    type: RollingUpdate
    # No surge: a node has room for one daemon only. A bad configuration stops the rollout at the first tenth.
    rollingUpdate: {maxSurge: 0, maxUnavailable: 10%}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: fluidfreq
      annotations:
        kubectl.kubernetes.io/default-container: fluidfreq
        prometheus.io/scrape: "true"
        prometheus.io/port: "9847"
    spec:
      nodeSelector:
        kubernetes.io/os: linux
        fluidfreq: enabled
      tolerations:
        - operator: Exists
      priorityClassName: system-node-critical
      automountServiceAccountToken: false
      enableServiceLinks: false
      # So that the restorer can end a daemon that hangs.
      shareProcessNamespace: true
      terminationGracePeriodSeconds: 30
      securityContext:
        # The cpufreq files belong to root.
        runAsUser: 0
        runAsGroup: 0
        seccompProfile: {type: RuntimeDefault}
        # Where SELinux is enforced, an ordinary container may not write to the host.
        seLinuxOptions: {type: spc_t}
      containers:
        - name: fluidfreq
          image: fluidfreq:0.1.0
          args: [run, --config=/etc/fluidfreq/config.toml, --sysfs=/host/sys, --procfs=/host/proc]
          ports:
            - {name: metrics, containerPort: 9847}
          # Each probe starts a process and so wakes a CPU, hence the long periods.
          livenessProbe:
            exec:
              command: [/usr/bin/fluidfreq, status]
            periodSeconds: 15
            timeoutSeconds: 6
            failureThreshold: 2
            terminationGracePeriodSeconds: 5
          readinessProbe:
            exec:
              command: [/usr/bin/fluidfreq, status, --check]
            initialDelaySeconds: 2
            periodSeconds: 30
            timeoutSeconds: 6
            failureThreshold: 2
          # No CPU limit: a throttled daemon could not raise the frequency.
          resources:
            requests: {cpu: 20m, memory: 32Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            # SYS_NICE is for the sampling thread's real-time priority. BPF and PERFMON load the events observer, and
            # are given up in the first second. The daemon still runs without any of them.
            capabilities: {drop: [ALL], add: [SYS_NICE, BPF, PERFMON]}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: config, mountPath: /etc/fluidfreq, readOnly: true}
            - {name: proc, mountPath: /host/proc, readOnly: true}
            - {name: sys, mountPath: /host/sys, readOnly: true}
            - {name: cgroups, mountPath: /host/sys/fs/cgroup, readOnly: true}
            - {name: cpu, mountPath: /host/sys/devices/system/cpu}
            - {name: state, mountPath: /run/fluidfreq}

        # Kubernetes has no hook that runs after a container has died. This container waits for the daemon's lock to
        # come free, and then restores the CPUs.
        - name: restorer
          image: fluidfreq:0.1.0
          args: [restore, --watch, --sysfs=/host/sys, --procfs=/host/proc]
          resources:
            requests: {cpu: 1m, memory: 16Mi}
            limits: {memory: 64Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: proc, mountPath: /host/proc, readOnly: true}
            - {name: sys, mountPath: /host/sys, readOnly: true}
            - {name: cpu, mountPath: /host/sys/devices/system/cpu}
            - {name: state, mountPath: /run/fluidfreq}
      volumes:
        - name: config
          configMap: {name: fluidfreq}
        - name: proc
          hostPath: {path: /proc, type: Directory}
        - name: sys
          hostPath: {path: /sys, type: Directory}
        # For the classes and CPU limits of the other pods. A container's own /sys/fs/cgroup shows only itself.
        - name: cgroups
          hostPath: {path: /sys/fs/cgroup, type: Directory}
        - name: cpu
          hostPath: {path: /sys/devices/system/cpu, type: Directory}
        # On the host, so that the saved settings outlive the pod but not a reboot, and a packaged daemon on the same
        # node cannot run at the same time.
        - name: state
          hostPath: {path: /run/fluidfreq, type: DirectoryOrCreate}
