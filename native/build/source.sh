# Finds OpenSSL's source. `get_source` sets SOURCE (a folder that is only ever read), SOURCE_ID and SOURCE_VERSION.

PINNED_VERSION=$(awk '!/^#/ { print $1; exit }' "$ROOT/native/build/releases.txt")
WANTED_VERSION=${OPENSSL_VERSION:-$PINNED_VERSION}
GIVEN_SOURCE=${OPENSSL_SOURCE:+$(absolute "$OPENSSL_SOURCE")}

# release_field COLUMN
release_field() { awk -v version="$WANTED_VERSION" -v n="$1" '$1 == version { print $n }' "$ROOT/native/build/releases.txt"; }

# version_of FOLDER: such as 3.5.10, or 3.5.10-dev for a tree from before that release.
version_of() {
  awk -F= '{ sub(/\r/, ""); v[$1] = $2 }
    END { print v["MAJOR"] "." v["MINOR"] "." v["PATCH"] (v["PRE_RELEASE_TAG"] ? "-" v["PRE_RELEASE_TAG"] : "") }' "$1/VERSION.dat"
}

same_series() { [ "${1%.*}" = "${2%.*}" ]; }

# is_later A B: whether A is of B's series, with a higher last number.
is_later() {
  local a=${1##*.} b=${2##*.}
  same_series "$1" "$2" && [ "${a%%[!0-9]*}" -gt "${b%%[!0-9]*}" ]
}

# check_version FOLDER ADVICE...: a later release may stand in for the wanted one. An earlier one lacks its fixes.
check_version() {
  local found
  found=$(version_of "$1")
  [ "$found" = "$WANTED_VERSION" ] || is_later "$found" "$WANTED_VERSION" ||
    die "$1 holds OpenSSL $found, not $WANTED_VERSION or a later ${WANTED_VERSION%.*} release." "${@:2}"
}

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
  local version wanted='' later=''
  # The pattern leaves out Debian's names for what isn't that release: 3.5.1~beta1, 3.5.1+really3.5.0.
  for version in $(debian_versions openssl "$(release_field 3)" | grep -E '^[0-9.]+-'); do
    [ "${version%%-*}" != "$WANTED_VERSION" ] || wanted+=" $version"
    if is_later "${version%%-*}" "$WANTED_VERSION"; then later+=" $version"; fi
  done
  # Debian drops old releases. A later one has no hash here, but apt checks it against the signed index.
  for version in $wanted $later; do
    source_apt source --download-only --tar-only "openssl=$version" >>apt.log 2>&1 || continue
    mv "openssl_${version%%-*}.orig.tar.gz" release.tar.gz
    [ "${version%%-*}" != "$WANTED_VERSION" ] || check_tarball release.tar.gz
    break
  done
  rm -rf apt-system apt-source
}

# download_checked URL SHA256 FILE: leaves no FILE unless it has that hash.
download_checked() {
  if ! have curl || ! curl -fsL --connect-timeout 5 --speed-limit 10000 --speed-time 10 -o "$3" "$1"; then
    rm -f "$3"
  elif [ "$(sha256 <"$3")" != "$2" ]; then
    # A proxy's login page, for one.
    say "WARNING: $1 gave a file with the wrong hash, which is not used"
    rm "$3"
  fi
}

download_source() {
  local url=https://github.com/openssl/openssl/releases/download/openssl-$WANTED_VERSION/openssl-$WANTED_VERSION.tar.gz
  say "getting OpenSSL $WANTED_VERSION"
  download_checked "$url" "$(release_field 2)" release.tar.gz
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
    check_version "$GIVEN_SOURCE" "To build it, set OPENSSL_VERSION=$(version_of "$GIVEN_SOURCE")."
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
    # Checkouts of any age share the cache, and may have left an earlier release here.
    check_version "$SOURCE" "Delete $entry and run this again."
  fi
  SOURCE_VERSION=$(version_of "$SOURCE")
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
