apiVersion: v2
name: aropf
description: AC optimal power flow as a gRPC service
type: application
version: 0.1.0
appVersion: 0.1.0
# gRPC probes need no feature gate from 1.27 on.
kubeVersion: ">=1.27.0-0"
