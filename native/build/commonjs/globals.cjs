// Node's own globals. Jest's jsdom environment runs the package with a window in their place, which lacks TextEncoder
// and Web Streams, and whose timers are numbers. The build has each CommonJS module take such names from here.
module.exports = typeof document === "undefined" ? globalThis : require("node:vm").runInThisContext("globalThis");
