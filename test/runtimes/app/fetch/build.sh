#!/bin/sh
set -e
esbuild fetch/worker.js --bundle --format=esm --target=es2022 --conditions=workerd --external:'cloudflare:*' \
  --loader:.wasm=copy --asset-names='[name]' --outdir=fetch/out
