#!/usr/bin/env bash
# Builds the checkout, then a copy of it in another folder with an empty cache, and compares the binaries.
# It takes as long as a first build, so `npm test` leaves it out.
set -euo pipefail
cd "$(dirname "$0")/../.."
./build.sh

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
elsewhere="$scratch/my files (2)"
checkout="$elsewhere/Zoë's checkout"
mkdir -p "$checkout"
git ls-files -z --cached --others --exclude-standard -- . ':!openssl' | tar -cf - --null -T - | tar -xf - -C "$checkout"
XDG_CACHE_HOME="$elsewhere/cache" TZ=Pacific/Auckland "$checkout/build.sh"

for binary in dist/openssl.wasm dist/openssl-stock.wasm dist/http.wasm; do
  cmp "$binary" "$checkout/$binary"
  echo "the same bytes: $binary"
done
