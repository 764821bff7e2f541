#!/usr/bin/env bash
# Run a command with this checkout installed for ARM64 under qemu and for Windows under wine.
# $PLATFORMS/arm64 and $PLATFORMS/windows then stand for `python` there. Needs Debian on x86-64, and micromamba.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
export PLATFORMS=${XDG_CACHE_HOME:-$HOME/.cache}/catalyst_exp/platforms  # not in the checkout, as wine links to /
export WINEPREFIX=$PLATFORMS/wine WINEDEBUG=-all

command -v micromamba >/dev/null || { echo "micromamba is missing: it fetches the Python of each platform" >&2; exit 2; }
if ! { command -v qemu-aarch64-static && command -v wine; } >/dev/null; then
    [ "$(id -u)" = 0 ] || { echo "the emulators are missing: apt-get install qemu-user-static wine wine64" >&2; exit 2; }
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends qemu-user-static wine wine64
fi

create() {
    micromamba create --yes --quiet --channel conda-forge --prefix "$PLATFORMS/$1" --platform "$1" python=3.12 "${@:2}"
}

install() {
    python -m pip install --quiet --upgrade --no-compile --only-binary :all: --python-version 3.12 \
        --find-links "$PLATFORMS/wheels" --constraint "$root/constraints.txt" "$@"
}

arm=(--target "$PLATFORMS/linux-aarch64/lib/python3.12/site-packages")
arm+=(--platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 --platform manylinux2014_aarch64)
windows=(--target "$PLATFORMS/win-64/Lib/site-packages" --platform win_amd64)

[ "$PLATFORMS/ready" -nt "$root/constraints.txt" ] || rm -rf "$PLATFORMS"
rm -f "$PLATFORMS"/wheels/catalyst_exp-*
# antlr4 is pure Python, but has no wheel of its own.
python -m pip wheel --quiet --no-deps --wheel-dir "$PLATFORMS/wheels" --constraint "$root/constraints.txt" \
    "$root" antlr4-python3-runtime
wheel=$(echo "$PLATFORMS"/wheels/catalyst_exp-*)

if [ ! -e "$PLATFORMS/ready" ]; then
    CONDA_OVERRIDE_GLIBC=2.36 create linux-aarch64 libstdcxx sysroot_linux-aarch64=2.28
    install "${arm[@]}" "$wheel"

    create win-64 vc14_runtime vcomp14
    rm -r "$PLATFORMS/win-64/lib"  # which Windows would take for Lib
    rm "$PLATFORMS/win-64/DLLs/_wmi.pyd"  # it calls a function that wine 8 lacks
    install "${windows[@]}" "$wheel" colorama tzdata  # pip reads the markers for the host, and would leave those out
    WINEDLLOVERRIDES="mscoree,mshtml=" wine winecfg -v win10
    touch "$PLATFORMS/ready"
fi
install "${arm[@]}" --no-deps "$wheel"
install "${windows[@]}" --no-deps "$wheel"

cat >"$PLATFORMS/arm64" <<'PYTHON'
#!/usr/bin/env bash
home=$(dirname "$0")/linux-aarch64
exec qemu-aarch64-static -cpu neoverse-n1 -L "$home/aarch64-conda-linux-gnu/sysroot" "$home/bin/python3.12" "$@"
PYTHON

cat >"$PLATFORMS/windows" <<'PYTHON'
#!/usr/bin/env bash
home=$(dirname "$0")/win-64
# Wine 8's own C runtime lacks a function that NumPy calls.
export WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b" WINEPATH="Z:$home;Z:$home/Library/bin"
exec wine "$home/python.exe" "$@"
PYTHON
chmod +x "$PLATFORMS/arm64" "$PLATFORMS/windows"

trap 'wineserver --kill || true' EXIT
"$@"
