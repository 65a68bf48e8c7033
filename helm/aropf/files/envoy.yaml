# Envoy in front of aropf's replicas. A network stays on one replica while that one is healthy.
# As it stands, it serves two replicas on loopback. The chart sets its own addresses, and adds TLS.
node: {id: aropf, cluster: aropf}
static_resources:
  listeners:
    - address:
        socket_address: {address: 127.0.0.1, port_value: 50050}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: aropf
                # A feed's stream is silent from one snapshot to the next.
                stream_idle_timeout: 0s
                http2_protocol_options:
                  connection_keepalive: {interval: 30s, timeout: 20s}
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                route_config:
                  virtual_hosts:
                    - name: aropf
                      domains: ["*"]
                      routes:
                        - match: {prefix: /}
                          route:
                            cluster: replicas
                            # The client's deadline and the server's time limit end a solve.
                            timeout: 0s
                            hash_policy:
                              - header: {header_name: x-aropf-network}
                            # A repeat is harmless, because no request depends on the last.
                            retry_policy:
                              retry_on: connect-failure,refused-stream,reset,unavailable
                              num_retries: 2
                              host_selection_retry_max_attempts: 10
                              retry_host_predicate:
                                - name: envoy.retry_host_predicates.previous_hosts
                                  typed_config:
                                    "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
  clusters:
    - name: replicas
      # Each address of each name is a replica.
      type: STRICT_DNS
      # With one health check, within the 5 s that the chart adds to envoy.dnsCacheSeconds.
      dns_refresh_rate: 2s
      load_assignment:
        cluster_name: replicas
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 50051}}}
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 50052}}}
      lb_policy: MAGLEV
      # However few replicas are healthy, the others get no calls.
      common_lb_config:
        healthy_panic_threshold: {value: 0}
      connect_timeout: 2s
      health_checks:
        - grpc_health_check: {}
          interval: 1s
          no_traffic_interval: 1s
          timeout: 5s
          unhealthy_threshold: 2
          healthy_threshold: 1
      # The replicas limit their own load. Envoy's defaults are 1,024 calls and 3 retries at a time.
      circuit_breakers:
        thresholds:
          - {max_requests: 100000, max_pending_requests: 100000, max_retries: 100000}
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              # Ends the calls of a replica whose machine vanished.
              connection_keepalive: {interval: 30s, timeout: 20s}
overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 10000
