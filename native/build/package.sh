# The JavaScript side: development dependencies, generated bindings, and dist/.

# stale NAME KEY: whether the step NAME has yet to finish for KEY in this checkout. It then counts as unfinished.
stale() {
  [ "$(cat "$ROOT/build/$1.done" 2>/dev/null)" != "$2" ] || return 1
  rm -f "$ROOT/build/$1.done"
}

finished() { echo "$2" >"$ROOT/build/$1.done"; }

tsc() { node "$ROOT/node_modules/typescript/bin/tsc" "$@"; }

generate() { node "$ROOT/build/generate/main.js" "$@"; }

need_recent_node() {
  local version
  version=$(node --version)
  [[ $version =~ ^v([0-9]+) ]] && [ "${BASH_REMATCH[1]}" -ge 20 ] ||
    die "Node.js 20 or later is needed, and this is $version." "Get it from https://nodejs.org and run this again."
}

install_dependencies() {
  # Asked of npm's own record, since `npm ci` and `npm install` may have done the work, and may be our caller.
  if node native/build/installed.js; then return; fi
  say "installing the development dependencies"
  ADVICE="It needs the npm registry. Once 'npm ci --ignore-scripts' has worked here, the build no longer does." \
    logged build/npm.log npm ci --cache "$CACHE/npm" --ignore-scripts --include=dev --include=optional --no-dry-run \
    --global=false --prefer-offline --no-audit --no-fund --no-update-notifier
}

build_generator() {
  local id
  id=$(contents native/build/generate tsconfig.json package-lock.json)
  [ -f build/generate/main.js ] || rm -f build/generator.done
  stale generator "$id" || return 0
  tsc -p native/build/generate
  finished generator "$id"
}

check_imports() {
  stale imports "$MODULES" || return 0
  node native/build/check-imports.js "$MODULES"/*.wasm
  finished imports "$MODULES"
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
  id=$(key "$(basename "$MODULES")" "$(basename "$roots")" "$(cat build/generator.done)" "$(contents native/exports)")
  if stale bindings "$id $(contents bindings/generated src/generated)"; then
    say "generating the bindings"
    generate typescript native/exports >bindings/generated/api.ts
    generate constants native/exports/constants.txt "${SHIM_CFLAGS[@]}" >bindings/generated/constants.ts
    generate roots "$roots" >src/generated/roots.ts
    generate root-index "$roots" "$MODULES/openssl-stock.wasm" >bindings/generated/root-index.ts
    finished bindings "$id $(contents bindings/generated src/generated)"
  fi
  id=$(key "$id" "${HTTP_MODULE##*/}" "$(contents bindings src tsconfig.json package.json package-lock.json)" \
    "$(contents native/build/{embed.js,bundle.js,commonjs} engines native/oracle/json.[ch])")
  stale package "$id $(contents dist 2>/dev/null)" || return 0
  say "compiling the TypeScript"
  rm -rf dist
  tsc -p .
  cp "$MODULES"/*.wasm src/entry/*.js "$HTTP_MODULE"/{http.wasm,LICENSE-nghttp2.txt} dist/
  [ -f dist/openssl.wasm ] || cp dist/openssl-stock.wasm dist/openssl.wasm
  node native/build/embed.js dist/{openssl,http}.wasm
  tsc -p native/build/commonjs/compiler.json
  node native/build/commonjs/finish.js
  node native/build/bundle.js
  mkdir dist/engines
  cp engines/*.{c,h,go,java} native/oracle/json.[ch] dist/engines/
  cp "$SOURCE/LICENSE.txt" dist/LICENSE-OpenSSL.txt
  cp "$LIBC_LICENSE" dist/LICENSE-musl.txt
  [ ! -f dist/src/cli/main.js ] || chmod +x dist/src/cli/main.js
  finished package "$id $(contents dist)"
}
