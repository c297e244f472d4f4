# For the tests' and the benchmark's own modules: the shipped objects, linked with more C. Run ./build.sh first.

for step in common apt source toolchain openssl link package; do
  # shellcheck disable=SC1090
  . "$(dirname "${BASH_SOURCE[0]}")/$step.sh"
done

# Sets what `build_modules` sets.
find_modules() {
  get_source
  get_toolchain
  build_openssl
  build_modules
  has_kernels || die "OpenSSL $SOURCE_VERSION is built without kernels."
}

# link_both OBJECT...: makes tuned.wasm and stock.wasm.
link_both() {
  link_module stock.wasm "$@" "$MODULES"/*.o
  link_module tuned.wasm "$@" "$MODULES"/*.o "$KERNELS"/*.o
}
