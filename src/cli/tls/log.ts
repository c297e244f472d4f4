/** Tells what happens on one connection, as text or as a line of JSON for each event. */
import { constantName } from "../../core/error-queue.js";
import { quote } from "../../core/errors.js";
import type { ConnectionInfo } from "../../streams/info.js";
import { TlsError } from "../../tls/engine/tls-error.js";
import type { VerifyStore } from "../../tls/types.js";
import { type Circumstances, type Explanation, explain } from "../../verify/explain.js";
import type { Certificate } from "../../x509/certificate.js";
import { printChain, printExplanations } from "../chain.js";
import type { Printer, Span } from "../terminal.js";

const TERMS = {
  trust: "-CAfile",
  intermediates: "the chain that the peer sends",
  crls: "-CRLfile",
  depth: "-verify_depth",
  partialChain: "-partial_chain",
  securityLevel: "the level with -cipher DEFAULT:@SECLEVEL=1, or 0",
};

/** The library's advice on old peers names its own options. */
const inFlags = (message: string): string =>
  message
    .replace(/minVersion: "([\w.]+)"/, "-min_protocol $1")
    .replace(/ciphers: "([^"]+)"/g, "-cipher '$1'")
    .replace('config: { Options: "UnsafeLegacyServerConnect" }', "-legacy_server_connect");

const alertName = (alert: number): string =>
  (constantName("SSL_AD_", alert) ?? "unknown").replace("SSL_AD_", "").toLowerCase();

export interface LogOptions {
  json: boolean;
  /** Leaves out all but failures and warnings. */
  quiet: boolean;
  /** A server's number for the connection. */
  connection?: number;
  circumstances: Circumstances;
}

export class ConnectionLog {
  /** From the callback's calls since the chain was last shown. */
  #chain: Certificate[] = [];
  #explanations: Explanation[] = [];
  readonly #errors = new Set<number>();

  constructor(
    private readonly printer: Printer,
    private readonly options: LogOptions,
  ) {}

  event(event: string, facts: object, ...text: Span[]): void {
    if (!this.options.quiet) this.#print(event, facts, text);
  }

  warning(message: string): void {
    this.#print("warning", { message }, [["yellow", "warning:"], ` ${message}`]);
  }

  #print(event: string, facts: object, text: Span[]): void {
    const { json, connection } = this.options;
    if (json) this.printer.json({ event, connection, ...facts });
    else this.printer.line(["dim", connection === undefined ? "" : `[${connection}] `], ...text);
  }

  /** A verify callback that changes no verdict. */
  callback(preverifyOk: boolean, store: VerifyStore): boolean {
    const { depth, error, errorString, chain } = store;
    const subject = store.certificate?.subject ?? null;
    this.#chain = chain;
    this.#errors.add(error);
    const circumstances = { ...this.options.circumstances, terms: TERMS };
    const found = !preverifyOk && explain({ error, errorString, errorDepth: depth, chain }, circumstances);
    if (found) this.#explanations.push(found);
    this.event(
      "callback",
      { preverifyOk, depth, error, errorString, subject },
      `verify callback: depth ${depth}, `,
      preverifyOk ? ["green", "ok"] : ["red", `error ${error} (${errorString})`],
      subject ? `, ${subject}` : "",
    );
    return preverifyOk;
  }

  /** Whether the callback has seen this error, so that it will be explained with the chain. */
  explains(error: number): boolean {
    return this.#errors.has(error);
  }

  #showChain(): void {
    const [chain, explanations] = [this.#chain.splice(0), this.#explanations.splice(0)];
    const ok = explanations.length === 0;
    if (chain.length === 0 || (ok && this.options.quiet)) return;
    if (this.options.json) {
      const errors = explanations.map(({ code, depth = null, problem, fix = null }) => ({ code, depth, problem, fix }));
      this.#print("chain", { ok, chain, errors }, []);
      return;
    }
    this.printer.line();
    printChain(this.printer, { chain, explanations, trustedFrom: ok ? chain.length - 1 : undefined });
    printExplanations(this.printer, explanations);
    this.printer.line();
  }

  /** Says who the peer is, as far as that is proved. */
  #peer({ authenticated, peerCertificate, pskIdentity }: ConnectionInfo): [facts: object, text: Span] {
    const peer = peerCertificate?.subject ?? null;
    const facts = { authenticated, peer };
    if (authenticated && pskIdentity !== undefined)
      return [{ ...facts, pskIdentity }, ["green", `authenticated by the pre-shared key of ${quote(pskIdentity)}`]];
    if (authenticated) return [facts, ["green", `authenticated as ${peer || "a certificate without a subject"}`]];
    return [facts, ["yellow", `not authenticated (${peer === null ? "no certificate" : peer})`]];
  }

  negotiated(info: ConnectionInfo): void {
    this.#showChain();
    const { protocol, cipher, group = null, alpn = null, servername = null, resumed } = info;
    const [facts, verdict] = this.#peer(info);
    const words = [
      protocol,
      cipher,
      group,
      alpn && `ALPN ${alpn}`,
      servername && `SNI ${servername}`,
      info.ocspResponse && "OCSP staple",
      resumed && info.pskIdentity === undefined && "resumed",
    ];
    const all = { protocol, cipher, group, alpn, servername, resumed, ...facts };
    this.event("negotiated", all, `negotiated: ${words.filter(Boolean).join(", ")}; peer `, verdict);
  }

  postHandshake(info: ConnectionInfo): void {
    this.#showChain();
    const [facts, verdict] = this.#peer(info);
    this.event("postHandshake", facts, "after the handshake: peer ", verdict);
  }

  failed(error: Error & { code?: string }, fix?: string): void {
    const [code, message] = [error.code ?? null, inFlags(error.message)];
    // The library's message goes on to advise in terms of its own options.
    const explained = this.#explanations.some((found) => found.code === code) && !this.options.json;
    this.#showChain();
    const { alertSent = null, alertReceived = null } = error instanceof TlsError ? error : {};
    const facts = { error: { code, message }, alertSent, alertReceived, fix: fix ?? null };
    const alert = alertSent ? ` (sent alert ${alertSent}, ${alertName(alertSent)})` : "";
    this.#print("failed", facts, [
      ["red", "failed:"],
      ` ${explained ? `certificate refused: ${code}` : message}${alert}`,
    ]);
    if (fix && !this.options.json) this.printer.paragraph(["green", "Fix:    "], fix);
  }
}
