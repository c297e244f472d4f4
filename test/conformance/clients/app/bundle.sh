#!/bin/sh
set -e
esbuild clients/pg-main.js --bundle --platform=node --outfile=clients/out/main.cjs \
  --alias:tls=libssl-wasm/tls --alias:node:tls=libssl-wasm/tls
