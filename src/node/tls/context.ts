/** `SecureContext`. It has no role and no verify mode, so it makes one of this library's contexts for each use. */
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { toHex } from "../../core/bytes.js";
import { InputError } from "../../core/errors.js";
import { apiCall } from "../../core/scope.js";
import { readTrust } from "../../input/index.js";
import { createContext } from "../../tls/configure.js";
import type { Setup } from "../../tls/engine/settings.js";
import { SESSION_SCOPE } from "../../tls/sessions/server.js";
import type { Context, ContextOptions, Role, VerifyOptions } from "../../tls/types.js";
import { splitPem } from "../host.js";
import { sharedInstance } from "../instance.js";
import { defaultRoots, rootsRevision, storeOf } from "./defaults.js";
import { ofType } from "./errors.js";
import { fingerprint } from "./fingerprint.js";
import { hookOptions, installHooks, relayed } from "./hooks.js";
import { useIdentities, useProtocol } from "./load.js";
import {
  aFile,
  type Credentials,
  credentialsOf,
  type File,
  type OwnOptions,
  type Protocol,
  protocolOf,
  type SecureContextOptions,
  splitCiphers,
} from "./material.js";
import { ownVerify, policyFor } from "./policy.js";

export interface Use {
  role: Role;
  verify: VerifyOptions;
  postHandshakeAuth: boolean | undefined;
}

/** Whether the file holds certificates to trust, and no CRL. */
function isUsable(file: File): boolean {
  try {
    return apiCall(sharedInstance().runtime, (scope) => {
      const { anchors, crls } = readTrust(scope, "ca", file);
      return anchors.length > 0 && crls.length === 0;
    });
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

/** Node reads a file of `ca` as far as its first damaged certificate, and passes over all that isn't a certificate. */
function usableParts(file: File): File[] {
  if (isUsable(file)) return [file];
  const blocks = splitPem(String(file)).filter((block) => /^-----BEGIN [A-Z0-9 ]*CERTIFICATE-----/.test(block));
  const damaged = blocks.findIndex((block) => !isUsable(block));
  return damaged < 0 ? blocks : blocks.slice(0, damaged);
}

function trustToo({ scope, sys, ctx, role }: Setup, cas: Ptr<"X509">[]): void {
  for (const ca of cas) {
    scope.must(sys.X509_STORE_add_cert(scope.must(sys.SSL_CTX_get_cert_store(ctx)), ca));
    if (role === "server") scope.must(sys.SSL_CTX_add_client_CA(ctx, ca));
  }
}

/** Whether the store that all contexts share will do. */
const trustsOnlyDefaults = ({ withDefaultRoots, cas, crls, pfxs }: Credentials): boolean =>
  withDefaultRoots && cas.length + crls.length + pfxs.length === 0;

function build(credentials: Credentials, protocol: Protocol, use: Use): Context {
  const { cas, crls, signer, certs } = credentials;
  const { role, verify, postHandshakeAuth } = use;
  const roots = credentials.withDefaultRoots && !trustsOnlyDefaults(credentials) ? defaultRoots().list : [];
  const flags = (verify.flags ?? 0) | (credentials.partialChain ? C.X509_V_FLAG_PARTIAL_CHAIN : 0);
  const options: ContextOptions = {
    ...{ role, postHandshakeAuth, ...hookOptions(role) },
    verify: { ...verify, flags },
    trust: [...cas, ...(roots.length > 0 ? [roots.join("\n")] : [])],
    crls: crls.length > 0 ? crls : undefined,
    clientCAs: role === "server" ? cas : undefined,
    ...(signer && { cert: certs, key: signer }),
  };
  const prepare = (setup: Setup): void => {
    useProtocol(setup, protocol);
    const own = useIdentities(setup, credentials);
    trustToo(setup, own);
    installHooks(setup);
    const trustedToo = own.map((x509) => toHex(setup.scope.must(setup.sys.i2d_X509(x509))));
    setup.keep(SESSION_SCOPE, JSON.stringify([protocol.sessionIdContext, trustedToo]));
  };
  try {
    return createContext(sharedInstance().runtime, options, { prepare });
  } catch (error) {
    if (!(error instanceof InputError && /^(trust|clientCAs)/.test(error.option)) || cas.every(isUsable)) throw error;
    return build({ ...credentials, cas: cas.flatMap(usableParts) }, protocol, use);
  }
}

/** Most libraries pass their files to each `connect`. A server's context is never shared: it holds ticket keys. */
const MAX_RECENT = 32;
const recent = new Map<string, Context>();

function sharedAmongClients(key: string, make: () => Context): Context {
  const context = recent.get(key) ?? make();
  recent.delete(key);
  recent.set(key, context);
  if (recent.size > MAX_RECENT) recent.delete(recent.keys().next().value as string);
  return context;
}

const givenRoots = new WeakSet<Context>();

/** What `SecureContext.context` is. Node doesn't document its methods, but libraries call these. */
export class Contexts {
  #credentials: Credentials;
  #protocol: Protocol;
  #made = new Map<string, Context>();
  #underServers = new WeakMap<Protocol, Contexts>();
  /** @internal */
  readonly own: OwnOptions;

  /** @internal */
  constructor(credentials: Credentials, protocol: Protocol, own: OwnOptions) {
    [this.#credentials, this.#protocol, this.own] = [credentials, protocol, own];
  }

  /** @internal */
  get protocol(): Protocol {
    return this.#protocol;
  }

  /** @internal */
  for(use: Use): Context {
    const shared = { ...use, verify: relayed(use.verify) };
    const key = fingerprint(shared);
    const make = (): Context => build(this.#credentials, this.#protocol, shared);
    let context = this.#made.get(key);
    if (!context) {
      const roots = this.#credentials.withDefaultRoots && rootsRevision();
      context =
        use.role === "server"
          ? make()
          : sharedAmongClients(fingerprint([key, roots, this.#credentials, this.#protocol]), make);
      this.#made.set(key, context);
    }
    return context;
  }

  /**
   * The default roots are parsed only when a chain may have to be verified.
   * @internal
   */
  completeTrust(context: Context): void {
    if (!trustsOnlyDefaults(this.#credentials) || givenRoots.has(context)) return;
    const { runtime, ctx } = context.parts;
    runtime.sys.SSL_CTX_set1_cert_store(ctx, storeOf(defaultRoots()));
    givenRoots.add(context);
  }

  /**
   * These credentials, with a server's other settings.
   * @internal
   */
  under({ protocol, own }: Contexts): Contexts {
    const known = this.#underServers.get(protocol) ?? new Contexts(this.#credentials, protocol, own);
    this.#underServers.set(protocol, known);
    return known;
  }

  /**
   * Whether `ca` and `crl` are each either absent or those of `other`.
   * @internal
   */
  keepsTrustOf(other: Contexts): boolean {
    const contents = (files: File[]): string =>
      fingerprint(files.map((file) => (typeof file === "string" ? Buffer.from(file) : file)));
    const [own, theirs] = [this.#credentials, other.#credentials];
    const sameCas = own.withDefaultRoots
      ? own.cas.length === 0
      : !theirs.withDefaultRoots && contents(own.cas) === contents(theirs.cas);
    return sameCas && (own.crls.length === 0 || contents(own.crls) === contents(theirs.crls));
  }

  /** @internal */
  check(): void {
    const { verify } = policyFor("client", { requestCert: true, rejectUnauthorized: true }, undefined);
    // The flags decide which CRLs can be used.
    const flags = this.own.verify?.flags;
    this.for({ role: "client", verify: flags ? { ...verify, flags } : verify, postHandshakeAuth: undefined });
  }

  #change(credentials: Partial<Credentials>, protocol: Partial<Protocol> = {}): void {
    const changed = new Contexts(
      { ...this.#credentials, ...credentials },
      { ...this.#protocol, ...protocol },
      this.own,
    );
    changed.check();
    [this.#credentials, this.#protocol] = [changed.#credentials, changed.#protocol];
    [this.#made, this.#underServers] = [changed.#made, new WeakMap()];
  }

  addCACert(ca: string | Uint8Array): void {
    this.#change({ cas: [...this.#credentials.cas, aFile("ca", ca)] });
  }

  addCRL(crl: string | Uint8Array): void {
    this.#change({ crls: [...this.#credentials.crls, aFile("crl", crl)] });
  }

  addRootCerts(): void {
    this.#change({ withDefaultRoots: true });
  }

  setCert(cert: string | Uint8Array): void {
    this.#change({ certs: [...this.#credentials.certs, aFile("cert", cert)] });
  }

  setKey(key: string | Uint8Array, passphrase?: string): void {
    this.#change({ keys: [...this.#credentials.keys, { file: aFile("key", key), passphrase }] });
  }

  setCiphers(list: string): void {
    this.#change({}, { ciphers: splitCiphers(list).ciphers });
  }

  setOptions(secureOptions: number): void {
    this.#change({}, { secureOptions: Number(BigInt(secureOptions) | BigInt(this.#protocol.secureOptions)) });
  }
}

export class SecureContext {
  readonly context: Contexts;

  /** `createSecureContext` is the way to make one. */
  constructor(options: SecureContextOptions = {}) {
    const { verify, postHandshakeAuth } = options;
    this.context = new Contexts(credentialsOf(options), protocolOf(options), {
      verify: ownVerify(verify),
      postHandshakeAuth,
    });
  }
}

export function createSecureContext(options?: SecureContextOptions): SecureContext {
  const made = new SecureContext(ofType("object", "options", options ?? {}));
  made.context.check();
  return made;
}

/** Node takes a `SecureContext` or its `context`. */
export function contextsOf(given: unknown): Contexts | undefined {
  const inner = (given as Partial<SecureContext> | undefined)?.context ?? given;
  return inner instanceof Contexts ? inner : undefined;
}
