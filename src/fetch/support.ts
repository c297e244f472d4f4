/** Small things that all of this folder uses. */
import { OpenSSLError } from "../../bindings/errors.js";
import { InputError } from "../core/errors.js";
import { anInteger } from "../core/options.js";
import type { Dial } from "./types.js";

/** A shared connection that has left a request unanswered for this long, until it was given up, takes no more. */
export const SILENCE_MS = 1000;

export const ignore = (): void => {};

export const protocolError = (what: string): OpenSSLError =>
  new OpenSSLError("ERR_HTTP_PROTOCOL", `the server's answer is not valid HTTP: ${what}`);

export const headersTooLarge = (limit: number): OpenSSLError =>
  new OpenSSLError("ERR_HEADERS_TOO_LARGE", `the server sent more than ${limit} bytes of headers (maxHeaderBytes)`);

export const endedEarly = (): OpenSSLError =>
  new OpenSSLError("ERR_CONNECTION_CLOSED", "the connection ended before the response was complete");

export const noTcp = (): InputError =>
  new InputError("dial", "must be wisp(url) or webSocketRelay(url), since a page has no TCP");

/** A page has no `setImmediate`, and so doesn't wait. */
export function nextTurn(): Promise<void> | undefined {
  const { setImmediate } = globalThis as { setImmediate?(run: () => void): unknown };
  return setImmediate && new Promise((resolve) => setImmediate(resolve));
}

export function toLatin1(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

/** `TextDecoder`'s latin1 is Windows-1252, which would change the bytes 0x80 to 0x9f. */
export function fromLatin1(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 4096) {
    text += String.fromCharCode.apply(null, bytes.subarray(at, at + 4096) as unknown as number[]);
  }
  return text;
}

/** The members of a header that is a list, in lower case. */
export const membersOf = (value: string | null | undefined): string[] =>
  (value ?? "").split(",").flatMap((member) => member.trim().toLowerCase() || []);

export const bracketed = (host: string): string => (host.includes(":") ? `[${host}]` : host);

export function targetOf(url: URL): { host: string; port: number } {
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || (url.protocol === "https:" ? 443 : 80)),
  };
}

/** For a dialer that has a relay to reach first: starts on that, and returns a function that lets go of the relay. */
export const headStarts = new WeakMap<Dial, () => () => void>();

const followers = new WeakMap<AbortSignal, Set<() => void>>();

/** Returns a function that undoes it. All share one listener, since Node warns of the eleventh. */
export function onAbort(signal: AbortSignal | undefined, action: () => void): () => void {
  if (!signal) return ignore;
  const actions = followers.get(signal) ?? new Set();
  if (!followers.has(signal)) {
    followers.set(signal, actions);
    signal.addEventListener("abort", runAll.bind(undefined, actions), { once: true });
  }
  actions.add(action);
  return () => actions.delete(action);
}

function runAll(actions: Set<() => void>): void {
  for (const action of actions) action();
}

/** Rejects with the signal's reason as soon as there is one. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    promise.then(resolve, reject).finally(onAbort(signal, () => reject(signal.reason)));
  });
}

/** For dialers that write the target into a message, and may be called with anything. */
export function checkTarget(host: string, port: number): void {
  if (typeof host !== "string" || !/^[\w.:%-]{1,255}$/.test(host)) {
    throw new InputError("host", "must be an ASCII host name, or an IP address without brackets");
  }
  anInteger(1, 65535)(port, "port");
}
