# Compiles upstream, unpatched and out of tree. `build_openssl` sets OPENSSL_BUILD, which holds libssl.a,
# libcrypto.a and the generated headers.

# What is left out needs an operating system, or is used by no cipher suite, certificate or key file. None of it
# changes the default ClientHello or a verification verdict. no-http would take OCSP with it; the linker drops the rest.
# SRP and compression can't be turned on, but without their code a peer that names them would get other answers.
OPENSSL_OPTIONS=(no-asm no-threads no-shared no-dso no-module no-engine no-sock no-ui-console no-tests no-afalgeng
  no-async no-autoload-config no-secure-memory no-cmp no-cms no-ts no-makedepend no-filenames no-pic
  no-cmac no-siv no-ocb no-siphash no-multiblock no-ssl-trace
  --with-rand-seed=getrandom --prefix=/ --openssldir=/etc/ssl --libdir=lib)
# Unknown to the Configure of 3.0 and 3.1.
OPENSSL_OPTIONS_SINCE_3_2=(no-apps no-docs no-quic no-argon2)

# Emscripten's time_t may have 32 bits. Widening it means that every libc function touching it must be ours:
# see native/platform.c.
WASM_CFLAGS=(-O2 -mbulk-memory -msign-ext -mnontrapping-fptoint -D__DEFINED_time_t -Dtime_t=__INT64_TYPE__)

# OpenSSL is compiled for size, except for these files under crypto/, which do the arithmetic of common suites.
FOR_SPEED=(aes/aes_core bn/bn_{asm,exp,mont,mul,nist,sqr} chacha/chacha_enc ec/curve25519 ml_dsa/ml_dsa_ntt ml_kem/ml_kem
  modes/{cbc,ctr,gcm}128 poly1305/poly1305 sha/{keccak1600,sha1dgst,sha256,sha512})

compile_openssl() {
  local options=("${OPENSSL_OPTIONS[@]}") objects=() file
  case $SOURCE_VERSION in 3.[01].*) ;; *) options+=("${OPENSSL_OPTIONS_SINCE_3_2[@]}") ;; esac
  say "configuring OpenSSL $SOURCE_VERSION"
  # A clean environment, so that the user's CFLAGS and the date don't reach the binary.
  unset CPPFLAGS CXXFLAGS LDFLAGS LDLIBS CROSS_COMPILE ARFLAGS MAKEFLAGS
  export SOURCE_DATE_EPOCH=0
  CC=wasm-cc AR=wasm-ar RANLIB=true CFLAGS="${WASM_CFLAGS[*]} -Oz" \
    configure_openssl linux-generic32 "${options[@]}"
  logged build.log make -j"$JOBS" build_generated
  say "compiling OpenSSL $SOURCE_VERSION"
  for file in "${FOR_SPEED[@]}"; do
    [ ! -f "$SOURCE/crypto/$file.c" ] || objects+=("crypto/${file%/*}/libcrypto-lib-${file#*/}.o")
  done
  logged build.log make -j"$JOBS" CFLAGS="${WASM_CFLAGS[*]}" "${objects[@]}"
  make_with_progress libcrypto.a libssl.a
}

build_openssl() {
  OPENSSL_BUILD=$CACHE/openssl-$SOURCE_VERSION-$(key "$SOURCE_ID" "$TOOLCHAIN_ID" "${OPENSSL_OPTIONS[@]}" \
    "${OPENSSL_OPTIONS_SINCE_3_2[@]}" "${WASM_CFLAGS[@]}" "${FOR_SPEED[@]}")
  cached "$OPENSSL_BUILD" compile_openssl
}
