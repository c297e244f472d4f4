#!/usr/bin/env bash
# Builds upstream's own `openssl verify` for this machine, from the release that the package holds, and prints its path.
set -euo pipefail
. "$(dirname "$0")/../../native/build/common.sh"
. "$ROOT/native/build/apt.sh"
. "$ROOT/native/build/source.sh"
. "$ROOT/native/build/native.sh"

# The one command takes seconds to compile, and the whole of apps/ a minute.
compile_verify() {
  touch progs.h
  native_cc -O0 -I. -isystem "$SOURCE/apps/include" "$ROOT/test/cli/native-verify.c" "$SOURCE/apps/verify.c" \
    "$SOURCE"/apps/lib/{apps,apps_ui,apps_opt_printf,app_libctx,app_provider,app_rand,app_x509,engine,fmt,opt}.c \
    "$NATIVE_BUILD/libssl.a" "$NATIVE_BUILD/libcrypto.a" -pthread -ldl -o verify
}

get_source
build_native_openssl
FOLDER=$CACHE/native-verify-$(key "$(basename "$NATIVE_BUILD")" "$(cd "$ROOT/test/cli" && contents native-verify.*)")
cached "$FOLDER" compile_verify
echo "$FOLDER/verify"
