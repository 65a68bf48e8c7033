"""Generates the stubs in `aropf_client.v1` from the protos, or checks that they are fresh."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROTO = ROOT / "proto"
STUBS = ROOT / "clients/python/aropf_client/v1"


def run_protoc(out: Path) -> None:
    """Write stubs under `out`, as the package `aropf.v1`."""
    protos = sorted(str(path) for path in PROTO.rglob("*.proto"))
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={PROTO}"]
    service = str(PROTO / "aropf/v1/service.proto")
    subprocess.run([*protoc, f"--python_out={out}", f"--pyi_out={out}", *protos], check=True)
    subprocess.run([*protoc, f"--grpc_python_out={out}", service], check=True)


def fresh_stubs() -> dict[str, str]:
    """Each file's text, moved from the server's package `aropf` into the client's."""
    module = re.compile(r"(?<=^from )aropf(?=\.v1 )|(?<=DESCRIPTOR, ')aropf(?=\.v1\.)", re.M)
    with tempfile.TemporaryDirectory() as out:
        run_protoc(Path(out))
        return {
            path.name: module.sub("aropf_client", path.read_text("utf-8"))
            for path in Path(out).rglob("*_pb2*")
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the stubs are stale")
    check = parser.parse_args().check
    fresh = fresh_stubs()
    kept = {path.name: path.read_text("utf-8") for path in STUBS.glob("*_pb2*")}
    stale = sorted(name for name in fresh | kept if fresh.get(name) != kept.get(name))
    if check and stale:
        sys.exit(f"Stale stubs: {', '.join(stale)}. Run scripts/generate_stubs.py.")
    for name in stale:
        if name in fresh:
            (STUBS / name).write_text(fresh[name], "utf-8")
        else:
            (STUBS / name).unlink()


if __name__ == "__main__":
    main()
