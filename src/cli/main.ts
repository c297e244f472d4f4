#!/usr/bin/env node
import { EXIT } from "./command.js";
import { run } from "./run.js";

// A reader that has gone, as `head` does, is no error of ours. 141 is what a shell reports for SIGPIPE.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") process.exit(141);
    if (stream === process.stdout) process.stderr.write(`libssl-wasm: can't write the output: ${error.message}\n`);
    process.exit(EXIT.unreachable);
  });
}

process.exitCode = await run(process.argv.slice(2), process);
// A shell ends its own loop or script only if the signal was the cause of death.
if (process.exitCode === EXIT.interrupted) process.stdout.write("", () => process.kill(process.pid, "SIGINT"));
