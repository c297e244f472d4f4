# Debian's packages without root: private package lists, downloads unpacked into the cache.

# private_apt STATE_FOLDER APT_GET_ARGUMENT...
private_apt() {
  local state=$1
  shift
  mkdir -p "$state/lists/partial" "$state/cache/archives/partial" "$state/conf"
  # The machine's proxy and mirror settings apply; its update hooks, which write to system folders, don't.
  apt-config dump | grep -Ev '^(APT::Update::|DPkg::|Dir)' >"$state/apt.conf"
  printf 'Dir::Etc::parts "%s";\nDir::Etc::main "/dev/null";\n' "$state/conf" >>"$state/apt.conf"
  # Run as root, apt would download as its own user, who may not be able to reach the cache. Others stay who they are.
  APT_CONFIG=$state/apt.conf apt-get -q -o Dir::State::lists="$state/lists" -o Dir::Cache="$state/cache" \
    -o Debug::NoLocking=1 -o APT::Sandbox::User=root -o Acquire::Languages=none -o Acquire::Retries=2 "$@"
}

# unpack_debian_packages PACKAGE...: unpacks them into ./root, with each dependency that the system lacks.
unpack_debian_packages() {
  local state=$PWD/apt names file
  # One unreachable third-party repository fails the update but not the download, which is checked.
  private_apt "$state" update >>apt.log 2>&1 || true
  logged plan.log private_apt "$state" install --simulate --reinstall --no-install-recommends "$@"
  names=$(awk '$1 == "Inst" { print $2 }' plan.log)
  mkdir -p debs root
  # shellcheck disable=SC2086
  (cd debs && logged ../apt.log private_apt "$state" download $names)
  for file in debs/*.deb; do printf '%s\0' "$file"; done | xargs -0 -P "$JOBS" -I{} dpkg -x {} root
  rm -rf debs "$state"
}

# debian_mirror LABEL: the address that this machine uses for "Debian" or "Debian-Security".
debian_mirror() {
  [ -d "$PWD/apt-system" ] || private_apt "$PWD/apt-system" update >>apt.log 2>&1 || true
  private_apt "$PWD/apt-system" indextargets --format '$(REPO_URI)' "Label: $1" | sed -n 1p
}

# source_apt APT_GET_ARGUMENT...: apt-get over the source packages listed in ./sources alone.
source_apt() {
  private_apt "$PWD/apt-source" -o Dir::Etc::sourcelist=/dev/null -o Dir::Etc::sourceparts="$PWD/sources" "$@"
}

# debian_versions PACKAGE SUITE: prints the versions of a source package, newest first, in SUITE and in the suites
# that were asked about before.
debian_versions() {
  local main security
  main=$(debian_mirror Debian)
  security=$(debian_mirror Debian-Security)
  mkdir -p sources
  {
    [ -z "$main" ] || echo "deb-src $main $2 main"
    [ -z "$security" ] || echo "deb-src $security $2-security main"
  } >"sources/$2.list"
  source_apt update >>apt.log 2>&1 || true
  source_apt indextargets --format '$(FILENAME)' 'Created-By: Sources' | while IFS= read -r index; do
    /usr/lib/apt/apt-helper cat-file "$index"
  done | awk -v wanted="$1" '$1 == "Package:" { name = $2 } $1 == "Version:" && name == wanted { print $2 }' | sort -Vru
}
