import init from "libssl-wasm";

init({ wasm: process.argv[2] })
  .then(({ version }) => version, String)
  .then(console.log);
