# Compiles the same OpenSSL for this machine and links native/oracle/ with it, for differential tests.
#
# OpenSSL's generic curve code draws random numbers for blinding that its assembly code doesn't, which shifts every
# later random byte on the wire. So each wasm binary is compared with its like: see docs/internals/bit-exactness.md.

# These change only how the libraries are packaged. Everything else is OpenSSL's default.
NATIVE_OPTIONS=(no-shared no-module no-tests no-makedepend)

# compile_native_openssl CONFIGURE_OPTION...
compile_native_openssl() {
  say "configuring OpenSSL $SOURCE_VERSION for this machine: $*"
  unset CFLAGS CPPFLAGS CXXFLAGS LDFLAGS LDLIBS CROSS_COMPILE ARFLAGS MAKEFLAGS
  configure_openssl "$@"
  logged build.log make -j"$JOBS" build_generated
  make_with_progress libcrypto.a libssl.a
}

# build_native_openssl [CONFIGURE_OPTION...]: sets NATIVE_BUILD, which holds libssl.a, libcrypto.a and include/.
build_native_openssl() {
  need "${CC:-cc}" gcc
  set -- "${NATIVE_OPTIONS[@]}" "$@"
  NATIVE_BUILD=$CACHE/native-$SOURCE_VERSION-$(key "$SOURCE_ID" "$("${CC:-cc}" --version)" "$(uname -sm)" "$@")
  cached "$NATIVE_BUILD" compile_native_openssl "$@"
}

native_cc() { logged build.log "${CC:-cc}" -O2 -isystem "$NATIVE_BUILD/include" -isystem "$SOURCE/include" "$@"; }

# link_oracle [OBJECT...]: the objects take the place of same-named members of the libraries.
link_oracle() {
  native_cc -std=gnu11 -Wall -Wextra -Werror "$ROOT"/native/oracle/*.c "$@" \
    "$NATIVE_BUILD/libssl.a" "$NATIVE_BUILD/libcrypto.a" -pthread -ldl -o oracle
}

# These two files choose the code for each curve. Compiled without the build's macros, they choose as a no-asm build
# does, which saves the tests a second build of everything.
link_oracle_with_generic_curves() {
  native_cc -c "$SOURCE/crypto/ec/ec_curve.c" "$SOURCE/crypto/ec/ec_cvt.c"
  link_oracle ec_curve.o ec_cvt.o
}

# install_oracle NAME COMMAND
install_oracle() {
  local name=$1 folder
  [ "$WANTED_VERSION" = "$PINNED_VERSION" ] || name=$name-$WANTED_VERSION
  folder=$CACHE/oracle-$(key "$(basename "$NATIVE_BUILD")" "$2" "$(cd "$ROOT/native" && contents oracle build/native.sh)")
  cached "$folder" "$2"
  # Renamed into place, since the old one may be running.
  mkdir -p "$ROOT/build"
  cp "$folder/oracle" "$ROOT/build/$name.$$"
  mv "$ROOT/build/$name.$$" "$ROOT/build/$name"
  say "built build/$name"
}

# link_oracle_with_installed [PREFIX]: with a shared libssl, the one in PREFIX or else the one that the compiler finds.
link_oracle_with_installed() {
  local flags=() libraries=() folder version output=$ROOT/build/oracle.$$
  if [ $# -gt 0 ]; then
    for folder in "$1"/lib "$1"/lib64 "$1"/lib/*-linux-*; do
      if [ -e "$folder/libssl.so" ] || [ -e "$folder/libssl.dylib" ] || [ -e "$folder/libssl.a" ]; then
        libraries+=(-L"$folder" -Xlinker -rpath -Xlinker "$folder")
      fi
    done
    # Or the compiler would quietly take the system's.
    [ -f "$1/include/openssl/ssl.h" ] && [ ${#libraries[@]} -gt 0 ] ||
      die "$1 has no OpenSSL." "Name the folder that holds include/openssl/ssl.h, and libssl in lib/ or lib64/."
    flags=(-I"$1/include" "${libraries[@]}")
  fi
  mkdir -p "$ROOT/build"
  # Warnings aren't errors here, since another release may deprecate what the pinned one doesn't.
  ADVICE="The driver needs OpenSSL 3.0 or later, with its headers (on Debian or Ubuntu: apt-get install libssl-dev)." \
    logged "$ROOT/build/oracle.log" "${CC:-cc}" -O2 -std=gnu11 -Werror=implicit-function-declaration \
    "$ROOT"/native/oracle/*.c ${flags[@]+"${flags[@]}"} -lssl -lcrypto -pthread -ldl -o "$output"
  version=$("$output" </dev/null | sed -n 's/.*"native OpenSSL \([^"]*\)".*/\1/p')
  [ -n "$version" ] || die "the driver was linked, but doesn't start."
  mv "$output" "$ROOT/build/oracle-installed-$version"
  say "built build/oracle-installed-$version"
  echo "$ROOT/build/oracle-installed-$version"
}

# build_native [no-asm]
build_native() {
  case $* in
    "")
      build_native_openssl
      install_oracle oracle link_oracle
      install_oracle oracle-generic-curves link_oracle_with_generic_curves
      ;;
    no-asm)
      build_native_openssl no-asm -O1
      install_oracle oracle-no-asm link_oracle
      ;;
    *) die "There is no native build called '$*'." "Run ./build.sh native, ./build.sh native no-asm or ./build.sh native installed." ;;
  esac
}
