# Shared by every build step: messages, hashing, and cache entries that are either whole or absent.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/libssl-wasm
JOBS=${JOBS:-$(getconf _NPROCESSORS_ONLN)}
export LC_ALL=C

say() { printf '[%3ds] %s\n' "$SECONDS" "$*" >&2; }

die() {
  printf 'error: %s\n' "$1" >&2
  shift
  [ $# -eq 0 ] || printf '  %s\n' "$@" >&2
  exit 1
}

have() { command -v "$1" >/dev/null 2>&1; }

# need PROGRAM DEBIAN_PACKAGE
need() { have "$1" || die "$1 is missing." "Install it (on Debian or Ubuntu: apt-get install $2) and run this again."; }

sha256() { if have sha256sum; then sha256sum; else shasum -a 256; fi | cut -d' ' -f1; }

# key WORD...: a short name for these inputs.
key() { printf '%s\n' "$@" | sha256 | cut -c1-16; }

# contents PATH...: a hash of the names and bytes of all files under these paths, which are relative to $PWD.
contents() {
  local list
  list=$(find "$@" -type f | sort)
  { printf '%s\n' "$list"; printf '%s\n' "$list" | tr '\n' '\0' | xargs -0 cat; } | sha256
}

# lock FD FILE: holds FILE until the calling shell and its children have ended, however they end.
# The lock belongs to the open file, so it outlives the perl that takes it (macOS has no flock(1)).
lock() {
  mkdir -p "$(dirname "$2")"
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

# logged FILE COMMAND...: keeps COMMAND's output in FILE, and shows the end of it on failure.
logged() {
  local log=$1
  shift
  "$@" >>"$log" 2>&1 && return
  tail -n 30 "$log" >&2
  die "'$1' failed." "Its whole output is in $(cd "$(dirname "$log")" && pwd)/$(basename "$log")"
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
