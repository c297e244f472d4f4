# What openssl.wasm has and openssl-stock.wasm hasn't: the kernels, the few upstream files that hold their hooks,
# compiled a second time, and native/small/, which shrinks the download.
# `build_kernels` sets KERNELS, a folder of objects to link ahead of the libraries.

# Each line is an upstream file and the flags that it gets.
RECOMPILED=(
  "crypto/poly1305/poly1305.c -DPOLY1305_ASM"
  "crypto/sha/sha256.c -DSHA256_ASM"
  "crypto/modes/gcm128.c -DGHASH_ASM"
  "providers/implementations/ciphers/cipher_aes_hw.c -DAES_CTR_ASM"
  "providers/implementations/ciphers/cipher_aes_gcm_hw.c -DAES_CTR_ASM"
  # A build without assembly already has a stub called bn_mul_mont.
  "crypto/bn/bn_mont.c -DOPENSSL_BN_ASM_MONT -Dbn_mul_mont=wasm_mul_mont"
  "crypto/bn/bn_exp.c -DOPENSSL_BN_ASM_MONT -DOPENSSL_BN_ASM_MONT5 -Dbn_mul_mont=wasm_mul_mont"
  "crypto/ec/ec_cvt.c -Oz -DOPENSSL_BN_ASM_MONT"
  "crypto/ec/ec_curve.c -Oz -DECP_NISTZ256_ASM"
  "crypto/ec/ec_lib.c -Oz -DECP_NISTZ256_ASM"
  # The second flag joins the list of CPUs that have code for the group's order, by a name that nothing else tests.
  "crypto/ec/ecp_nistz256.c -DECP_NISTZ256_ASM -D_ARCH_PP64"
  # X25519_ASM asks for one product of 51-bit limbs at a time, which WebAssembly is bad at. s390x takes this call too.
  "crypto/ec/ecx_key.c -Oz -Dossl_x25519=wasm_x25519"
  # Upstream splits Keccak's 64-bit lanes where pointers have 32 bits, except on a list of CPUs. This joins the list.
  "crypto/sha/keccak1600.c -D__mips64"
  # See native/small/curve448_tables.c.
  "crypto/ec/curve448/eddsa.c -Oz -Dossl_curve448_precomputed_base=wasm_curve448_combs()"
)

# The hooks are no public interface, so they are used only in the series that the kernels are tested with.
has_kernels() { [[ $SOURCE_VERSION == 3.5.* ]]; }

# Sets INTERNAL_CFLAGS, for C that includes OpenSSL's internal headers.
internal_cflags() {
  local folder
  INTERNAL_CFLAGS=("${WASM_CFLAGS[@]}" -DNDEBUG)
  for folder in include . crypto providers/common/include providers/implementations/include providers/fips/include; do
    INTERNAL_CFLAGS+=(-isystem "$OPENSSL_BUILD/$folder" -isystem "$SOURCE/$folder")
  done
}

compile_kernels() {
  local line file flags
  say "compiling the kernels"
  for line in "${RECOMPILED[@]}"; do
    read -r file flags <<<"$line"
    # shellcheck disable=SC2086
    wasm-cc "${INTERNAL_CFLAGS[@]}" -msimd128 -DOPENSSL_BUILDING_OPENSSL $flags -c "$SOURCE/$file" \
      -o "upstream-$(basename "$file" .c).o"
  done
  for file in "$ROOT"/native/kernels/*.c; do
    wasm-cc "${INTERNAL_CFLAGS[@]}" -msimd128 -Wall -Wextra -Werror -c "$file" -o "$(basename "$file" .c).o"
  done
  for file in "$ROOT"/native/small/*.c; do
    case $file in */curve25519_table.c) flags=-Os ;; *) flags=-Oz ;; esac
    wasm-cc "${INTERNAL_CFLAGS[@]}" -msimd128 -Wall -Wextra -Werror -DOPENSSL_BUILDING_OPENSSL $flags -c "$file" \
      -o "small-$(basename "$file" .c).o"
  done
}

build_kernels() {
  internal_cflags
  KERNELS=$CACHE/kernels-$(key "$(basename "$OPENSSL_BUILD")" "$(cd "$ROOT/native" && contents kernels small build/tuned.sh)")
  cached "$KERNELS" compile_kernels
}
