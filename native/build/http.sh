# The second module, http.wasm, which only libssl-wasm/fetch loads: nghttp2, and the llhttp that its release bundles.

NGHTTP2_VERSION=1.70.0
NGHTTP2_SHA256=aa317e2cf9dca6afa0aed68f8fad6ff303ec6982e25a78c75c0b65e2b9b3ded5
GIVEN_NGHTTP2=${NGHTTP2_SOURCE:+$(absolute "$NGHTTP2_SOURCE")}

check_nghttp2() {
  local found
  found=$(sha256 <"$1")
  [ "$found" = "$NGHTTP2_SHA256" ] || die "$(absolute "$1") is not the nghttp2 $NGHTTP2_VERSION release." \
    "expected SHA-256 $NGHTTP2_SHA256" "found    SHA-256 $found"
}

# unpack_nghttp2 TARBALL VERSION
unpack_nghttp2() {
  mkdir tree
  tar -xf "$1" -C tree --strip-components=1 --no-same-owner
  sha256 <"$1" >id
  echo "$2" >version
}

# Debian keeps a release only until it has the next. A later one has no hash here, but apt checks it against the
# signed index. All of 1.x has one API. Sets FOUND to the release that is in release.tar.
nghttp2_from_debian() {
  local suite version release wanted='' later=''
  for suite in testing unstable stable; do
    for version in $(debian_versions nghttp2 "$suite" | grep -E "^${NGHTTP2_VERSION%%.*}\.[0-9.]+-"); do
      release=${version%%-*}
      if [ "$release" = "$NGHTTP2_VERSION" ]; then
        wanted+=" $version"
      elif [ "$(printf '%s\n' "$release" "$NGHTTP2_VERSION" | sort -V | sed -n 1p)" = "$NGHTTP2_VERSION" ]; then
        later+=" $version"
      fi
    done
    [ -z "$wanted" ] || break
  done
  for version in $wanted $later; do
    source_apt source --download-only --tar-only "nghttp2=$version" >>apt.log 2>&1 || continue
    FOUND=${version%%-*}
    mv "nghttp2_$FOUND".orig.tar.?z release.tar
    [ "$FOUND" != "$NGHTTP2_VERSION" ] || check_nghttp2 release.tar
    break
  done
  rm -rf apt-system apt-source
}

download_nghttp2() {
  local name=nghttp2-$NGHTTP2_VERSION.tar.gz FOUND=$NGHTTP2_VERSION
  local url=https://github.com/nghttp2/nghttp2/releases/download/v$NGHTTP2_VERSION/$name
  say "getting nghttp2 $NGHTTP2_VERSION"
  download_checked "$url" "$NGHTTP2_SHA256" release.tar.gz
  if [ -f release.tar.gz ]; then mv release.tar.gz release.tar; elif have apt-get; then nghttp2_from_debian; fi
  [ -f release.tar ] || die "nghttp2 $NGHTTP2_VERSION could not be downloaded from upstream or from Debian." \
    "Get $url" "and run: NGHTTP2_SOURCE=/path/to/$name ./build.sh"
  unpack_nghttp2 release.tar "$FOUND"
  rm release.tar
}

# Sets NGHTTP2, a cache entry that holds the source in tree/.
get_nghttp2() {
  NGHTTP2=$CACHE/source-nghttp2-$NGHTTP2_VERSION-${NGHTTP2_SHA256:0:16}
  if [ -n "$GIVEN_NGHTTP2" ]; then
    [ -f "$GIVEN_NGHTTP2" ] || die "NGHTTP2_SOURCE names $GIVEN_NGHTTP2, which is not a file." "Set it to nghttp2's release tarball."
    check_nghttp2 "$GIVEN_NGHTTP2"
    cached "$NGHTTP2-given" unpack_nghttp2 "$GIVEN_NGHTTP2" "$NGHTTP2_VERSION"
  fi
  # Kept apart from a download, which may be a later release that stood in.
  if [ -e "$NGHTTP2-given/.complete" ]; then NGHTTP2+=-given; else cached "$NGHTTP2" download_nghttp2; fi
  if [ "$(<"$NGHTTP2/version")" != "$NGHTTP2_VERSION" ]; then
    say "WARNING: BUILDING nghttp2 $(<"$NGHTTP2/version"), NOT THE PINNED $NGHTTP2_VERSION"
    say "WARNING: for $NGHTTP2_VERSION itself, set NGHTTP2_SOURCE to its release tarball."
  fi
}

link_http() {
  # Through a link, so that the file names in assertions hold no path of this machine.
  ln -s "$NGHTTP2/tree" tree
  # -Oz parses no more slowly, and leaves the engine less to compile: llhttp is one very large function.
  local flags=("${WASM_CFLAGS[@]}" -Oz -DNGHTTP2_STATICLIB -isystem tree/lib/includes -isystem tree/third-party/llhttp/include)
  printf '%s\0' tree/lib/*.c tree/third-party/llhttp/src/*.c |
    logged build.log xargs -0 -n 4 -P "$JOBS" wasm-cc "${flags[@]}" -DHAVE_ARPA_INET_H -c
  wasm-cc "${flags[@]}" -Wall -Wextra -Werror -c "$ROOT"/native/http/*.c "$ROOT/native/libc.c"
  wasm-link -o named --no-entry --fatal-warnings --stack-first -z stack-size=65536 --max-memory=$MAX_MEMORY_BYTES \
    ./*.o -L"$SYSROOT/lib/wasm32-emscripten" -ldlmalloc -lc -lcompiler_rt
  wasm-shrink named -o http.wasm --strip-debug --strip-producers
  node "$ROOT/native/build/check-imports.js" http.wasm
  cp tree/COPYING LICENSE-nghttp2.txt
  rm tree named ./*.o
}

# Sets HTTP_MODULE, a folder that holds http.wasm and its licence.
build_http() {
  get_nghttp2
  HTTP_MODULE=$CACHE/http-$(key "$(<"$NGHTTP2/id")" "$TOOLCHAIN_ID" "${WASM_CFLAGS[@]}" \
    "$(cd "$ROOT/native" && contents http libc.c build/http.sh)")
  cached "$HTTP_MODULE" link_http
}
