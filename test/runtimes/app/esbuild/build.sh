#!/bin/sh
set -e
esbuild esbuild/main.js --bundle --format=esm --minify --outdir=esbuild/out
cp node_modules/libssl-wasm/dist/*.wasm esbuild/out/
cp esbuild/start-worker.js esbuild/out/
