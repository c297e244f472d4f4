/** `libssl-wasm/sys`: the types of `openssl.sys`, and the constants that go with it. */
export * from "../bindings/generated/constants.js";
export type { Sys } from "../bindings/sys.js";
export type { Callbacks, ExDataIndex, Ptr, Ref } from "../bindings/types.js";
