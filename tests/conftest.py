import os

# Some tests fork to start a program. gRPC's own handling of a fork may abort such a child.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
