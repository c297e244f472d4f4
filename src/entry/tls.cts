/** `require("libssl-wasm/tls")` gives the default export, since assigning a setting to a copy would do nothing. */
const tls = require("#tls").default;

// TypeScript without esModuleInterop compiles a default import to require(…).default.
module.exports = Object.defineProperty(tls, "default", { writable: true });
module.exports.default = tls;
