{{- $postgres := .Values.store.postgres -}}
{{- /* How long news of a pod takes to reach whoever sends it calls. */ -}}
{{- $notice := 5 -}}
{{- if .Values.envoy.enabled -}}
{{- $notice = add $notice (dig "dnsCacheSeconds" 30 .Values.envoy) -}}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "aropf.metadata" (list . "server" "") | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  # An old pod stops only once its successor is known.
  minReadySeconds: {{ $notice }}
  strategy:
    {{- if $postgres.url }}
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- else }}
    # Two pods must never share the SQLite file.
    type: Recreate
    {{- end }}
  selector:
    matchLabels: {{- include "aropf.selector" (list . "server") | nindent 6 }}
  template:
    metadata:
      labels: {{- include "aropf.labels" (list . "server") | nindent 8 }}
      annotations: {{- toYaml .Values.podAnnotations | nindent 8 }}
    spec:
      {{- include "aropf.podSettings" (list . "server") | nindent 6 }}
      terminationGracePeriodSeconds: {{ add .Values.settings.shutdownGraceSeconds $notice 10 }}
      containers:
        - name: aropf
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - serve
            - --listen=[::]:50051
            - --http-listen=[::]:9464
            - {{ print "--store=" ($postgres.url | default (print "/data/" .Values.store.sqlite.file)) | quote }}
            {{- if $postgres.passwordSecretName }}
            - --store-password-file=/etc/aropf/postgres/{{ $postgres.passwordKey }}
            {{- end }}
            {{- if .Values.tls.enabled }}
            - --tls-cert-file=/etc/aropf/tls/tls.crt
            - --tls-key-file=/etc/aropf/tls/tls.key
            {{- end }}
            {{- if .Values.tls.clientCaSecretName }}
            - --tls-client-ca-file=/etc/aropf/client-ca/ca.crt
            {{- end }}
            {{- if .Values.tokens.enabled }}
            - --tokens-file=/etc/aropf/tokens/tokens.toml
            {{- end }}
            {{- if .Values.allowInsecure }}
            - --allow-insecure
            {{- end }}
            {{- with .Values.dask.scheduler }}
            - {{ print "--dask-scheduler=" . | quote }}
            {{- end }}
          env:
            {{- range $name, $value := .Values.settings }}
            {{- /* Through JSON, or Helm would write a million as 1e+06. */}}
            - {name: AROPF_{{ snakecase $name | upper }}, value: {{ toJson $value | trimAll "\"" | quote }}}
            {{- end }}
            {{- with .Values.extraEnv }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 9464}
          {{- $ready := dict "grpc" (dict "port" 50051) }}
          {{- $alive := $ready }}
          {{- if .Values.tls.enabled }}
          # Kubernetes' gRPC probes cannot speak TLS.
          {{- $ready = dict "httpGet" (dict "path" "/readyz" "port" "http") }}
          {{- $alive = dict "httpGet" (dict "path" "/healthz" "port" "http") }}
          {{- end }}
          # A start takes seconds, but the first after an upgrade may have a store to migrate.
          startupProbe: {{- toYaml $ready | nindent 12 }}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe: {{- toYaml $ready | nindent 12 }}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe: {{- toYaml $alive | nindent 12 }}
            timeoutSeconds: 10
            failureThreshold: 6
          lifecycle:
            # An eviction does not wait for minReadySeconds, so the pod serves as long again.
            preStop:
              exec: {command: [sleep, {{ quote $notice }}]}
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /data}
            {{- include "aropf.secretMounts" (include "aropf.secrets" .) | indent 12 }}
            {{- with .Values.extraVolumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: data
          {{- if $postgres.url }}
          emptyDir: {}
          {{- else }}
          persistentVolumeClaim:
            claimName: {{ .Values.store.sqlite.existingClaim | default (include "aropf.name" .) | quote }}
          {{- end }}
        {{- include "aropf.secretVolumes" (include "aropf.secrets" .) | indent 8 }}
        {{- with .Values.extraVolumes }}{{ toYaml . | nindent 8 }}{{ end }}
