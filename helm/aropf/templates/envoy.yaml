{{- if .Values.envoy.enabled }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "aropf.metadata" (list . "envoy" "-envoy") | nindent 2 }}
spec:
  replicas: {{ .Values.envoy.replicaCount }}
  selector:
    matchLabels: {{- include "aropf.selector" (list . "envoy") | nindent 6 }}
  template:
    metadata:
      labels: {{- include "aropf.labels" (list . "envoy") | nindent 8 }}
      annotations:
        checksum/config: {{ include (print .Template.BasePath "/envoy-config.yaml") . | sha256sum }}
    spec:
      {{- include "aropf.podSettings" (list . "envoy") | nindent 6 }}
      containers:
        - name: envoy
          image: {{ quote .Values.envoy.image }}
          args: [--config-path, /etc/envoy/envoy.yaml, --concurrency, "2", --disable-hot-restart]
          ports:
            - {name: grpc, containerPort: 50051}
          readinessProbe:
            tcpSocket: {port: grpc}
            periodSeconds: 5
          resources: {{- toYaml .Values.envoy.resources | nindent 12 }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: config, mountPath: /etc/envoy, readOnly: true}
            {{- include "aropf.secretMounts" (include "aropf.tlsSecrets" .) | indent 12 }}
      volumes:
        - name: config
          configMap: {name: {{ include "aropf.name" . }}-envoy}
        {{- include "aropf.secretVolumes" (include "aropf.tlsSecrets" .) | indent 8 }}
{{- end }}
