#!/bin/sh
set -e
esbuild workerd/main.js --bundle --format=esm --target=es2022 --conditions=workerd --external:'cloudflare:*' \
  --loader:.wasm=copy --asset-names='[name]' --outdir=workerd/out
