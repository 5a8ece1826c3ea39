# For a Prometheus inside the cluster that may list the pods of the namespace fluidfreq.
scrape_configs:
  # The alert rules expect this name.
  - job_name: fluidfreq
    kubernetes_sd_configs:
      - role: pod
        namespaces:
          names: [fluidfreq]
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_container_port_name]
        regex: metrics
        action: keep
      # Name each target after its node, which stays the same when the pod is replaced.
      - source_labels: [__meta_kubernetes_pod_node_name]
        target_label: instance
