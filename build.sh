#!/usr/bin/env bash
# The one way to build. docs/building.md describes it; its steps are in native/build/.
set -euo pipefail
cd "$(dirname "$0")"
for step in common apt source toolchain openssl link package; do
  # shellcheck disable=SC1090
  . "native/build/$step.sh"
done

usage() {
  cat <<END
usage: ./build.sh [COMMAND]

  (none)   build the package into dist/
  native   build the same OpenSSL for this machine, with the driver for differential tests
           (native no-asm: without its assembly code)
  source   print the folder that holds OpenSSL's source

  OPENSSL_VERSION=3.0.22   build another release, into build/openssl-3.0.22.wasm
  OPENSSL_SOURCE=PATH      use this release tarball or source folder
  XDG_CACHE_HOME=FOLDER    keep the cache in FOLDER/libssl-wasm
  JOBS=N                   run N compilers at once
END
}

build_wasm() {
  need node nodejs
  need npm npm
  lock 9 build/lock
  install_dependencies
  build_generator
  get_source
  get_toolchain
  build_openssl
  build_modules
  if [ "$WANTED_VERSION" = "$PINNED_VERSION" ]; then
    build_package
    say "built dist/ with OpenSSL $SOURCE_VERSION"
  else
    cp "$MODULES/openssl-stock.wasm" "build/openssl-$WANTED_VERSION.wasm"
    say "built build/openssl-$WANTED_VERSION.wasm"
  fi
}

need perl perl
need make make
need tar tar
case ${1:-} in
  "") build_wasm ;;
  native)
    . native/build/native.sh
    get_source
    build_native "${@:2}"
    ;;
  source)
    get_source
    echo "$SOURCE"
    ;;
  -h | --help) usage ;;
  *) usage >&2 && exit 2 ;;
esac
