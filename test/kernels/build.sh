#!/usr/bin/env bash
# Builds the modules that the tests beside it run, and prints their folder.
# `build.sh ssl_test` builds upstream's program of that name instead.
set -euo pipefail
. "$(dirname "$0")/../../native/build/extra.sh"
HERE=$ROOT/test/kernels

# compile_upstream FILE...: paths in OpenSSL's source.
compile_upstream() {
  local file
  # The test framework pastes the name of this type into others, so here it can't be a macro.
  echo 'typedef __INT64_TYPE__ time_t;' >wide_time.h
  for file in "$@"; do
    wasm-cc "${INTERNAL_CFLAGS[@]}" -O0 -Utime_t -include wide_time.h -isystem "$SOURCE/apps/include" \
      -Dmain=upstream_main -c "$SOURCE/$file"
  done
}

# upstream_objects FILE...: sets OBJECTS, the folder that holds them compiled.
upstream_objects() {
  OBJECTS=$CACHE/upstream-test-$(key "$(basename "$OPENSSL_BUILD")" "$(declare -f compile_upstream)" "$@")
  cached "$OBJECTS" compile_upstream "$@"
}

# link_upstream OUTPUT FILE...: a test program, with the default binary's objects.
link_upstream() {
  local framework file objects=()
  # evp_test's vectors reach kernels through algorithms that the default binary leaves out, so it gets upstream's provider.
  for file in "$KERNELS"/*.o; do
    case $1:$file in evp_test.wasm:*/small-provider.o) ;; *) objects+=("$file") ;; esac
  done
  upstream_objects apps/lib/opt.c test/testutil/{basic_output,output,driver,tests,cb,stanza,format_output}.c \
    test/testutil/{fake_random,main,testutil_init,options,provider,apps_shims,random}.c
  framework=$OBJECTS
  upstream_objects "${@:2}"
  wasm-cc "${INTERNAL_CFLAGS[@]}" -Wall -Wextra -Werror -c "$HERE/upstream_host.c"
  link_module "$1" upstream_host.o --wrap=fwrite "$framework"/*.o "$OBJECTS"/*.o "$MODULES"/*.o "${objects[@]}"
}

link_ssl_test() { link_upstream ssl_test.wasm test/ssl_test.c test/helpers/{ssl_test_ctx,handshake,handshake_srp}.c; }

link_test_modules() {
  local name exports=()
  wasm-cc "${INTERNAL_CFLAGS[@]}" -Wall -Wextra -Werror -c "$HERE/probe.c"
  for name in {,ord_}{mul,sqr}_mont from_mont neg gather_w{5,7} point_{double,add,add_affine} precomputed; do
    exports+=("--export-if-defined=ecp_nistz256_$name")
  done
  link_both probe.o --export-if-defined={OPENSSL_cleanse,wasm_mul_mont,bn_power5} "${exports[@]}"
  link_upstream evp_test.wasm test/evp_test.c
}

find_modules
LINK=link_test_modules
[ "${1:-}" != ssl_test ] || LINK=link_ssl_test
FOLDER=$CACHE/kernel-tests-$(key $LINK "$(basename "$MODULES")" "$(cd "$HERE" && contents ./*.c build.sh)")
cached "$FOLDER" $LINK
echo "$FOLDER"
