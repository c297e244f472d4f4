import { once } from "node:events";
import { OpenSSLError } from "../../../bindings/errors.js";
import * as C from "../../../bindings/generated/constants.js";
import { connect, type TlsSocket } from "../../node/index.js";
import { defaultTrust } from "../../node/roots.js";
import { TlsError } from "../../tls/engine/tls-error.js";
import type { Certificate } from "../../x509/certificate.js";
import { type Arguments, UsageError } from "../arguments.js";
import { type Command, EXIT, UnreachableError } from "../command.js";
import { reasonOf, startOpenSSL } from "../files.js";
import type { Terminal } from "../terminal.js";
import { type Address, addressText, hostOf, parseAddress } from "./address.js";
import {
  CHECK_FLAGS,
  CONTEXT_FLAGS,
  contextOptions,
  createContext,
  handshakeTimeout,
  lazyCertificates,
  OLD_HABITS,
  readMode,
  readPsk,
} from "./context.js";
import { ConnectionLog } from "./log.js";

/** OpenSSL ignores a certificate request once it has sent close_notify, so that waits this long for one to come. */
const REQUEST_GRACE_MS = 3000;

/** An alert is all that a server says about why it gave up. */
const ALERT_FIXES: Record<number, string> = {
  [C.SSL_AD_UNKNOWN_CA]:
    "The server can't build a chain from our certificate to a root of its own, or finds it too deep. Put the intermediates in -cert, or use a certificate from a CA that it trusts.",
  [C.SSL_AD_CERTIFICATE_EXPIRED]: "By the server's clock, our certificate or one of its CAs has expired. Renew it.",
  [C.SSL_AD_CERTIFICATE_REVOKED]: "Our certificate, or one of its CAs, has been revoked. Get a new one.",
  [C.SSL_AD_UNSUPPORTED_CERTIFICATE]: "See that our certificate has clientAuth in its extended key usage.",
  [C.SSL_AD_BAD_CERTIFICATE]: "The server refused our certificate. `verify -explain -purpose sslclient` may show why.",
  [C.SSL_AD_PROTOCOL_VERSION]: "The server has none of our TLS versions. See -min_protocol and -max_protocol.",
  [C.SSL_AD_NO_APPLICATION_PROTOCOL]: "The server speaks none of the protocols in -alpn.",
  [C.SSL_AD_UNRECOGNIZED_NAME]: "The server doesn't serve this name. Give one that it does to -servername.",
};

function fixFor(error: unknown, established: boolean, lackedCertificate: boolean): string | undefined {
  if (!(error instanceof TlsError)) return undefined;
  if (error.code === "SSL_R_UNEXPECTED_EOF_WHILE_READING" && established)
    return "Many servers end so. If the data itself shows where it ends, use -ignore_unexpected_eof.";
  if (error.message.includes("which is only sent and never trusted"))
    return "The issuer is in the file of -cert, which is only sent. To trust it, give that file to -CAfile too.";
  const alert = error.alertReceived;
  if (alert === undefined) return undefined;
  const refusals: number[] = [C.SSL_AD_CERTIFICATE_REQUIRED, C.SSL_AD_HANDSHAKE_FAILURE, C.SSL_AD_BAD_CERTIFICATE];
  if (lackedCertificate && refusals.includes(alert))
    return "The server requires a client certificate. Give one with -cert and -key.";
  return ALERT_FIXES[alert];
}

function readAddress({ operands }: Arguments): Address {
  const [text, extra] = operands;
  if (text === undefined || extra !== undefined) throw new UsageError("give one server, as HOST:PORT");
  const { host, port = 443 } = parseAddress(text);
  if (host === undefined) throw new UsageError(`give the host too, as in localhost:${port}`);
  if (port === 0) throw new UsageError("the port must be from 1 to 65535");
  return { host, port };
}

/** With several addresses to try, Node reports an error for each and has no message of its own. */
function unreachable(error: Error, address: Address): UnreachableError {
  const cause: NodeJS.ErrnoException = error instanceof AggregateError ? error.errors.at(-1) : error;
  return new UnreachableError(cause.code ?? "ERR_NETWORK", `${addressText(address)}: ${reasonOf(cause)}`);
}

/** Ends with the server's close_notify. `mayClose` is awaited between the end of the input and our own. */
async function pipe(socket: TlsSocket, { stdin, out }: Terminal, mayClose: () => Promise<unknown>): Promise<void> {
  const close = (): void => void mayClose().then(() => socket.writable && socket.end());
  stdin.once("end", close).once("error", (error) => socket.destroy(error));
  stdin.pipe(socket, { end: false });
  socket.pipe(out.stream, { end: false });
  try {
    await once(socket, "end");
    socket.destroySoon();
  } finally {
    stdin.unpipe(socket).destroy();
  }
}

async function run(args: Arguments, terminal: Terminal): Promise<number> {
  const address = readAddress(args);
  const servername = args.get("servername");
  const mode = readMode(args, ["none", "peer"]) ?? C.SSL_VERIFY_PEER;
  const cure = servername?.includes(":") ? ": to send it without checking it, add -verify_mode none" : "";
  const onlySent = mode === C.SSL_VERIFY_NONE && servername?.includes(":");
  const host = servername === undefined || onlySent ? address.host : hostOf(servername, "-servername", cure);
  const psk = readPsk(args);
  const ocsp = args.has("ocsp_check_leaf") ? "require" : args.has("status") ? "request" : undefined;
  const openssl = await startOpenSSL(args);
  const options = await contextOptions(openssl, args, terminal);
  const log = new ConnectionLog(terminal.err, {
    json: args.has("json"),
    quiet: args.has("quiet"),
    circumstances: { host, purpose: "sslserver", atHand: lazyCertificates(openssl, options.trust) },
  });

  let asked = false;
  const requests = new EventTarget();
  function onRequest(acceptedIssuers: string[], certificate: Certificate | undefined): void {
    asked = true;
    const issuers = acceptedIssuers.length > 0 ? ` from ${acceptedIssuers.join("; ")}` : "";
    const second = args.has("dcert") ? ", or else the one in -dcert" : "";
    const answer = certificate ? `ours is ${certificate.subject}${second}` : "we have none";
    const facts = { acceptedIssuers, subject: certificate?.subject ?? null };
    log.event("certificateRequest", facts, `the server asks for a certificate${issuers}: ${answer}`);
    requests.dispatchEvent(new Event("request"));
  }
  const context = createContext(openssl, args, {
    ...options,
    role: "client",
    psk,
    config: { ...options.config, ...(args.has("legacy_server_connect") && { Options: "UnsafeLegacyServerConnect" }) },
    trust: options.trust ?? (psk ? [] : defaultTrust()),
    verify: { ...options.verify, mode, ocsp, callback: (preverifyOk, store) => log.callback(preverifyOk, store) },
    postHandshakeAuth: args.has("enable_pha"),
    selectClientCertificate: ({ acceptedIssuers }): undefined => void onRequest(acceptedIssuers, context.certificate),
  });

  const socket = connect({
    ...address,
    context,
    servername: onlySent ? servername : host,
    allowTruncation: args.has("ignore_unexpected_eof"),
    handshakeTimeout: handshakeTimeout(args),
  });
  const mayClose = (): Promise<unknown> =>
    new Promise((resolve) => {
      if (args.has("ign_eof")) return;
      if (asked || !args.has("enable_pha") || socket.info.protocol !== "TLSv1.3") return resolve(undefined);
      requests.addEventListener("request", () => setImmediate(resolve));
      setTimeout(resolve, REQUEST_GRACE_MS).unref();
    });
  socket.once("connect", () => {
    const reached = { host: socket.remoteAddress ?? address.host, port: address.port };
    log.event("connected", reached, `connected to ${addressText(reached)}`);
  });

  let established = false;
  try {
    await once(socket, "secureConnect");
    established = true;
    log.negotiated(socket.info);
    const { verifyResult } = socket.info;
    if (ocsp && verifyResult !== C.X509_V_OK && !log.explains(verifyResult))
      log.warning(`the check of the OCSP staple failed: ${openssl.sys.X509_verify_cert_error_string(verifyResult)}`);
    if (!socket.info.authenticated) log.warning("the server is not authenticated, and could be anybody");
    await pipe(socket, terminal, mayClose);
    log.event("closed", {}, "closed by the server");
    return EXIT.ok;
  } catch (thrown) {
    const refused = thrown instanceof OpenSSLError && !/^ERR_(TLS_HANDSHAKE_TIMEOUT|CLOSED)$/.test(thrown.code);
    const error = refused ? thrown : unreachable(thrown as Error, address);
    log.failed(error, fixFor(error, established, asked && !context.certificate));
    return refused ? EXIT.refused : EXIT.unreachable;
  } finally {
    // The verdict is in. What goes wrong while we say goodbye changes nothing.
    socket.on("error", () => {});
  }
}

export const command: Command = {
  usage: "HOST:PORT [FLAGS]",
  description:
    "Connects, verifies the server, and shows the verify callback's calls, the chain and what was negotiated on standard error. Then it sends standard input, and writes what comes back to standard output until the server closes.",
  flags: {
    "Verifying the server": {
      "CAfile FILE": "Trust these certificates in place of the system's; may be repeated",
      "servername NAME": "The name to send and to check, if it isn't HOST",
      "verify_mode MODE": "peer (the default), or none to go on whatever verification finds",
      status: "Ask for an OCSP staple, and check one that comes",
      ocsp_check_leaf: "Require a good OCSP staple",
      ...CHECK_FLAGS,
    },
    ...CONTEXT_FLAGS,
    Session: {
      legacy_server_connect: "Accept a server without secure renegotiation, though an attacker can then insert data",
      enable_pha: "Offer TLS 1.3 post-handshake authentication",
      ign_eof: "Don't send close_notify at the end of the input, for servers that would then not answer",
      ignore_unexpected_eof: "Accept an end without close_notify, though the data may be cut short",
      quiet: "Show only failures and warnings",
    },
  },
  refused: {
    ...OLD_HABITS,
    connect: "give HOST:PORT without a flag",
    verify: "the server is verified by default, and -verify_depth sets the depth",
    verify_hostname: "HOST is always checked, or else the name given to -servername",
    showcerts: "the chain is always drawn, and -json gives its PEM",
  },
  examples: [
    ["Verify a server against your own CA", "localhost:4433 -CAfile ca.pem"],
    ["With a client certificate", "localhost:4433 -CAfile ca.pem -cert client.pem -key client.key -enable_pha"],
    ["See what is wrong, and go on anyway", "localhost:4433 -verify_mode none"],
  ],
  exitCodes:
    "0 the connection ended cleanly; 1 a bad flag or file; 2 TLS failed, or either side refused the other; 3 the network failed or timed out.",
  pipesData: true,
  run,
};
