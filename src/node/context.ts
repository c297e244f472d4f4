/** From the options of `connect`, `createServer` and `wrapSocket` to a context. */
import { readFileSync } from "node:fs";
import {
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
} from "../../bindings/generated/constants.js";
import { bundledUrl } from "../entry/bundled.js";
import { InputError } from "../errors.js";
import { initSync, type OpenSSL } from "../openssl.js";
import { aBoolean, anything, aString, expect, listOf, type Schema } from "../options.js";
import { Context } from "../tls/context.js";
import { contextSchema, refuseFor } from "../tls/context-options.js";
import type { ContextOptions, Role, VerifyOptions } from "../tls/types.js";
import type { Input } from "../x509/input.js";
import { systemRoots } from "./roots.js";

/** Either `context`, or what to make one from. The commonest options of `node:tls` go by their names there too. */
export interface SecureOptions extends Omit<ContextOptions, "role"> {
  /** A context to use as it is. It stays the caller's to free. */
  context?: Context | undefined;
  role?: Role | undefined;
  /** The same as `trust`. */
  ca?: Input | undefined;
  /** The same as `crls`. */
  crl?: Input | undefined;
  /** The same as `pkcs12`. */
  pfx?: Input | undefined;
  /** The same as `alpn`. */
  ALPNProtocols?: string[] | undefined;
  /** Server: sets `verify.mode` so that a client needs a certificate. */
  requestCert?: boolean | undefined;
  /** With `false`, a peer whose certificate fails is let in, and `authorized` is false. */
  rejectUnauthorized?: boolean | undefined;
}

export const secureSchema: Schema<SecureOptions> = {
  ...contextSchema,
  context: expect("a Context from createContext()", (value) => value instanceof Context),
  ca: anything,
  crl: anything,
  pfx: anything,
  ALPNProtocols: listOf(aString),
  requestCert: aBoolean,
  rejectUnauthorized: aBoolean,
};

const ALIASES = { ca: "trust", crl: "crls", pfx: "pkcs12", ALPNProtocols: "alpn" } as const;

let shared: OpenSSL | undefined;

function compile(simd: boolean): WebAssembly.Module {
  try {
    return new WebAssembly.Module(readFileSync(bundledUrl(simd)));
  } catch (error) {
    if (simd && error instanceof WebAssembly.CompileError) return compile(false);
    throw error;
  }
}

/** `createContext` on the instance that this module starts when it is first needed. A client trusts `systemRoots()` by default. */
export function createContext(options: ContextOptions): Context {
  shared ??= initSync({ wasm: compile(true) });
  const needsRoots = options?.role === "client" && options.trust === undefined;
  return shared.createContext(needsRoots ? { ...options, trust: systemRoots() } : options);
}

/** What `requestCert` and `rejectUnauthorized` mean in `node:tls`. */
function verifyOptions(role: Role, options: SecureOptions): VerifyOptions | undefined {
  const { verify, requestCert, rejectUnauthorized } = options;
  if (role === "client") refuseFor(role, { requestCert });
  let implied: VerifyOptions | undefined;
  if (role === "client" && rejectUnauthorized !== undefined) {
    implied = { mode: rejectUnauthorized ? SSL_VERIFY_PEER : SSL_VERIFY_NONE };
  } else if (requestCert) {
    implied =
      rejectUnauthorized === false
        ? { mode: SSL_VERIFY_PEER, callback: () => true }
        : { mode: SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT };
  }
  if (!implied) return verify;
  const clash = (["mode", "callback"] as const).find(
    (key) => implied[key] !== undefined && verify?.[key] !== undefined && verify[key] !== implied[key],
  );
  if (!clash) return { ...verify, ...implied };
  throw new InputError(
    requestCert ? "requestCert" : "rejectUnauthorized",
    `contradicts verify.${clash}: give one of them`,
  );
}

/** `options` have been checked. The second result frees the context if it was made here. */
export function contextFor(role: Role, options: SecureOptions): [Context, release: () => void] {
  const { context } = options;
  if ((options.role ?? role) !== role) throw new InputError("role", `must be "${role}" here, or left out`);
  const given = (Object.keys(secureSchema) as (keyof SecureOptions)[]).filter((key) => options[key] !== undefined);
  if (context) {
    const { settings } = context.parts;
    if (settings.role !== role) throw new InputError("context", `is a ${settings.role}'s, but a ${role}'s is needed`);
    // HTTP libraries pass this one unasked.
    const agrees = options.rejectUnauthorized === (settings.mode !== SSL_VERIFY_NONE);
    const ignored = given.find(
      (key) => key !== "context" && key !== "role" && !(key === "rejectUnauthorized" && agrees),
    );
    if (ignored) throw new InputError(ignored, "would have no effect beside context: give it to createContext()");
    return [context, () => {}];
  }
  const plain: Record<string, unknown> = Object.fromEntries(
    given.filter((key) => key in contextSchema).map((key) => [key, options[key]]),
  );
  for (const [alias, name] of Object.entries(ALIASES) as [keyof typeof ALIASES, string][]) {
    if (options[alias] === undefined) continue;
    if (name in plain) throw new InputError(alias, `is another name for ${name}: give one of them`);
    plain[name] = options[alias];
  }
  const made = createContext({ ...plain, role, verify: verifyOptions(role, options) });
  return [made, () => made.free()];
}
