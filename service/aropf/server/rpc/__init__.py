"""The gRPC side: the servicer, its messages and its errors."""
