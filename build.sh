#!/usr/bin/env bash
# The one way to build. docs/internals/building.md describes it; its steps are in native/build/.
set -euo pipefail
# Loaded before the cd, so that relative paths in variables mean what the caller meant.
for step in common apt source toolchain openssl link http package; do
  # shellcheck disable=SC1090
  . "$(dirname "$0")/native/build/$step.sh"
done
CALLER=$PWD
cd "$ROOT"

usage() {
  cat <<END
usage: ./build.sh [COMMAND]

  (none)   build the package into dist/
  native   build the same OpenSSL for this machine, with the driver for differential tests
           (native no-asm: without its assembly code)
  native installed [FOLDER]
           link that driver with the libssl in FOLDER, or else the system's, and print its path
  source   print the folder that holds OpenSSL's source

  OPENSSL_VERSION=3.5.9    build the package with another release of the pinned series
  OPENSSL_VERSION=3.0.22   build a release of another series, into build/openssl-3.0.22.wasm alone
  OPENSSL_SOURCE=PATH      use this release tarball or source folder
  NGHTTP2_SOURCE=PATH      use this tarball of the pinned nghttp2 release
  XDG_CACHE_HOME=FOLDER    keep the cache in FOLDER/libssl-wasm
  JOBS=N                   run N compilers at once
END
}

# need_tools [PROGRAM DEBIAN_PACKAGE]...: these, and what every command needs.
need_tools() {
  need perl perl make make tar tar gzip gzip awk mawk find findutils "${SHA256[0]}" coreutils "$@"
  perl -MFindBin -MFile::Compare -MFile::Copy -MIPC::Cmd -MTime::Piece -e 1 2>/dev/null ||
    die "this Perl lacks standard modules that OpenSSL's Configure uses." \
      "Install them (on Debian or Ubuntu: apt-get install perl; on Fedora: dnf install perl) and run this again."
}

build_wasm() {
  need_tools node nodejs npm npm
  need_recent_node
  lock 9 build/lock
  install_dependencies
  build_generator
  get_source
  get_toolchain
  build_openssl
  build_modules
  check_imports
  if [ "$WANTED_VERSION" != "$PINNED_VERSION" ]; then
    cp "$MODULES/openssl-stock.wasm" "build/openssl-$SOURCE_VERSION.wasm"
    say "built build/openssl-$SOURCE_VERSION.wasm"
  fi
  same_series "$SOURCE_VERSION" "$PINNED_VERSION" || return 0
  build_http
  build_package
  if is_later "$PINNED_VERSION" "$SOURCE_VERSION"; then
    say "WARNING: OpenSSL $SOURCE_VERSION lacks the fixes of the pinned $PINNED_VERSION. See SECURITY.md."
  fi
  say "built dist/ with OpenSSL $SOURCE_VERSION"
}

case ${1:-} in
  "") build_wasm ;;
  native)
    need_tools "${CC:-cc}" gcc
    . native/build/native.sh
    if [ "${2:-}" = installed ] && [ $# -le 3 ]; then
      link_oracle_with_installed ${3:+"$(cd "$CALLER" && absolute "$3")"}
    else
      get_source
      build_native "${@:2}"
    fi
    ;;
  source)
    need_tools
    get_source
    echo "$SOURCE"
    ;;
  -h | --help) usage ;;
  *) usage >&2 && exit 2 ;;
esac
