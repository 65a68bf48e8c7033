image:
  # Where you pushed the image.
  repository: aropf
  # By default the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# More than one needs store.postgres.
replicaCount: 1
autoscaling:
  # Takes the place of replicaCount.
  enabled: false
  minReplicas: 2
  maxReplicas: 8
  targetCpuPercent: 60
# With several replicas, how many a drain may take at a time.
disruptionBudget:
  enabled: true
  maxUnavailable: 1

tls:
  enabled: true
  # With tls.crt and tls.key; and ca.crt, by which Envoy and Prometheus trust them.
  secretName: aropf-tls
  # A name in the certificate, which those two check. By default SERVICE.NAMESPACE.svc.
  serverName: ""
  # For mutual TLS: a Secret whose ca.crt signs the clients' certificates.
  clientCaSecretName: ""
tokens:
  enabled: true
  # With tokens.toml.
  secretName: aropf-tokens
# Lets the chart render without TLS, or with neither tokens nor client certificates.
allowInsecure: false

store:
  # Used unless postgres.url is set. The claim outlives the release.
  sqlite:
    size: 10Gi
    # By default the cluster's. It must give a block device: SQLite is not safe on NFS.
    storageClassName: ""
    existingClaim: ""
    # On the volume. Another name switches to a restored copy.
    file: aropf.sqlite
  postgres:
    # postgresql://USER@HOST:PORT/DATABASE, without the password.
    url: ""
    passwordSecretName: ""
    passwordKey: password

dask:
  # Such as tcp://dask-scheduler:8786, for ADMM's regions and outages. It and its workers need aropf.
  scheduler: ""

# Other flags of `aropf serve`, in camel case: queueSize is --queue-size.
settings:
  cacheMib: 2048
  shutdownGraceSeconds: 20

# The CPU limit sets the number of workers. Memory holds cacheMib, the program and running solves.
resources:
  requests: {cpu: "1", memory: 3Gi}
  limits: {cpu: "2", memory: 4Gi}

service:
  type: ClusterIP
  port: 50051
  annotations: {}

# Puts Envoy behind the service, to keep each network on one replica.
envoy:
  enabled: false
  image: envoyproxy/envoy:distroless-v1.40.2
  replicaCount: 2
  # How long the cluster's DNS may give an old list of replicas. A rolling update waits that out.
  dnsCacheSeconds: 30
  # Listen on both IP families. Turn it off only for nodes whose kernel has no IPv6 at all.
  ipv6: true
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 1Gi}

networkPolicy:
  enabled: true
  # Who may call the API; by default the pods of this namespace. An empty list admits nobody.
  clients:
    - podSelector: {}
  # Who may read the metrics and the status page.
  observers:
    - podSelector: {}
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  # If there are any rules, the replicas may reach only what they allow, and DNS.
  egress: []

monitoring:
  # Labels by which your Prometheus picks the next two, such as `release: prometheus`.
  labels: {}
  # These two need the Prometheus Operator.
  serviceMonitor:
    enabled: false
    interval: 30s
    # With tokens: a Secret whose `token` has the role read, for every network.
    tokenSecretName: aropf-metrics-token
    # With mutual TLS: a Secret with Prometheus' tls.crt and tls.key.
    clientCertSecretName: ""
  alerts:
    enabled: false
    # A regular expression for the feeds to watch. The default feed's name is empty.
    feeds: ".*"
    staleSeconds: 900
    slowSeconds: 30
  # A ConfigMap that Grafana's sidecar finds by its labels.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

# On OpenShift, set the three ids to null.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
# For example a certificate authority for PostgreSQL, or Dask's configuration.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
