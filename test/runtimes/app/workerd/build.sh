#!/bin/sh
set -e
esbuild workerd/main.js --bundle --format=esm --conditions=workerd \
  --loader:.wasm=copy --asset-names='[name]' --outdir=workerd/out
