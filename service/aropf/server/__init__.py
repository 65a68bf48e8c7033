"""The gRPC service: a thin layer of queue, store, access and metrics on the library."""
