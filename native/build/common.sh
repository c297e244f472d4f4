# Shared by every build step: messages, hashing, and cache entries that are either whole or absent.

export LC_ALL=C
unset CDPATH

say() { printf '[%3ds] %s\n' "$SECONDS" "$*" >&2; }

die() {
  printf 'error: %s\n' "$1" >&2
  shift
  [ $# -eq 0 ] || printf '  %s\n' "$@" >&2
  exit 1
}

have() { command -v "$1" >/dev/null 2>&1; }

# need PROGRAM DEBIAN_PACKAGE [PROGRAM DEBIAN_PACKAGE]...: names all that are missing, so that one install will do.
need() {
  local programs='' packages=''
  while [ $# -gt 0 ]; do
    have "$1" || programs="$programs, $1" packages="$packages $2"
    shift 2
  done
  [ -z "$programs" ] || die "not found on PATH: ${programs#, }." \
    "Install what is missing (on Debian or Ubuntu: apt-get install$packages) and run this again."
}

absolute() { case $1 in /*) printf '%s\n' "$1" ;; *) printf '%s\n' "$PWD/$1" ;; esac }

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

[ -n "${XDG_CACHE_HOME:-}${HOME:-}" ] || die "there is no place for the cache: HOME isn't set." "Set XDG_CACHE_HOME to a folder."
CACHE=$(absolute "${XDG_CACHE_HOME:-$HOME/.cache}")/libssl-wasm
[[ $CACHE != *:* ]] || die "the cache can't be $CACHE: a folder with a colon can't go on PATH." "Set XDG_CACHE_HOME to another."
[[ $CACHE != *[\'\"]* ]] || die "the cache can't be $CACHE: OpenSSL's Configure fails in a folder with a quotation mark or apostrophe." \
  "Set XDG_CACHE_HOME to another."

JOBS=${JOBS:-$(getconf _NPROCESSORS_ONLN)}
[[ $JOBS =~ ^[1-9][0-9]*$ ]] || die "JOBS must be a number from 1 up, not '$JOBS'."

if have sha256sum; then SHA256=(sha256sum); else SHA256=(shasum -a 256); fi

sha256() { "${SHA256[@]}" | cut -d' ' -f1; }

# key WORD...: a short name for these inputs.
key() { printf '%s\n' "$@" | sha256 | cut -c1-16; }

# contents PATH...: a hash of the names and bytes of all files under these paths, which are relative to $PWD.
contents() { find "$@" -type f -exec "${SHA256[@]}" {} + | sort | sha256; }

# lock FD FILE: holds FILE until the calling shell and its children have ended, however they end.
# The lock belongs to the open file, so it outlives the perl that takes it (macOS has no flock(1)).
lock() {
  mkdir -p "$(dirname "$2")" && : >>"$2" || die "can't write to $(dirname "$2")." \
    "The checkout and the cache must be writable. XDG_CACHE_HOME moves the cache."
  eval "exec $1>\"\$2\""
  perl -e 'open(my $f, ">&=", shift) or die $!; flock($f, 6) and exit;
    print STDERR "waiting for another build to finish\n"; flock($f, 2) or die $!' "$1"
}

# cached FOLDER COMMAND...: runs COMMAND inside an empty FOLDER, unless an earlier run got to its end.
# Don't call it in a condition: that would turn `set -e` off for COMMAND.
cached() {
  local folder=$1
  shift
  [ ! -e "$folder/.complete" ] || return 0
  (
    lock 8 "$folder.lock"
    [ ! -e "$folder/.complete" ] || exit 0
    rm -rf "$folder"
    mkdir -p "$folder"
    cd "$folder"
    "$@"
    touch "$folder/.complete"
  )
}

# logged FILE COMMAND...: keeps COMMAND's output in FILE. On failure it shows the end of that, and ADVICE if set.
logged() {
  local log=$1
  shift
  "$@" >>"$log" 2>&1 && return
  tail -n 30 "$log" >&2
  die "this failed: $*" "Its whole output is in $(absolute "$log")" ${ADVICE:+"$ADVICE"}
}

# make_with_progress TARGET...: runs make here, reporting each tenth of the files compiled.
make_with_progress() {
  local total
  total=$(make -n "$@" 2>/dev/null | grep -c -e ' -c -o ' || true)
  if ! make -j"$JOBS" "$@" 2>&1 | tee -a build.log | {
    count=0
    while IFS= read -r line; do
      case $line in *' -c -o '*) ;; *) continue ;; esac
      count=$((count + 1))
      [ $((count % (total / 10 + 1))) -ne 0 ] || say "  $count of $total files"
    done
  }; then
    tail -n 30 build.log >&2
    die "make failed." "Its whole output is in $PWD/build.log"
  fi
}
