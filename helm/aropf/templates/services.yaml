{{- $front := .Values.envoy.enabled | ternary "envoy" "server" -}}
apiVersion: v1
kind: Service
metadata: {{- include "aropf.metadata" (list . $front "") | nindent 2 }}
  annotations: {{- toYaml .Values.service.annotations | nindent 4 }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "aropf.selector" (list . $front) | nindent 4 }}
  ports:
    - {name: grpc, port: {{ .Values.service.port }}, targetPort: grpc}
---
# An address for each replica, for Envoy and Prometheus. It also has the status page.
apiVersion: v1
kind: Service
metadata: {{- include "aropf.metadata" (list . "server" "-replicas") | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "aropf.selector" (list . "server") | nindent 4 }}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: http, port: 9464, targetPort: http}
