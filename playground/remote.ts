/** One GET from a real server, through a relay, with the client's settings and files. */
import { createFetch, type FetchOptions, type TlsResponse, webSocketRelay, wisp } from "../src/entry/fetch.js";
import { targetOf } from "../src/fetch/support.js";
import init, { type OpenSSL } from "../src/index.js";
import type { ConnectionInfo } from "../src/streams/info.js";
import type { CallbackCall } from "../src/testing/index.js";
import type { Certificate } from "../src/x509/certificate.js";
import { checkChain, flagBits, recordingCallback } from "./check.js";
import { pemOf } from "./files.js";
import { type Party, trustIn } from "./plan.js";
import { exampleOf } from "./presets.js";
import type { Report } from "./run.js";
import { flagsOf, type Settings } from "./settings.js";
import { contentsFor, identityOf, type OwnFile } from "./uses.js";

export const RELAYS = { wisp, websockify: webSocketRelay };
export const MAX_BODY_BYTES = 64 << 10;
const TIMEOUT_MS = 20_000;

export interface Target {
  url: string;
  relay: string;
  kind: keyof typeof RELAYS;
}

export interface Answer {
  status: number;
  statusText: string;
  headers: [string, string][];
  tls: ConnectionInfo;
  body: Uint8Array;
  /** There is more than `body`. */
  cut: boolean;
}

export interface Visit {
  report: Report;
  answer?: Answer;
  /** Why there is no answer, or why its body isn't whole. */
  failure?: string;
}

interface Given {
  settings: Settings;
  files: OwnFile[];
  signal: AbortSignal;
}

function checked(name: string, address: string, scheme: RegExp, example: string): URL {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url && scheme.test(url.protocol)) return url;
  throw new Error(`The ${name} must be a whole address, such as ${example}`);
}

function identityFor(openssl: OpenSSL, files: OwnFile[]): Pick<FetchOptions, "cert" | "key"> {
  const identity = identityOf(openssl, files, "client");
  if (!identity) return {};
  if (identity.key === undefined) throw new Error(`No request is sent, since ${identity.noKey}.`);
  return { cert: pemOf(identity.chain), key: identity.key };
}

/** Fills in `answer` as the body arrives, so that a failure leaves what came before it. */
async function readBody({ body }: TlsResponse, answer: Answer): Promise<void> {
  const reader = body?.getReader();
  const room = new Uint8Array(MAX_BODY_BYTES);
  while (reader && !answer.cut) {
    const { done, value } = await reader.read();
    if (done) return;
    const part = value.subarray(0, room.length - answer.body.length);
    room.set(part, answer.body.length);
    [answer.body, answer.cut] = [room.subarray(0, answer.body.length + part.length), part.length < value.length];
  }
  await reader?.cancel();
}

/** Redirects aren't followed, so that the chain and the response are of one server. */
async function get(url: URL, options: FetchOptions, stop: AbortSignal): Promise<Omit<Visit, "report">> {
  const fetch = createFetch(options);
  const signal = AbortSignal.any([stop, AbortSignal.timeout(TIMEOUT_MS)]);
  let answer: Answer | undefined;
  try {
    const response = await fetch(url, { redirect: "manual", signal });
    const { status, statusText, headers, tls } = response;
    answer = {
      status,
      statusText,
      headers: [...headers],
      tls: tls as ConnectionInfo,
      body: new Uint8Array(),
      cut: false,
    };
    await readBody(response, answer);
    return { answer };
  } catch (error) {
    const { message } = ((error as Error).cause ?? error) as Error;
    return { answer, failure: signal.aborted ? `the page gave up after ${TIMEOUT_MS / 1000} seconds` : message };
  } finally {
    fetch.close();
  }
}

export async function visit(openssl: OpenSSL, target: Target, { files, signal, ...given }: Given): Promise<Visit> {
  const url = checked("URL", target.url, /^https:$/, "https://device.example/status");
  const relay = checked("relay", target.relay, /^wss?:$/, "wss://relay.example/");
  const settings = { ...given.settings, client: { ...given.settings.client, host: targetOf(url).host } };
  const trusted = contentsFor(files, "clientTrust");
  const { crls } = trusted;
  const trust = trustIn(openssl, trusted.certificates);
  const calls: CallbackCall[] = [];
  let sent: Certificate[] | undefined;
  const options: FetchOptions = {
    openssl: await init({ now: () => Date.parse(settings.time) }),
    dial: RELAYS[target.kind](relay),
    ...identityFor(openssl, files),
    trust: pemOf(trust.certificates),
    crls: crls.length > 0 ? crls : undefined,
    maxVersion: settings.version,
    postHandshakeAuth: settings.client.postHandshakeAuth,
    verify: {
      mode: flagBits(settings.client.mode),
      depth: settings.client.depth,
      flags: flagBits(flagsOf(settings, "client", crls)),
      callback: recordingCallback(settings.client, calls),
      // Only here is there the chain as it was sent, whether or not it passes.
      replaceProcedure(store, builtIn) {
        sent = store.chain;
        return builtIn();
      },
    },
  };
  const outcome = await get(url, options, signal);
  const check = sent && checkChain(openssl, settings, "client", { sent, trust: trust.certificates, crls });
  const client: Party = { identity: undefined, trust, crls };
  const server: Party = { identity: undefined, trust: { from: "example" }, crls: [] };
  const plan = { ...exampleOf("working", new Date()), settings, client, server };
  const verification = { verifier: "client" as const, check, rounds: [{ step: "handshake" as const, calls }] };
  return { ...outcome, report: { plan, verifications: [verification], noHandshake: "the server is a real one" } };
}
