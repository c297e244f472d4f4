#!/usr/bin/env bash
# Builds loop.c for WebAssembly ("wasm") or for this machine ("native"), and prints the folder that holds the result.
set -euo pipefail
. "$(dirname "$0")/../native/build/extra.sh"

link_wasm_loop() {
  wasm-cc "${SHIM_CFLAGS[@]}" -c "$ROOT/bench/loop.c"
  link_both loop.o --export=loop_{new,handshake,transfer,verify,context} --export=malloc
}

link_native_loop() {
  native_cc -Wall -Wextra -Werror "$ROOT"/bench/{loop,native}.c "$NATIVE_BUILD"/lib{ssl,crypto}.a -pthread -ldl -o native
}

if [ "${1:-}" = native ]; then
  . "$ROOT/native/build/native.sh"
  get_source
  build_native_openssl
  base=$NATIVE_BUILD link=link_native_loop
else
  find_modules
  base=$MODULES link=link_wasm_loop
fi
FOLDER=$CACHE/bench-$(key "$(basename "$base")" "$(cd "$ROOT/bench" && contents loop.[ch] native.c build.sh)")
cached "$FOLDER" "$link"
echo "$FOLDER"
