# Spreads streams over every address that the name `cutserver` resolves to.
static_resources:
  listeners:
    - name: grpc
      address:
        socket_address: { address: 0.0.0.0, port_value: 50050 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: cutserver
                stream_idle_timeout: 0s # the server has its own idle limit, and names it
                route_config:
                  virtual_hosts:
                    - name: cutserver
                      domains: ["*"]
                      routes:
                        - match: { prefix: / }
                          route:
                            cluster: cutserver
                            timeout: 0s # a stream lasts a whole solve
                            retry_policy: { retry_on: "connect-failure,refused-stream", num_retries: 3 }
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: cutserver
      type: STRICT_DNS
      dns_lookup_family: V4_ONLY
      lb_policy: LEAST_REQUEST
      connect_timeout: 1s
      # A stream on a replica that has frozen is ended, so that its client moves to another.
      close_connections_on_host_health_failure: true
      circuit_breakers: # Each open problem is a request. The servers have their own limit, and name it.
        thresholds:
          - { max_requests: 1000000, max_pending_requests: 1000000, max_retries: 1000 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              connection_keepalive: { interval: 10s, timeout: 10s }
      health_checks:
        - grpc_health_check: {}
          timeout: 2s
          interval: 2s
          no_traffic_interval: 2s
          healthy_threshold: 1
          unhealthy_threshold: 2
      load_assignment:
        cluster_name: cutserver
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: cutserver, port_value: 50051 }
