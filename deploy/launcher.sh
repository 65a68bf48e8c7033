#!/bin/sh
# The image's `aropf` and `dask`: points numba at the kernels that were compiled ahead, then runs the real one.
set -eu

# The image holds kernels for x86-64-v3 (AVX2 and FMA), and generic ones for any other CPU.
if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    export NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=
    if ld.so --help | grep -q 'x86-64-v3 (supported'; then
        NUMBA_CPU_NAME=x86-64-v3
    fi
fi

# numba reads a cache only in a folder that it may write to, so it gets a folder of links.
if [ -z "${NUMBA_CACHE_DIR:-}" ]; then
    export NUMBA_CACHE_DIR="${TMPDIR:-/tmp}/aropf-kernels"
    cp --recursive --symbolic-link --no-clobber /opt/aropf/kernels/. "$NUMBA_CACHE_DIR"
fi

# The build compiles the kernels through this script, with LAUNCHED=python.
exec "${LAUNCHED:-/opt/aropf/bin/${0##*/}}" "$@"
