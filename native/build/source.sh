# Finds OpenSSL's source. `get_source` sets SOURCE (a folder that is only ever read), SOURCE_ID and SOURCE_VERSION.

PINNED_VERSION=$(awk '!/^#/ { print $1; exit }' "$ROOT/native/build/releases.txt")
WANTED_VERSION=${OPENSSL_VERSION:-$PINNED_VERSION}
GIVEN_SOURCE=${OPENSSL_SOURCE:+$(absolute "$OPENSSL_SOURCE")}

# release_field COLUMN
release_field() { awk -v version="$WANTED_VERSION" -v n="$1" '$1 == version { print $n }' "$ROOT/native/build/releases.txt"; }

version_of() { awk -F= '{ sub(/\r/, ""); v[$1] = $2 } END { print v["MAJOR"] "." v["MINOR"] "." v["PATCH"] }' "$1/VERSION.dat"; }

check_tarball() {
  local found
  found=$(sha256 <"$1")
  [ "$found" = "$(release_field 2)" ] || die "$(absolute "$1") is not the OpenSSL $WANTED_VERSION release." \
    "expected SHA-256 $(release_field 2)" "found    SHA-256 $found" \
    "For another release, list it in native/build/releases.txt and set OPENSSL_VERSION."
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
  if ! have curl || ! curl -fsL --connect-timeout 5 --speed-limit 10000 --speed-time 10 -o release.tar.gz "$url"; then
    rm -f release.tar.gz
  elif [ "$(sha256 <release.tar.gz)" != "$(release_field 2)" ]; then
    # A proxy's login page, for one.
    say "WARNING: $url gave a file with the wrong hash, which is not used"
    rm release.tar.gz
  fi
  if [ ! -f release.tar.gz ] && have apt-get; then download_from_debian; fi
  [ -f release.tar.gz ] || die "OpenSSL $WANTED_VERSION could not be downloaded from upstream or from Debian." \
    "Get $url" "and run: OPENSSL_SOURCE=/path/to/openssl-$WANTED_VERSION.tar.gz ./build.sh"
  unpack_tarball release.tar.gz
  rm release.tar.gz
}

copy_source_folder() {
  say "copying $1 into the cache"
  mkdir tree
  tar -cf - -C "$1" --exclude=.git . | tar -xf - -C tree --no-same-owner
  echo "$SOURCE_ID" >id
}

use_source_cache() {
  cached "$@"
  SOURCE=$1/tree
  SOURCE_ID=$(cat "$1/id")
}

use_source_folder() {
  [ -f "$1/Configure" ] && [ -f "$1/VERSION.dat" ] || die "$1 is not an OpenSSL source tree: it has no Configure or VERSION.dat."
  [ ! -f "$1/configdata.pm" ] || die "$1 has been configured in place." "Run 'make distclean' there, or use a fresh copy."
  SOURCE=$(cd "$1" && pwd -P)
  SOURCE_ID=$(cd "$SOURCE" && contents Configure Configurations VERSION.dat build.info crypto include providers ssl util)
  # OpenSSL's Makefile doesn't quote the path to its source.
  [[ $SOURCE != *[!A-Za-z0-9/._+-]* ]] || use_source_cache "$CACHE/source-copy-$(key "$SOURCE_ID")" copy_source_folder "$SOURCE"
}

has_submodule() {
  local version
  [ "$WANTED_VERSION" = "$PINNED_VERSION" ] && [ -f "$ROOT/openssl/VERSION.dat" ] || return 1
  version=$(version_of "$ROOT/openssl")
  [ "$version" != "$WANTED_VERSION" ] || return 0
  say "passing over openssl/, which holds $version while the pin is $PINNED_VERSION"
  return 1
}

get_source() {
  local entry
  entry=$CACHE/source-$WANTED_VERSION-$(key "$(release_field 2)")
  if [ -d "$GIVEN_SOURCE" ]; then
    use_source_folder "$GIVEN_SOURCE"
  elif [ -z "$(release_field 2)" ]; then
    die "OpenSSL $WANTED_VERSION is not in native/build/releases.txt." "Add its hash there, or set OPENSSL_SOURCE to an unpacked copy."
  elif [ -n "$GIVEN_SOURCE" ]; then
    [ -f "$GIVEN_SOURCE" ] ||
      die "OPENSSL_SOURCE names $GIVEN_SOURCE, which doesn't exist." "Set it to an OpenSSL release tarball or source folder."
    check_tarball "$GIVEN_SOURCE"
    use_source_cache "$entry-given" unpack_tarball "$GIVEN_SOURCE"
  elif has_submodule; then
    use_source_folder "$ROOT/openssl"
  elif [ -e "$entry-given/.complete" ]; then
    # Kept apart from a download, which may be another release that stood in.
    use_source_cache "$entry-given" false
  else
    use_source_cache "$entry" download_source
  fi
  SOURCE_VERSION=$(version_of "$SOURCE")
  [ "${SOURCE_VERSION%.*}" = "${WANTED_VERSION%.*}" ] ||
    die "$SOURCE holds OpenSSL $SOURCE_VERSION, not a ${WANTED_VERSION%.*} release." "To build it, set OPENSSL_VERSION=$SOURCE_VERSION."
  if [ "$SOURCE_VERSION" != "$WANTED_VERSION" ]; then
    say "WARNING: BUILDING OpenSSL $SOURCE_VERSION, NOT THE REQUESTED $WANTED_VERSION, from $SOURCE"
    say "WARNING: for $WANTED_VERSION itself, set OPENSSL_SOURCE to its release tarball."
  fi
}

# configure_openssl OPTION...: configures a build of SOURCE here. Configure writes the path that it was called by into
# the Makefile, unquoted, so that path is relative: it leaves out the folders above the cache, and their spaces.
configure_openssl() {
  local source
  source=$(perl -MCwd=realpath -MFile::Spec -e 'print File::Spec->abs2rel(realpath(shift))' "$SOURCE")
  logged build.log perl "$source/Configure" "$@"
}
