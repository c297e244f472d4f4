#!/bin/sh
set -e
esbuild clients/worker.js --bundle --platform=node --format=esm --conditions=workerd --outdir=clients/out \
  --alias:tls=libssl-wasm/tls --alias:node:tls=libssl-wasm/tls --define:navigator.userAgent='"libssl-wasm"' \
  --loader:.wasm=copy --asset-names='[name]' --external:'cloudflare:*' \
  --banner:js='import { createRequire } from "node:module"; const require = createRequire("/");'
