import net from "node:net";
import type { Duplex } from "node:stream";
import { SSL_VERIFY_POST_HANDSHAKE } from "../../bindings/generated/constants.js";
import { InputError } from "../core/errors.js";
import { aBoolean, aFunction, type Schema } from "../core/options.js";
import { Context } from "../tls/context.js";
import { approvalOptions } from "../tls/features/approval.js";
import { verificationOptions } from "../tls/features/verification.js";
import { accept } from "./accept.js";
import { BESIDE_CONTEXT, contextFor } from "./context.js";
import { ALIASES, checkNodeOptions, REQUIRE, type SecureOptions, secureSchema } from "./options.js";
import { aDelay, type SocketOptions, socketSchema, TlsSocket } from "./socket.js";

export interface ServerOptions
  extends SecureOptions,
    Omit<SocketOptions, "signal">,
    Pick<net.ServerOpts, "noDelay" | "keepAlive" | "keepAliveInitialDelay"> {}

const { signal: _, ...acceptedSchema } = socketSchema;
const serverSchema: Schema<ServerOptions> = {
  ...secureSchema,
  ...acceptedSchema,
  noDelay: aBoolean,
  keepAlive: aBoolean,
  keepAliveInitialDelay: aDelay,
};

/** Giving one option of a group replaces the whole group. */
const GROUPS: readonly (readonly string[])[] = [
  ["cert", "key", "pkcs12", "pfx", "passphrase", "identities"],
  ...ALIASES,
];

/** A new certificate must not switch off the checks on clients, so what isn't given again stays, at either level. */
function updated(old: SecureOptions, changes: SecureOptions): SecureOptions {
  if (old.context && !changes.context) {
    throw new InputError("context", "is missing: the server runs on a context, whose settings can't be carried over");
  }
  const replaced = GROUPS.filter((group) => group.some((key) => key in changes)).flat();
  const stays = (key: string): boolean => (changes.context ? BESIDE_CONTEXT.includes(key) : !replaced.includes(key));
  const kept = Object.fromEntries(Object.entries(old).filter(([key]) => stays(key)));
  const all: SecureOptions = { ...kept, ...changes };
  if (changes.verify && !changes.context) all.verify = { ...old.verify, ...changes.verify };
  if (changes.config && !changes.context) {
    const named = Object.keys(changes.config).map((command) => command.toLowerCase());
    const others = Object.entries(old.config ?? {}).filter(([command]) => !named.includes(command.toLowerCase()));
    all.config = { ...Object.fromEntries(others), ...changes.config };
  }
  return checkNodeOptions(all, serverSchema);
}

type Selection = NonNullable<SecureOptions["selectContext"]>;

const asksLess = (mode: number, than: number): boolean =>
  (than & REQUIRE & ~mode) !== 0 || (than !== 0 && (mode & ~than & SSL_VERIFY_POST_HANDSHAKE) !== 0);

function checkReplacement(old: Context, context: Context, { verify }: SecureOptions): void {
  const { settings } = context.parts;
  const dropsCheck =
    (verify?.callback && !settings.callback) ||
    (verify?.approve && !settings.get(approvalOptions.approve)) ||
    (verify?.replaceProcedure && !settings.get(verificationOptions.replaceProcedure));
  if (!dropsCheck && !asksLess(context.verifyMode, old.verifyMode)) return;
  throw new InputError(
    "context",
    "checks clients less than the server does: if that is meant, give requestCert with it",
  );
}

/** Like `tls.Server`: a `net.Server` that also emits "secureConnection" and "tlsClientError". */
export class TlsServer extends net.Server {
  readonly #socketOptions: SocketOptions;
  #secureOptions: SecureOptions;
  /** Released while the server is closed, and made again if it listens again. */
  #context: [Context, release: () => void] | undefined;

  private constructor(options: ServerOptions) {
    const { noDelay, keepAlive, keepAliveInitialDelay } = options;
    super({ noDelay, keepAlive, keepAliveInitialDelay, allowHalfOpen: true });
    this.#socketOptions = this.#secureOptions = options;
    this.#context = contextFor("server", options);
    this.on("connection", (raw) => accept(this, raw, () => this.#open(raw)));
    this.on("close", () => this.#release());
  }

  /** @internal */
  static create(options: ServerOptions): TlsServer {
    return new TlsServer(checkNodeOptions(options, serverSchema));
  }

  /** Changes the options given, to renew a certificate, say. Connections that have begun keep the old ones. */
  setSecureContext(options: SecureOptions): void {
    const changes = checkNodeOptions(options, secureSchema);
    this.#context ??= contextFor("server", this.#secureOptions);
    if (changes.selectContext) changes.selectContext = this.#heldToMode(changes.selectContext);
    const checked = updated(this.#secureOptions, changes);
    const context = contextFor("server", checked);
    if (changes.context && !this.#secureOptions.context && changes.requestCert === undefined)
      checkReplacement(this.#context[0], changes.context, this.#secureOptions);
    this.#release();
    [this.#secureOptions, this.#context] = [checked, context];
  }

  /** A chosen context brings its own mode, which an update that only names the choice must not lower. */
  #heldToMode(select: Selection): Selection {
    return async (servername) => {
      const mode = this.#context?.[0].verifyMode ?? REQUIRE;
      const chosen = await select(servername);
      if (chosen instanceof Context && asksLess(chosen.verifyMode, mode))
        throw new InputError(
          "selectContext",
          "returned a context that asks less of clients than the server's verify mode",
        );
      return chosen;
    };
  }

  #release(): void {
    this.#context?.[1]();
    this.#context = undefined;
  }

  #open(raw: Duplex): TlsSocket {
    this.#context ??= contextFor("server", this.#secureOptions);
    return TlsSocket.create(raw, this.#context[0].createConnection(), "server", this.#socketOptions);
  }
}

/** Like `tls.createServer`. The listener is for "secureConnection". */
export function createServer(options: ServerOptions, listener?: (socket: TlsSocket) => void): TlsServer {
  if (listener !== undefined) aFunction(listener, "listener");
  const server = TlsServer.create(options);
  return listener ? server.on("secureConnection", listener) : server;
}
