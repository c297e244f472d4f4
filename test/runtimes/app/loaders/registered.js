// Under libssl-wasm/register, node:tls must be the package's own, by each of the ways to load the two.
Promise.all([import("node:tls"), import("libssl-wasm/tls")]).then((imported) => {
  const modules = [...imported, require("node:tls"), require("libssl-wasm/tls")];
  console.log(new Set(modules.map(({ TLSSocket }) => TLSSocket)).size);
});
