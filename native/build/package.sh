# The JavaScript side: development dependencies, generated bindings, and dist/.

# stale NAME KEY: whether the step NAME has yet to finish for KEY in this checkout. It then counts as unfinished.
stale() {
  [ "$(cat "$ROOT/build/$1.done" 2>/dev/null)" != "$2" ] || return 1
  rm -f "$ROOT/build/$1.done"
}

finished() { echo "$2" >"$ROOT/build/$1.done"; }

tsc() { node "$ROOT/node_modules/typescript/bin/tsc" "$@"; }

generate() { node "$ROOT/build/generate/main.js" "$@"; }

install_dependencies() {
  local id
  id=$(sha256 <package-lock.json)
  # `prepare` runs inside npm's own install, which has just put the dependencies in place.
  if [ "${npm_lifecycle_event:-}" = prepare ] && [ -d node_modules/typescript ]; then return; fi
  stale dependencies "$id" || [ ! -d node_modules/typescript ] || return 0
  say "installing the development dependencies"
  logged build/npm.log npm ci --ignore-scripts --include=dev --no-dry-run --global=false --prefer-offline --no-audit --no-fund
  finished dependencies "$id"
}

build_generator() {
  local id
  id=$(contents native/build/generate tsconfig.json)
  stale generator "$id" || [ ! -f build/generate/main.js ] || return 0
  tsc -p native/build/generate
  finished generator "$id"
}

# Leaves the folder without a list where Debian's can't be had; the generator then takes Node's.
download_roots() {
  have apt-get || return 0
  say "getting Mozilla's roots"
  private_apt "$PWD/apt" update >>apt.log 2>&1 || true
  if private_apt "$PWD/apt" download ca-certificates >>apt.log 2>&1; then
    dpkg -x ca-certificates_*.deb root
    dpkg-deb -f ca-certificates_*.deb Version >version
  fi
  rm -rf apt
}

build_package() {
  local id roots
  # Fetched again each month, so that a long-lived cache doesn't ship an old list.
  roots=$CACHE/roots-$(date -u +%Y-%m)
  cached "$roots" download_roots
  mkdir -p bindings/generated src/generated
  id=$(key "$MODULES" "$roots")
  if stale bindings "$id" || [ ! -f bindings/generated/api.ts ] || [ ! -f src/generated/roots.ts ]; then
    say "generating the bindings"
    generate typescript native/exports >bindings/generated/api.ts
    generate constants native/exports/constants.txt "${SHIM_CFLAGS[@]}" >bindings/generated/constants.ts
    generate roots "$roots" >src/generated/roots.ts
    finished bindings "$id"
  fi
  id=$(key "$id" "$(contents bindings src tsconfig.json package.json package-lock.json)")
  stale package "$id $(contents dist 2>/dev/null)" || return 0
  say "compiling the TypeScript"
  rm -rf dist
  tsc -p .
  cp "$MODULES"/*.wasm dist/
  [ -f dist/openssl.wasm ] || cp dist/openssl-stock.wasm dist/openssl.wasm
  cp "$SOURCE/LICENSE.txt" dist/LICENSE-OpenSSL.txt
  [ ! -f dist/src/cli/main.js ] || chmod +x dist/src/cli/main.js
  finished package "$id $(contents dist)"
}
