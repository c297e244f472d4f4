// Loaded before each of Node's tests, and before the processes that they start.
require("libssl-wasm/register");

// Every native connection goes through this function, whatever `register` has or hasn't done.
const { noDeprecation } = process;
process.noDeprecation = true;
process.binding("tls_wrap").wrap = () => {
  throw new Error("native TLS was used");
};
process.noDeprecation = noDeprecation;
