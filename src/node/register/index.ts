/** `libssl-wasm/register`: puts `libssl-wasm/tls` in the place of `node:tls`, for the whole thread. */
import https from "node:https";
import { syncBuiltinESMExports } from "node:module";
import native from "node:tls";
import { rememberHost } from "../host.js";
import { defaults } from "../tls/defaults.js";
import { coded } from "../tls/errors.js";
import tls from "../tls/index.js";
import { separateConnections } from "./agents.js";
import { adoptHttp2 } from "./http2.js";
import { warnOfNativeWorkers } from "./workers.js";

export type * from "./types.js";

const REGISTERED = Symbol.for("libssl-wasm.registered");

/** What programs assign to must be one setting, whichever of the two modules they reach it by. */
const isAssignable = (name: string): boolean => /^([A-Z_]+|createSecureContext|checkServerIdentity)$/.test(name);

function replaceMembers(): void {
  const ours = tls as unknown as Record<string, unknown>;
  for (const name of Object.keys(ours).filter((name) => name !== "rootCertificates")) {
    const shared = { get: () => ours[name], set: (value: unknown) => Reflect.set(ours, name, value) };
    const member = isAssignable(name) ? shared : { value: ours[name], writable: true };
    // A setting that the program has changed already stays.
    if (/^[A-Z_]+$/.test(name) && name in native) Reflect.set(defaults, name, Reflect.get(native, name));
    Object.defineProperty(native, name, { ...member, enumerable: true, configurable: true });
  }
  syncBuiltinESMExports();
}

/** Code that ran earlier may hold on to the native functions, and would go on using them without a word. */
function disable({ prototype }: typeof native.TLSSocket): void {
  Object.assign(prototype, {
    _wrapHandle() {
      const advice = "load libssl-wasm/register before anything that uses node:tls, with --import or --require";
      throw coded("ERR_NATIVE_TLS", `this connection would run on native TLS: ${advice}`);
    },
  });
}

function register(): void {
  if (process.versions.bun || process.versions.deno) {
    const message =
      "libssl-wasm/register works only in Node, since this runtime's fetch and https don't use node:tls: import libssl-wasm/tls";
    throw coded("ERR_NATIVE_TLS", message);
  }
  const { TLSSocket } = native;
  rememberHost(native);
  adoptHttp2();
  warnOfNativeWorkers();
  replaceMembers();
  disable(TLSSocket);
  Object.setPrototypeOf(https.Server, tls.Server);
  Object.setPrototypeOf(https.Server.prototype, tls.Server.prototype);
  separateConnections();
  Object.defineProperty(native, REGISTERED, { value: true });
}

if (!(REGISTERED in native)) register();
