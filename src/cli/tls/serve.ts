import { once } from "node:events";
import net from "node:net";
import { join } from "node:path";
import { finished } from "node:stream/promises";
import * as C from "../../../bindings/generated/constants.js";
import { InputError } from "../../core/errors.js";
import { type TlsSocket, wrapSocket } from "../../node/index.js";
import type { OpenSSL } from "../../openssl.js";
import type { Connection } from "../../tls/connection.js";
import { type Arguments, UsageError } from "../arguments.js";
import { type Command, EXIT, UnreachableError } from "../command.js";
import { readBytes, reasonOf, startOpenSSL } from "../files.js";
import { ownCommand, shellCommand } from "../shell.js";
import type { Terminal } from "../terminal.js";
import { type Address, addressText, parseAddress } from "./address.js";
import {
  CHECK_FLAGS,
  CONTEXT_FLAGS,
  contextOptions,
  createContext,
  handshakeTimeout,
  lazyCertificates,
  modeNames,
  OLD_HABITS,
  readMode,
  readPsk,
} from "./context.js";
import { ConnectionLog } from "./log.js";
import { makeCertificates, saveCertificates } from "./throwaway.js";

const REQUIRE = C.SSL_VERIFY_PEER | C.SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];
/** Where to reach a server that listens on every address. */
const LOOPBACK_FOR = new Map([
  ["0.0.0.0", "127.0.0.1"],
  ["::", "::1"],
]);

function readAddress({ operands }: Arguments): Address {
  if (operands.length > 1) throw new UsageError("give at most one address, as PORT or HOST:PORT");
  const { host = "127.0.0.1", port = 4433 } = operands[0] === undefined ? {} : parseAddress(operands[0]);
  return { host, port };
}

function chooseMode(args: Arguments, ownCertificate: boolean): number {
  const canVerify = !ownCertificate || args.has("CAfile");
  const mode = readMode(args) ?? (canVerify ? REQUIRE : C.SSL_VERIFY_NONE);
  if (mode !== C.SSL_VERIFY_NONE && !canVerify)
    throw new UsageError("-verify_mode needs -CAfile, the roots to verify clients against");
  const [useless] =
    args.flags.find(([name]) => /^(CAfile|CRLfile|verify_depth)$/.test(name) || name in CHECK_FLAGS) ?? [];
  if (mode === C.SSL_VERIFY_NONE && useless)
    throw new UsageError(
      `-${useless} would have no effect: ${canVerify ? "-verify_mode is none" : "give -CAfile too"}`,
    );
  return mode;
}

/** Nothing is echoed before the client has answered. A client that can't be asked counts as having no certificate. */
async function authenticateLate(socket: TlsSocket, log: ConnectionLog, mode: number): Promise<void> {
  try {
    await socket.requestClientCertificate();
  } catch (error) {
    // The last is for a client whose close_notify came together with its Finished.
    const { code = "" } = error as { code?: string };
    const cannotAnswer = /^(SSL_R_EXTENSION_NOT_RECEIVED|ERR_CLOSED|ERR_INVALID_STATE)$/.test(code);
    if (!cannotAnswer || mode & C.SSL_VERIFY_FAIL_IF_NO_PEER_CERT) throw error;
  }
  log.postHandshake(socket.info);
}

async function echo(socket: TlsSocket, log: ConnectionLog, mode: number): Promise<void> {
  const ended = finished(socket);
  // Its failure is reported below, by whichever step is under way.
  ended.catch(() => {});
  try {
    await once(socket, "secure");
    log.negotiated(socket.info);
    const late = mode & C.SSL_VERIFY_POST_HANDSHAKE && socket.info.protocol === "TLSv1.3";
    if (late) await authenticateLate(socket, log, mode);
    let bytes = 0;
    socket.on("data", ({ length }: Buffer) => (bytes += length)).pipe(socket);
    await ended;
    log.event("closed", { bytes }, `closed after echoing ${bytes} bytes`);
  } catch (error) {
    const lacksOffer = (error as { code?: string }).code === "SSL_R_EXTENSION_NOT_RECEIVED";
    log.failed(
      error as Error,
      lacksOffer ? "The client must offer post-handshake authentication: -enable_pha." : undefined,
    );
    socket.destroy();
  }
}

async function listen(server: net.Server, address: Address): Promise<Address> {
  try {
    await once(server.listen(address), "listening");
  } catch (error) {
    const { code = "ERR_NETWORK" } = error as NodeJS.ErrnoException;
    const hint = code === "EADDRINUSE" ? ". Give another port, or 0 for any free one" : "";
    throw new UnreachableError(code, `can't listen on ${addressText(address)}: ${reasonOf(error)}${hint}`);
  }
  const { address: host, port } = server.address() as net.AddressInfo;
  return { host, port };
}

function connectCommand(args: Arguments, terminal: Terminal, address: Address, folder: string, mode: number): string[] {
  const identity = ["-cert", join(folder, "client.pem"), "-key", join(folder, "client.key")];
  const ownCa = mode !== C.SSL_VERIFY_NONE && !args.has("CAfile");
  const shared = args.flags.filter(([name]) => /^((min|max)_protocol|cipher(suites)?|groups|sigalgs|alpn)$/.test(name));
  return [
    ...[...ownCommand(terminal), "connect", addressText(address), "-CAfile", join(folder, "ca.pem")],
    ...(ownCa ? identity : []),
    ...(mode & C.SSL_VERIFY_POST_HANDSHAKE ? ["-enable_pha"] : []),
    ...shared.flatMap(([name, value]) => [`-${name}`, value]),
  ];
}

function announce(
  args: Arguments,
  { out }: Terminal,
  address: Address,
  mode: number,
  folder?: string,
  words?: string[],
) {
  const verifyMode = modeNames(mode);
  if (args.has("json")) {
    out.json({ event: "listening", ...address, verifyMode, folder: folder ?? null, command: words ?? null });
    return;
  }
  out.line(
    ["bold", `Echoing on ${addressText(address)}`],
    ` with -verify_mode ${verifyMode.join(",")}. Ctrl-C stops it.`,
  );
  if (!words) return;
  const whose = args.has("CAfile") ? "a server certificate" : "certificates for the server and a client";
  out.line(`Made a CA and ${whose} in ${folder}${args.has("out") ? "" : ", until it stops"}.`);
  out.line(args.has("CAfile") ? "Connect with this, adding the client's -cert and -key:" : "Connect with:");
  out.line();
  out.line("  ", ["green", shellCommand(words)]);
  out.line();
}

/** The library staples any bytes, and only the clients would hear of a wrong file. */
function readStaple({ sys }: OpenSSL, path: string): Uint8Array {
  const label = `-status_file ${path}`;
  const der = readBytes(label, path);
  const response = sys.d2i_OCSP_RESPONSE(null, der);
  if (!response) throw new InputError(label, "is no OCSP response in DER, such as `openssl ocsp -respout` writes");
  sys.OCSP_RESPONSE_free(response);
  return der;
}

async function run(args: Arguments, terminal: Terminal): Promise<number> {
  const wanted = readAddress(args);
  args.forbid("out", "cert", "key", "signer");
  args.forbid("nocert", "cert", "key", "signer", "dcert", "out", "status_file");
  args.forbid("status_file", "dcert");
  const psk = readPsk(args);
  if (args.has("nocert") && !psk) throw new UsageError("-nocert needs -psk, or no client could tell who the server is");
  const staple = args.get("status_file");
  const ownCertificate = args.has("cert", "key", "signer", "nocert");
  const mode = chooseMode(args, ownCertificate);
  const limit = args.integer("naccept", 1);
  const timeout = handshakeTimeout(args);
  const openssl = await startOpenSSL(args);
  const options = await contextOptions(openssl, args, terminal);
  const reachAt = LOOPBACK_FOR.get(wanted.host) ?? wanted.host;
  const made = ownCertificate ? undefined : makeCertificates(openssl, reachAt, !args.has("CAfile"));
  const trust = options.trust ?? made?.root.pem;
  const atHand = lazyCertificates(openssl, trust);
  const logs = new WeakMap<Connection, ConnectionLog>();
  const context = createContext(openssl, args, {
    ...options,
    ...(made && { cert: made.server.cert, key: made.server.key }),
    role: "server",
    psk: psk && ((identity) => (identity === psk.identity ? psk.key : undefined)),
    ocspResponse: staple === undefined ? undefined : readStaple(openssl, staple),
    trust,
    verify: {
      ...options.verify,
      mode,
      callback: (preverifyOk, store) => logs.get(store.connection as Connection)?.callback(preverifyOk, store) ?? false,
    },
  });

  let accepted = 0;
  const open = new Map<TlsSocket, Promise<unknown>>();
  const server = net.createServer({ allowHalfOpen: true }, (raw) => {
    if (++accepted === limit) server.close();
    const log = new ConnectionLog(terminal.out, {
      json: args.has("json"),
      quiet: args.has("quiet"),
      connection: accepted,
      circumstances: { purpose: "sslclient", atHand },
    });
    const from = { host: raw.remoteAddress ?? "", port: raw.remotePort ?? 0 };
    log.event("connected", from, `connected from ${addressText(from)}`);
    try {
      const socket = wrapSocket(raw, { context, allowHalfOpen: true, handshakeTimeout: timeout });
      logs.set(socket.connection, log);
      open.set(
        socket,
        echo(socket, log, mode).then(() => open.delete(socket)),
      );
    } catch (error) {
      log.failed(error as Error);
      raw.destroy();
    }
  });
  function stop(): void {
    server.close();
    for (const socket of open.keys()) socket.destroy(new UnreachableError("ERR_CLOSED", "the server was stopped"));
  }

  const address = await listen(server, wanted);
  // Running out of descriptors, say, fails one accept and no more.
  server.on("error", (error) => terminal.err.line(`libssl-wasm serve: ${reasonOf(error)}`));
  for (const signal of SIGNALS) process.once(signal, stop);
  try {
    const folder = made && saveCertificates(made, args.get("out"));
    const target = { host: reachAt, port: address.port };
    announce(
      args,
      terminal,
      address,
      mode,
      folder,
      folder ? connectCommand(args, terminal, target, folder, mode) : undefined,
    );
    await new Promise((resolve) => server.once("close", resolve));
    await Promise.all(open.values());
    return EXIT.ok;
  } finally {
    stop();
    for (const signal of SIGNALS) process.off(signal, stop);
  }
}

export const command: Command = {
  usage: "[[HOST:]PORT] [FLAGS]",
  description:
    "Runs a TLS echo server, by default on 127.0.0.1:4433, and shows how each client was verified. Port 0 is any free one.\nWithout -cert it makes a CA, its own certificate and a client's, and prints the command that connects.",
  flags: {
    "Verifying clients": {
      "CAfile FILE": "Trust these certificates; may be repeated",
      "verify_mode WORDS":
        "none, or any of peer, fail_if_no_peer_cert, client_once and post_handshake, between commas; each implies peer. The default is peer,fail_if_no_peer_cert, but none with -cert and no -CAfile",
      ...CHECK_FLAGS,
    },
    ...CONTEXT_FLAGS,
    Server: {
      nocert: "Have no certificate, and serve only clients with the pre-shared key",
      "status_file FILE": "Staple this OCSP response, in DER",
      "out FOLDER": "Keep the certificates that it makes in this folder",
      "naccept N": "Stop after N connections",
      quiet: "Of the connections, show only failures",
    },
  },
  refused: {
    ...OLD_HABITS,
    accept: "give PORT or HOST:PORT without a flag",
    port: "give PORT or HOST:PORT without a flag",
    verify: "use -verify_mode peer, and -verify_depth",
    Verify: "use -verify_mode peer,fail_if_no_peer_cert, and -verify_depth",
  },
  examples: [
    ["Mutual TLS with no files at hand", ""],
    ["Require a client certificate from your own CA", "8443 -cert server.pem -key server.key -CAfile ca.pem"],
    ["Ask for it after the handshake", "-verify_mode peer,fail_if_no_peer_cert,post_handshake"],
  ],
  exitCodes: "0 it was stopped, or -naccept was reached; 1 a bad flag or file; 3 it can't listen there.",
  run,
};
