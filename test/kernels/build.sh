#!/usr/bin/env bash
# Builds the modules that the tests beside it run, and prints their folder.
set -euo pipefail
. "$(dirname "$0")/../../native/build/extra.sh"
HERE=$ROOT/test/kernels

compile_evp_test() {
  local file
  # The test framework pastes the name of this type into others, so here it can't be a macro.
  echo 'typedef __INT64_TYPE__ time_t;' >wide_time.h
  for file in test/evp_test.c apps/lib/opt.c test/testutil/{basic_output,output,driver,tests,cb,stanza,format_output}.c \
    test/testutil/{fake_random,main,testutil_init,options,provider,apps_shims,random}.c; do
    wasm-cc "${INTERNAL_CFLAGS[@]}" -O0 -Utime_t -include wide_time.h -isystem "$SOURCE/apps/include" \
      -Dmain=evp_test_main -c "$SOURCE/$file"
  done
}

link_test_modules() {
  local name exports=()
  for name in probe evp_host; do
    wasm-cc "${INTERNAL_CFLAGS[@]}" -Wall -Wextra -Werror -c "$HERE/$name.c" -o $name.o
  done
  for name in {,ord_}{mul,sqr}_mont from_mont neg gather_w{5,7} point_{double,add,add_affine} precomputed; do
    exports+=("--export-if-defined=ecp_nistz256_$name")
  done
  link_both probe.o --export-if-defined={OPENSSL_cleanse,wasm_mul_mont,bn_power5} "${exports[@]}"
  link_module evp_test.wasm evp_host.o --wrap=fwrite "$EVP_TEST"/*.o "$MODULES"/*.o "$KERNELS"/*.o
}

find_modules
EVP_TEST=$CACHE/evp-test-$(key "$(basename "$OPENSSL_BUILD")" "$(declare -f compile_evp_test)")
cached "$EVP_TEST" compile_evp_test
FOLDER=$CACHE/kernel-tests-$(key "$(basename "$MODULES")" "$(cd "$HERE" && contents ./*.c build.sh)")
cached "$FOLDER" link_test_modules
echo "$FOLDER"
