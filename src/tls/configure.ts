/** Makes a context from its options. docs/reference/wire-behaviour.md lists its departures from OpenSSL. */
import {
  SSL_MODE_NO_AUTO_CHAIN,
  SSL_MODE_RELEASE_BUFFERS,
  SSL_VERIFY_NONE,
} from "../../bindings/generated/constants.js";
import type { Runtime } from "../../bindings/runtime.js";
import type { Ptr } from "../../bindings/types.js";
import { InputError } from "../core/errors.js";
import { apiCall, type Scope } from "../core/scope.js";
import { Client, setUpClient } from "./client.js";
import { Connection, type ContextParts } from "./connection.js";
import { Context } from "./context.js";
import { current } from "./engine/endpoint.js";
import type { ModeGuard, Settings, Setup, Slot } from "./engine/settings.js";
import { useIdentity } from "./features/identity.js";
import { newestVersion, oldestVersion } from "./features/protocol.js";
import { useTrust } from "./features/verification.js";
import { type ContextOptions, checkContextOptions, declared, refuseFor } from "./options.js";
import { Server, setUpServer } from "./server.js";
import { digestClient } from "./sessions/client.js";
import { digestTrust } from "./sessions/server.js";

function onChain(store: Ptr<"X509_STORE_CTX">): number {
  const { link, peer, owner } = current<Connection>();
  link.checkMemory();
  peer.chainArrived();
  return Number(Connection.sideOf(owner).verify(store));
}

function onInfo(_ssl: unknown, where: number, value: number): void {
  const { link, owner } = current<Connection>();
  const milestone = link.onInfo(where, value);
  if (milestone) Connection.sideOf(owner).onMilestone(milestone);
}

function setDefaults(setup: Setup, { ciphers }: ContextOptions): void {
  const { scope, sys, ctx } = setup;
  sys.SSL_CTX_set_mode(ctx, SSL_MODE_NO_AUTO_CHAIN | SSL_MODE_RELEASE_BUFFERS);
  sys.SSL_CTX_set_cert_verify_callback(ctx, onChain, null);
  sys.SSL_CTX_set_info_callback(ctx, onInfo);
  scope.runtime.shim.shim_report_milestones_only(ctx);
  if (setup.role === "client") setUpClient(setup, ciphers);
  else setUpServer(setup);
}

/** `config` comes last. It may narrow what the other options say, but must not undo them. */
function applyOptions(setup: Setup, options: ContextOptions): void {
  const given = declared(options);
  for (const [name, option, value] of given) {
    if (option.kept) setup.keep(option, value);
    option.apply?.(value, setup, name);
  }
  if (oldestVersion(setup) > newestVersion(setup))
    throw new InputError("minVersion", "is above maxVersion, which leaves no version to use");
  const [undone] = given.find(([, option, value]) => option.holds?.(value, setup) === false) ?? [];
  if (undone) throw new InputError(undone, "is undone by a command in config: say it in one place");
}

/** The functions that settings hold on to are made here, where they can reach no option. */
function lookUps(kept: Map<unknown, unknown>, guards: ModeGuard[]): Pick<Settings, "get" | "checkMode"> {
  return {
    get: <T>(slot: Slot<T>) => kept.get(slot) as T | undefined,
    checkMode(mode, source) {
      for (const guard of guards) guard(mode, source);
    },
  };
}

interface Manner {
  /** Anonymous suites and CRLs are treated as a C program treats them, which is what a scenario means. */
  plain?: boolean;
  /** For settings that no option has. It runs after the options, and before the identity and the trust. */
  prepare?(setup: Setup): void;
}

function configure(scope: Scope, ctx: Ptr<"SSL_CTX">, options: ContextOptions, manner: Manner): Settings {
  const { plain = false, prepare } = manner;
  const { sys } = scope;
  const { role, config = {}, verify } = options;
  const [kept, guards] = [new Map<unknown, unknown>(), [] as ModeGuard[]];
  let checksPeer = false;
  const setup: Setup = {
    ...{ scope, sys, ctx, role, plain },
    commands: new Map(Object.entries(config).map(([command, value]) => [command.toLowerCase(), value])),
    keep: (slot, value) => kept.set(slot, value),
    guardMode: (guard) => guards.push(guard),
    checksPeer: () => (checksPeer = true),
  };
  setDefaults(setup, options);
  const stated = verify?.mode ?? sys.SSL_CTX_get_verify_mode(ctx);
  applyOptions(setup, options);
  prepare?.(setup);
  // After the ciphers and the config, whose security level decides which keys are too weak.
  const leaves = useIdentity(setup, options).map(({ leaf }) => leaf);
  // A client with a pre-shared key needs no roots, and then takes no certificate.
  const roots = role === "client" && options.psk && options.trust === undefined ? [] : options.trust;
  // A server's sessions are bound to a digest of every root.
  const trust = useTrust(setup, { trust: roots, crls: options.crls, flags: verify?.flags, eager: role === "server" });
  if (role === "server") digestTrust(setup, trust);
  else digestClient(setup, leaves, options.selectClientCertificate !== undefined, options.ciphers, config);

  const mode = sys.SSL_CTX_get_verify_mode(ctx);
  if (role === "server" && checksPeer && mode === SSL_VERIFY_NONE && verify?.mode === undefined) {
    const why = "by default a server asks for no certificate, so its checks would never run";
    throw new InputError("verify.mode", `is missing: ${why}`);
  }
  const verifies = { mode, depth: verify?.depth ?? -1, callback: verify?.callback, revision: 0 };
  const settings = { role, ...verifies, allowance: trust.bytes, ...lookUps(kept, guards) };
  settings.checkMode(mode, mode === stated ? "verify.mode" : "config.VerifyMode");
  return settings;
}

const openSide: ContextParts["openSide"] = (endpoint, options) => {
  if (endpoint.settings.role === "client") return new Client(endpoint, options);
  refuseFor("server", { ...options, neverAnonymous: undefined });
  return endpoint.part(Server);
};

export function createContext(runtime: Runtime, given: ContextOptions, manner: Manner = {}): Context {
  const { sys } = runtime;
  const options = checkContextOptions(given);
  return Context.create(runtime, (lifetime) =>
    apiCall(runtime, (scope) => {
      const method = options.role === "client" ? sys.TLS_client_method() : sys.TLS_server_method();
      const ctx = lifetime.own(sys.SSL_CTX_new(method), sys.SSL_CTX_free);
      return { runtime, ctx, settings: configure(scope, ctx, options, manner), openSide };
    }),
  );
}
