{{/* Short enough to take a suffix. */}}
{{- define "aropf.name" -}}
{{- $name := contains "aropf" .Release.Name | ternary .Release.Name (print .Release.Name "-aropf") -}}
{{- $name | replace "." "-" | trunc 53 | trimSuffix "-" -}}
{{- end -}}

{{- define "aropf.serverName" -}}
{{- .Values.tls.serverName | default (printf "%s.%s.svc" (include "aropf.name" .) .Release.Namespace) -}}
{{- end -}}

{{- define "aropf.mostReplicas" -}}
{{- .Values.autoscaling.enabled | ternary .Values.autoscaling.maxReplicas .Values.replicaCount -}}
{{- end -}}

{{/* Each of the next three takes the root and a component: "server" or "envoy". */}}
{{- define "aropf.selector" -}}
app.kubernetes.io/name: aropf
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{- define "aropf.labels" -}}
{{ include "aropf.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end -}}

{{- define "aropf.podSettings" -}}
{{- $values := (first .).Values -}}
automountServiceAccountToken: false
# Otherwise a service named aropf would set variables that look like the server's.
enableServiceLinks: false
securityContext: {{- toYaml $values.podSecurityContext | nindent 2 }}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- include "aropf.selector" . | nindent 8 }}
{{- range $key, $value := pick $values "imagePullSecrets" "nodeSelector" "tolerations" "affinity" }}
{{- if $value }}
{{ $key }}: {{- toYaml $value | nindent 2 }}
{{- end }}
{{- end }}
{{- end -}}

{{/* Takes the root, a component and a suffix for the name. */}}
{{- define "aropf.metadata" -}}
name: {{ include "aropf.name" (first .) }}{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels: {{- include "aropf.labels" (initial .) | nindent 2 }}
{{- end -}}

{{/* The Secrets in use, by their folder under /etc/aropf. A whole folder follows its Secret. */}}
{{- define "aropf.tlsSecrets" -}}
{{- if .Values.tls.enabled }}
tls: {{ .Values.tls.secretName | quote }}
{{- end }}
{{- with .Values.tls.clientCaSecretName }}
client-ca: {{ quote . }}
{{- end }}
{{- end -}}

{{- define "aropf.secrets" -}}
{{- include "aropf.tlsSecrets" . }}
{{- if .Values.tokens.enabled }}
tokens: {{ .Values.tokens.secretName | quote }}
{{- end }}
{{- with .Values.store.postgres.passwordSecretName }}
postgres: {{ quote . }}
{{- end }}
{{- end -}}

{{- define "aropf.secretMounts" -}}
{{- range $folder, $_ := fromYaml . }}
- {name: {{ $folder }}, mountPath: /etc/aropf/{{ $folder }}, readOnly: true}
{{- end }}
{{- end -}}

{{- define "aropf.secretVolumes" -}}
{{- range $folder, $secret := fromYaml . }}
- name: {{ $folder }}
  secret: {secretName: {{ quote $secret }}, defaultMode: 288} # 0440
{{- end }}
{{- end -}}
