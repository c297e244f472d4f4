/** One side of a scenario on this library, through its public API, with a record of what it sees. */
import { fromUtf8 } from "../../../bindings/heap.js";
import { concat } from "../../core/bytes.js";
import type { OpenSSL } from "../../openssl.js";
import { createContext } from "../../tls/configure.js";
import type { Connection } from "../../tls/connection.js";
import type { Context } from "../../tls/context.js";
import { TlsError } from "../../tls/engine/tls-error.js";
import type { ContextOptions, VerifyStore } from "../../tls/types.js";
import { fromHex } from "../damage/change.js";
import { Relay } from "../damage/relay.js";
import type { CallbackRule, ResolvedSide, Role } from "../scenario/types.js";
import type { CallbackCall, Message, SideTrace } from "../trace.js";
import { describeMessage } from "./messages.js";

function matches({ when = {} }: CallbackRule<number>, call: Omit<CallbackCall, "returned">): boolean {
  const exact = (["preverifyOk", "depth", "error"] as const).every((name) => (when[name] ?? call[name]) === call[name]);
  return exact && call.depth >= (when.minDepth ?? 0);
}

/** Anything but a TlsError is a fault of the library or the engine, and no result of the scenario. */
function tlsErrorOf(work: () => void): TlsError | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    if (error instanceof TlsError) return error;
    throw error;
  }
}

function credentials(
  role: Role,
  { chain, key, otherIdentities, psk, ocspResponse }: ResolvedSide,
): Partial<ContextOptions> {
  const identities = [...(key === undefined ? [] : [{ chain, key }]), ...(otherIdentities ?? [])].map((each) => ({
    cert: each.chain,
    key: each.key,
  }));
  const shared = psk && { identity: psk.identity, key: fromHex(psk.key) };
  const lookUp = (identity: string) => (identity === shared?.identity ? shared.key : undefined);
  return {
    ...(otherIdentities ? { identities } : identities[0]),
    ...(shared && { psk: role === "client" ? shared : lookUp }),
    ...(ocspResponse && { ocspResponse: fromHex(ocspResponse) }),
  };
}

export class Side {
  readonly role: Role;
  readonly #settings: ResolvedSide;
  readonly #context: Context;
  readonly #newRelay: () => Relay | undefined;
  #relay: Relay | undefined;
  #connection: Connection | undefined;
  #connected = false;
  #failure: TlsError | undefined;
  #declined: TlsError | undefined;
  #callbacks: CallbackCall[] = [];
  #chain: string[] = [];
  #received: Uint8Array[] = [];

  constructor(
    openssl: OpenSSL,
    role: Role,
    settings: ResolvedSide,
    onSent: (message: Message) => void,
    relayed = false,
  ) {
    const { trust, crls, minVersion, maxVersion, ciphers, ciphersuites, groups, alpn, config } = settings;
    const { clientCAs, postHandshakeAuth, verify } = settings;
    const { mode, depth, flags, hostFlags, ocsp } = verify;
    this.#newRelay = () => (relayed ? new Relay(openssl.runtime, role) : undefined);
    this.role = role;
    this.#settings = settings;
    const options: ContextOptions = {
      role,
      ...{ trust, crls, minVersion, maxVersion, ciphers, ciphersuites, groups, alpn, config },
      ...credentials(role, settings),
      onKeylog: relayed ? (line) => this.#relay?.learn(line) : undefined,
      ...(role === "client" ? { postHandshakeAuth } : { clientCAs }),
      verify: {
        mode,
        depth,
        flags,
        hostFlags: hostFlags || undefined,
        ocsp,
        callback: (ok, store) => this.#verify(ok, store),
      },
      onMessage(message) {
        const described = message.direction === "sent" && describeMessage(role, message);
        if (described) onSent(described);
      },
    };
    this.#context = createContext(openssl.runtime, options, { plain: true });
  }

  get connection(): Connection {
    return this.#connection as Connection;
  }

  /** What this connection's output goes through, in a scenario that damages messages. */
  get relay(): Relay | undefined {
    return this.#relay;
  }

  get connected(): boolean {
    return this.#connected && !this.#failure;
  }

  get failure(): TlsError | undefined {
    return this.#failure;
  }

  #verify(preverifyOk: boolean, store: VerifyStore): boolean {
    const call = { preverifyOk, depth: store.depth, error: store.error, subject: store.certificate?.subject ?? null };
    const rule = this.#settings.verify.callback.find((each) => matches(each, call));
    const returned = rule?.return ?? preverifyOk;
    if (rule?.setError !== undefined) store.error = rule.setError;
    this.#callbacks.push({ ...call, returned });
    this.#chain = store.chain.map((certificate) => certificate.subject);
    return returned;
  }

  /** Drops the connection, if there is one, and makes the next. */
  connect(session?: Uint8Array): void {
    const { host } = this.#settings;
    const clientOptions = { session, ...(host === undefined ? { dangerouslySkipHostCheck: true as const } : { host }) };
    this.#connection?.free();
    this.#relay = this.#newRelay();
    this.#connection = this.#context.createConnection(this.role === "client" ? clientOptions : {});
  }

  /** An error that ends the connection is thrown again in `advance`, which tells it from a request turned down. */
  act(action: (connection: Connection) => void): void {
    this.#declined = tlsErrorOf(() => action(this.connection));
  }

  /** Processes all that has arrived. */
  advance(): void {
    const { connection } = this;
    this.#failure ??= tlsErrorOf(() => {
      // Data that came before an error is returned first, so only an empty read shows that there is none.
      for (let data = connection.read(); data.length > 0; data = connection.read()) this.#received.push(data);
      this.#connected = connection.handshake() === "done";
    });
  }

  #verdict(): SideTrace["verdict"] {
    if (this.#failure) return "failed";
    if (this.#declined) return "declined";
    return this.#connected ? "ok" : "waiting";
  }

  /** What has happened since the last call. */
  takeTrace(): SideTrace {
    const live = this.connected ? this.connection : undefined;
    const trace: SideTrace = {
      callbacks: this.#callbacks,
      verifyResult: this.connection.verifyResult,
      verdict: this.#verdict(),
      reason: (this.#failure ?? this.#declined)?.queue[0]?.reason ?? null,
      alertSent: this.#failure?.alertSent ?? null,
      alertReceived: this.#failure?.alertReceived ?? null,
      protocol: live?.protocol ?? null,
      cipher: live?.cipher ?? null,
      group: live?.group ?? null,
      alpn: live?.alpn ?? null,
      resumed: live?.resumed ?? null,
      peer: live?.peerCertificate?.subject ?? null,
      chain: this.#chain,
      received: fromUtf8(concat(this.#received)),
      peerClosed: live?.peerClosed ?? false,
    };
    [this.#callbacks, this.#chain, this.#received, this.#declined] = [[], [], [], undefined];
    return trace;
  }

  free(): void {
    this.#connection?.free();
    this.#context.free();
  }
}
