#!/usr/bin/env bash
# Gets a tool into the cache, without root, and prints where it is.
#   get.sh npm                               the folder where this folder's package.json is installed
#   get.sh debian FILE PACKAGE...            a script that runs FILE, a path inside these Debian packages
#   get.sh conda-forge PROGRAM PACKAGE...    a program of these conda-forge packages
#   get.sh c FILE LIBRARY PACKAGE            FILE compiled with the system's LIBRARY, or else with this Debian package's
#   get.sh source SUITE PACKAGE PATTERN...   the folder with these paths of a Debian source package
#   get.sh mbedtls SUITE                     the folder where Mbed TLS is installed from Debian's source, with its tools
set -euo pipefail
TOOLS=$(cd "$(dirname "$0")" && pwd)
. "$TOOLS/../../native/build/common.sh"
. "$ROOT/native/build/apt.sh"

install_npm_tools() {
  cp "$TOOLS"/package.json "$TOOLS"/package-lock.json .
  # The programs come in per-platform packages, so no install script has to run.
  logged npm.log npm ci --prefix "$PWD" --ignore-scripts --no-bin-links --include=optional --no-dry-run --global=false \
    --prefer-offline --no-audit --no-fund
  echo 'export default (name) => import(name);' >import.js
}

# write_launcher FILE LAUNCHER
write_launcher() {
  local root=$PWD/root libraries
  [ -x "$root$1" ] || die "the packages have no $1"
  libraries=$(printf '%s:' "$root"/usr/lib/*-linux-gnu*{,/pulseaudio,/blas,/lapack} "$root"/lib/*-linux-gnu*)
  {
    echo '#!/usr/bin/env bash'
    printf 'export LD_LIBRARY_PATH=%q\n' "${libraries%:}"
    printf 'export PYTHONPATH=%q\n' "$root/usr/lib/python3/dist-packages"
    [ ! -d "$root/etc/fonts" ] || [ -d /etc/fonts ] || printf 'export FONTCONFIG_PATH=%q\n' "$root/etc/fonts"
    [ ! -d "$root/usr/share/fonts" ] || printf 'export XDG_DATA_HOME=%q\n' "$root/usr/share"
    printf 'exec'
    # A script's first line names the system's Python, which may be missing.
    if [ -x "$root/usr/bin/python3" ] && [ "$(head -c 18 "$root$1" | tr -d '\0')" = '#!/usr/bin/python3' ]; then
      printf ' %q' "$root/usr/bin/python3"
    fi
    printf ' %q "$@"\n' "$root$1"
  } >"$2.$$"
  chmod +x "$2.$$"
  mv "$2.$$" "$2"
}

install_conda_packages() {
  # A root of its own keeps micromamba's downloads and records inside the cache.
  logged micromamba.log micromamba create --yes --root-prefix "$CACHE/micromamba" --prefix "$PWD/root" \
    --override-channels --channel conda-forge "$@"
}

# compile_with_library FILE LIBRARY PACKAGE
compile_with_library() {
  local flags=(-Wall -Wextra -Werror -o program "$1") folder
  if "${CC:-cc}" "${flags[@]}" "-l$2" >>system.log 2>&1; then return; fi
  have apt-get || die "it needs the headers of lib$2 ($3 on Debian), and there is no apt-get to fetch them with."
  unpack_debian_packages "$3"
  for folder in "$PWD"/root/usr/lib/*-linux-gnu*; do flags+=(-L"$folder" -Xlinker -rpath -Xlinker "$folder"); done
  # The package's link to the library dangles where the system has the library itself, so that is linked by its name.
  # The old kind of rpath also serves the library's own libraries.
  logged cc.log "${CC:-cc}" "${flags[@]}" -isystem root/usr/include -Wl,--disable-new-dtags \
    "-l:$(basename "$(readlink root/usr/lib/*-linux-gnu*/"lib$2.so")" | cut -d. -f1-3)"
}

# unpack_debian_source SUITE PACKAGE PATTERN...
unpack_debian_source() {
  mkdir -p sources root
  echo "deb-src $(debian_mirror Debian) $1 main" >sources/source.list
  source_apt update >>apt.log 2>&1 || true
  logged apt.log source_apt source --download-only --tar-only "$2"
  tar -xf "$2"_*.orig.tar.* -C root --strip-components=1 --wildcards "${@:3}"
  rm -rf apt-system apt-source ./*.tar.*
}

# Neither Debian nor conda-forge packages ssl_client2 and cert_app.
build_mbedtls() {
  unpack_debian_source "$1" mbedtls '*'
  mv root source
  logged make.log make -C source/programs -j"$JOBS" CC="${CC:-cc}" CFLAGS=-O0 GEN_FILES= ssl/ssl_client2 x509/cert_app
  mkdir -p root/bin root/lib
  mv source/programs/{ssl/ssl_client2,x509/cert_app} root/bin
  mv source/library/*.a root/lib
  mv source/include root
  rm -rf source
}

case ${1:-} in
  mbedtls)
    need "${CC:-cc}" gcc make make apt-get apt
    folder=$CACHE/tools-mbedtls-$(key "$2" "$(declare -f build_mbedtls)")
    cached "$folder" build_mbedtls "$2"
    echo "$folder/root"
    ;;
  source)
    have apt-get || die "there is no apt-get to fetch it with."
    folder=$CACHE/tools-source-$3-$(key "${@:2}")
    cached "$folder" unpack_debian_source "${@:2}"
    echo "$folder/root"
    ;;
  npm)
    folder=$CACHE/tools-npm-$(key "$(cat "$TOOLS"/package*.json)" "$(declare -f install_npm_tools)")
    cached "$folder" install_npm_tools
    echo "$folder"
    ;;
  debian)
    have apt-get || die "it isn't on PATH, and there is no apt-get to fetch it with."
    folder=$CACHE/tools-$3-$(key "${@:3}")
    cached "$folder" unpack_debian_packages "${@:3}"
    cd "$folder"
    write_launcher "$2" "$(basename "$2")"
    echo "$folder/$(basename "$2")"
    ;;
  conda-forge)
    folder=$CACHE/tools-conda-$2-$(key "${@:3}")
    cached "$folder" install_conda_packages "${@:3}"
    [ -x "$folder/root/bin/$2" ] || die "the packages have no $2"
    echo "$folder/root/bin/$2"
    ;;
  c)
    need "${CC:-cc}" gcc
    folder=$CACHE/tools-$(basename "$2" .c)-$(key "$(cat "$2")" "${@:3}")
    cached "$folder" compile_with_library "${@:2}"
    echo "$folder/program"
    ;;
  *) die "usage: see the head of $0" ;;
esac
