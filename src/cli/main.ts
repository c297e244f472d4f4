#!/usr/bin/env node
import { run } from "./run.js";

// A reader that has gone, as `head` does, is no error of ours. 141 is what a shell reports for SIGPIPE.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") process.exit(141);
    if (stream === process.stdout) process.stderr.write(`libssl-wasm: can't write the output: ${error.message}\n`);
    process.exit(3);
  });
}

process.exitCode = await run(process.argv.slice(2), process);
