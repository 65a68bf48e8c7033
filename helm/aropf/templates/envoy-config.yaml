{{- /* Envoy reads a secret again when it changes only if another file describes it. */ -}}
{{- define "aropf.envoySecret" -}}
{name: {{ . }}, sds_config: {path_config_source: {path: /etc/envoy/{{ . }}.yaml}}}
{{- end -}}

{{- /* Takes the name of the secret that is to verify the peer, if any. */ -}}
{{- define "aropf.envoyTls" -}}
common_tls_context:
  alpn_protocols: [h2]
  tls_certificate_sds_secret_configs: [{{ include "aropf.envoySecret" "certificate" }}]
  {{- with . }}
  validation_context_sds_secret_config: {{ include "aropf.envoySecret" . }}
  {{- end }}
{{- end -}}

{{- define "aropf.envoyTlsSockets" -}}
{{- $isMutual := not (empty .Values.tls.clientCaSecretName) -}}
listener:
  name: envoy.transport_sockets.tls
  typed_config:
    "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
    require_client_certificate: {{ $isMutual }}
    {{- include "aropf.envoyTls" ($isMutual | ternary "client-ca" "") | nindent 4 }}
cluster:
  name: envoy.transport_sockets.tls
  typed_config:
    "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext
    {{- include "aropf.envoyTls" "server-ca" | nindent 4 }}
{{- end -}}

{{- define "aropf.envoySecrets" -}}
certificate:
  tls_certificate:
    certificate_chain: {filename: /etc/aropf/tls/tls.crt}
    private_key: {filename: /etc/aropf/tls/tls.key}
server-ca:
  validation_context:
    trusted_ca: {filename: /etc/aropf/tls/ca.crt}
    match_typed_subject_alt_names:
      - {san_type: DNS, matcher: {exact: {{ include "aropf.serverName" . | quote }}}}
{{- if .Values.tls.clientCaSecretName }}
client-ca:
  validation_context:
    trusted_ca: {filename: /etc/aropf/client-ca/ca.crt}
{{- end }}
{{- end -}}

{{- if .Values.envoy.enabled }}
{{- $config := .Files.Get "files/envoy.yaml" | fromYaml }}
{{- $listener := first $config.static_resources.listeners }}
{{- $ipv6 := dig "ipv6" true .Values.envoy }}
{{- $socket := dict "address" ($ipv6 | ternary "::" "0.0.0.0") "ipv4_compat" $ipv6 "port_value" 50051 }}
{{- $_ := set $listener.address "socket_address" $socket }}
{{- $cluster := first $config.static_resources.clusters }}
{{- $endpoints := first $cluster.load_assignment.endpoints }}
{{- $replicas := first $endpoints.lb_endpoints }}
{{- $host := printf "%s-replicas.%s.svc" (include "aropf.name" .) .Release.Namespace }}
{{- $_ = set $replicas.endpoint.address "socket_address" (dict "address" $host "port_value" 50051) }}
{{- $_ = set $endpoints "lb_endpoints" (list $replicas) }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "aropf.metadata" (list . "envoy" "-envoy") | nindent 2 }}
data:
  {{- if .Values.tls.enabled }}
  {{- $sockets := include "aropf.envoyTlsSockets" . | fromYaml }}
  {{- $_ = set (first $listener.filter_chains) "transport_socket" $sockets.listener }}
  {{- $_ = set $cluster "transport_socket" $sockets.cluster }}
  {{- range $name, $secret := include "aropf.envoySecrets" . | fromYaml }}
  {{ $name }}.yaml: |
    resources:
      - "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.Secret
        name: {{ $name }}
        {{- toYaml $secret | nindent 8 }}
  {{- end }}
  {{- end }}
  envoy.yaml: | {{- toYaml $config | nindent 4 }}
{{- end }}
