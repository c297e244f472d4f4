# Finds OpenSSL's source. `get_source` sets SOURCE (a folder that is only ever read), SOURCE_ID and SOURCE_VERSION.

PINNED_VERSION=$(awk '!/^#/ { print $1; exit }' "$ROOT/native/build/releases.txt")
WANTED_VERSION=${OPENSSL_VERSION:-$PINNED_VERSION}

# release_field COLUMN
release_field() { awk -v version="$WANTED_VERSION" -v n="$1" '$1 == version { print $n }' "$ROOT/native/build/releases.txt"; }

check_tarball() {
  local found
  found=$(sha256 <"$1")
  [ "$found" = "$(release_field 2)" ] ||
    die "$1 is not the OpenSSL $WANTED_VERSION release." "expected SHA-256 $(release_field 2)" "found    SHA-256 $found"
}

unpack_tarball() {
  mkdir tree
  tar -xzf "$1" -C tree --strip-components=1 --no-same-owner
  sha256 <"$1" >id
}

download_from_debian() {
  local versions version
  versions=$(debian_openssl_versions "$(release_field 3)")
  # The wanted release first; failing that the newest of its series, which apt checks against the signed index.
  for version in $(grep "^$WANTED_VERSION-" <<<"$versions") $(grep "^${WANTED_VERSION%.*}\." <<<"$versions"); do
    source_apt source --download-only --tar-only "openssl=$version" >>apt.log 2>&1 || continue
    mv "openssl_${version%%-*}.orig.tar.gz" release.tar.gz
    [ "${version%%-*}" != "$WANTED_VERSION" ] || check_tarball release.tar.gz
    break
  done
  rm -rf apt-system apt-source
}

download_source() {
  local url=https://github.com/openssl/openssl/releases/download/openssl-$WANTED_VERSION/openssl-$WANTED_VERSION.tar.gz
  say "getting OpenSSL $WANTED_VERSION"
  if have curl && curl -fsL --connect-timeout 5 --speed-limit 10000 --speed-time 10 -o release.tar.gz "$url"; then
    check_tarball release.tar.gz
  else
    rm -f release.tar.gz
    if have apt-get; then download_from_debian; fi
  fi
  [ -f release.tar.gz ] || die "OpenSSL $WANTED_VERSION could not be downloaded from upstream or from Debian." \
    "Get $url" "and run: OPENSSL_SOURCE=/path/to/openssl-$WANTED_VERSION.tar.gz ./build.sh"
  unpack_tarball release.tar.gz
  rm release.tar.gz
}

use_source_folder() {
  [ -f "$1/Configure" ] && [ -f "$1/VERSION.dat" ] || die "$1 is not an OpenSSL source tree: it has no Configure or VERSION.dat."
  [ ! -f "$1/configdata.pm" ] || die "$1 has been configured in place." "Run 'make distclean' there, or use a fresh copy."
  SOURCE=$(cd "$1" && pwd)
  SOURCE_ID=$(cd "$SOURCE" && contents Configure Configurations VERSION.dat build.info crypto include providers ssl util)
}

use_source_cache() {
  cached "$@"
  SOURCE=$1/tree
  SOURCE_ID=$(cat "$1/id")
}

get_source() {
  local given=${OPENSSL_SOURCE:-} entry=$CACHE/source-$WANTED_VERSION
  if [ -d "$given" ]; then
    use_source_folder "$given"
  elif [ -z "$(release_field 2)" ]; then
    die "OpenSSL $WANTED_VERSION is not in native/build/releases.txt." "Add its hash there, or set OPENSSL_SOURCE to an unpacked copy."
  elif [ -n "$given" ]; then
    [ -f "$given" ] || die "OPENSSL_SOURCE names $given, which doesn't exist." "Set it to an OpenSSL release tarball or source folder."
    check_tarball "$given"
    use_source_cache "$entry-given" unpack_tarball "$(cd "$(dirname "$given")" && pwd)/$(basename "$given")"
  elif [ "$WANTED_VERSION" = "$PINNED_VERSION" ] && [ -f "$ROOT/openssl/Configure" ]; then
    use_source_folder "$ROOT/openssl"
  else
    use_source_cache "$entry" download_source
  fi
  SOURCE_VERSION=$(awk -F= '{ v[$1] = $2 } END { print v["MAJOR"] "." v["MINOR"] "." v["PATCH"] }' "$SOURCE/VERSION.dat")
  if [ "$SOURCE_VERSION" != "$WANTED_VERSION" ]; then
    say "WARNING: BUILDING OpenSSL $SOURCE_VERSION, NOT THE REQUESTED $WANTED_VERSION, from $SOURCE"
    say "WARNING: for $WANTED_VERSION itself, set OPENSSL_SOURCE to its release tarball."
  fi
}
