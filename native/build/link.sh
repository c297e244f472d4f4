# Compiles the shim and links it with OpenSSL into a standalone module.

. "$ROOT/native/build/tuned.sh"

# As much as musl gives a thread; OpenSSL's deepest calls take under 20 KiB. Each free() of the facade wipes all of it.
STACK_BYTES=$((128 * 1024))
# At most 2 GiB, so that every pointer is a positive 32-bit number in JavaScript.
MAX_MEMORY_BYTES=$((2 * 1024 * 1024 * 1024))

# Calls to these go to the __wrap_ functions in native/. docs/internals/architecture.md gives the reason for each.
WRAPPED=(ossl_pool_acquire_entropy OSSL_DECODER_CTX_new_for_pkey
  ASN1_get_object ASN1_INTEGER_get ASN1_ENUMERATED_get i2s_ASN1_ENUMERATED_TABLE
  ossl_rsa_pss_get_param_unverified ossl_rsa_param_decode EVP_PBE_CipherInit_ex PKCS12_verify_mac EVP_DigestSign)
# libssl's own headers change from series to series, so these are wrapped only in the one that they were written for.
WRAPPED_IN_LIBSSL=(ossl_statem_{client,server}_{pre_work,construct_message} tls_choose_sigalg ssl_set_masks DTLS_method)
knows_ssl_internals() { [[ $SOURCE_VERSION == 3.5.* ]]; }

# Sets SHIM_CFLAGS.
shim_cflags() {
  SHIM_CFLAGS=("${WASM_CFLAGS[@]}" -D_GNU_SOURCE -Wall -Wextra -Werror -I"$ROOT/native"
    -isystem "$OPENSSL_BUILD/include" -isystem "$SOURCE/include")
  if knows_ssl_internals; then SHIM_CFLAGS+=(-DKNOWS_SSL_INTERNALS -isystem "$SOURCE"); fi
}

compile_shim() {
  local file
  generate c "$ROOT/native/exports" >exports.inc
  for file in "$ROOT"/native/*.c; do
    wasm-cc "${SHIM_CFLAGS[@]}" -I. -c "$file" -o "$(basename "$file" .c).o"
  done
}

# link_module OUTPUT OBJECT...: the objects come first, so they take the place of same-named members of the libraries.
link_module() {
  local output=$1 wrapped=("${WRAPPED[@]}")
  shift
  if knows_ssl_internals; then wrapped+=("${WRAPPED_IN_LIBSSL[@]}"); fi
  # With the stack first in memory, overflowing it traps instead of overwriting data.
  wasm-link -o "$output.named" --no-entry --fatal-warnings --stack-first -z stack-size=$STACK_BYTES \
    --max-memory=$MAX_MEMORY_BYTES "${wrapped[@]/#/--wrap=}" \
    "$@" "$OPENSSL_BUILD/libssl.a" "$OPENSSL_BUILD/libcrypto.a" \
    -L"$SYSROOT/lib/wasm32-emscripten" -ldlmalloc -lc -lcompiler_rt
  wasm-shrink "$output.named" -o "$output" --strip-debug --strip-producers \
    --duplicate-function-elimination --coalesce-locals --reorder-locals
}

link_modules() {
  say "linking"
  compile_shim
  link_module openssl-stock.wasm ./*.o
  [ -z "$KERNELS" ] || link_module openssl.wasm ./*.o "$KERNELS"/*.o
}

# Sets MODULES, a folder that holds the linked modules and the shim's objects.
build_modules() {
  shim_cflags
  KERNELS=
  if has_kernels; then build_kernels; fi
  MODULES=$CACHE/module-$(key "$(basename "$OPENSSL_BUILD")" "$(basename "$KERNELS")" \
    "$(cd "$ROOT/native" && contents ./*.[ch] exports build)")
  cached "$MODULES" link_modules
}
