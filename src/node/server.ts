import net from "node:net";
import type { Duplex } from "node:stream";
import {
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
  X509_V_FLAG_CRL_CHECK,
} from "../../bindings/generated/constants.js";
import { InputError } from "../core/errors.js";
import { aBoolean, aFunction, type Schema } from "../core/options.js";
import { Context } from "../tls/context.js";
import { approvalOptions } from "../tls/features/approval.js";
import { verificationOptions } from "../tls/features/verification.js";
import { accept } from "./accept.js";
import { BESIDE_CONTEXT, contextFor } from "./context.js";
import { ALIASES, checkNodeOptions, type SecureOptions, secureSchema } from "./options.js";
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

/** What a context's checks on clients consist of. Another context checks no less if it has all that this one has. */
function checksOf({ parts: { runtime, ctx, settings } }: Context): unknown[] {
  const { mode, callback, get } = settings;
  const flags = runtime.sys.X509_VERIFY_PARAM_get_flags(runtime.sys.SSL_CTX_get0_param(ctx));
  const modes = [
    mode & SSL_VERIFY_PEER,
    mode & SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
    mode && ~mode & SSL_VERIFY_POST_HANDSHAKE,
  ];
  const functions = [callback, get(approvalOptions.approve), get(verificationOptions.replaceProcedure)];
  return [...modes, ...functions, flags & X509_V_FLAG_CRL_CHECK];
}

const lacks = (context: Context, checks: unknown[]): boolean =>
  checksOf(context).some((check, index) => !check && checks[index]);

/** A chosen context brings its own checks, which an update that only names the choice must not lower. */
function heldTo(checks: () => unknown[], select: Selection): Selection {
  return async (servername) => {
    const chosen = await select(servername);
    if (chosen instanceof Context && lacks(chosen, checks()))
      throw new InputError("selectContext", "returned a context that checks clients less than the server does");
    return chosen;
  };
}

/** Like `tls.Server`: a `net.Server` that also emits "secureConnection" and "tlsClientError". */
export class TlsServer extends net.Server {
  readonly #socketOptions: SocketOptions;
  #secureOptions: SecureOptions;
  /** Released while the server is closed, and made again if it listens again. */
  #context: [Context, release: () => void] | undefined;
  #checks: unknown[];

  private constructor(options: ServerOptions) {
    const { noDelay, keepAlive, keepAliveInitialDelay } = options;
    super({ noDelay, keepAlive, keepAliveInitialDelay, allowHalfOpen: true });
    this.#socketOptions = this.#secureOptions = options;
    this.#context = contextFor("server", options);
    this.#checks = checksOf(this.#context[0]);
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
    if (changes.selectContext) changes.selectContext = heldTo(() => this.#checks, changes.selectContext);
    const checked = updated(this.#secureOptions, changes);
    const context = contextFor("server", checked);
    const unmeant = !this.#secureOptions.context && changes.requestCert === undefined;
    if (changes.context && unmeant && lacks(changes.context, this.#checks)) {
      const cure = "if that is meant, give requestCert with it";
      throw new InputError("context", `checks clients less than the server does: ${cure}`);
    }
    this.#release();
    [this.#secureOptions, this.#context, this.#checks] = [checked, context, checksOf(context[0])];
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
