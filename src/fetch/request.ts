/**
 * From `fetch`'s arguments to what goes on the wire. The runtime's `Request` can't do it: a browser's drops forbidden
 * headers, Firefox's turns a stream into text, and workerd's refuses several of the standard's options.
 */
import { OpenSSLError } from "../../bindings/errors.js";
import { quote } from "../core/errors.js";
import { type Body, bodyError, bodyOfRequest, extractBody } from "./body.js";
import { membersOf } from "./support.js";
import type { Field } from "./types.js";

/** One request of the chain that redirects make. */
export interface Hop {
  url: URL;
  method: string;
  headers: Headers;
  body: Body | undefined;
  /** A redirect has left the first origin. */
  foreign: boolean;
}

export interface Call extends Omit<Hop, "body" | "foreign"> {
  takeBody(): Promise<Body | undefined>;
  redirect: string;
  integrity: string;
  signal: AbortSignal | undefined;
}

export interface Message {
  method: string;
  authority: string;
  path: string;
  /** Without `host`. */
  fields: Field[];
  body: Body | undefined;
  /** What `content-length` promises. A body without it is chunked. */
  length: number | undefined;
}

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

const isRequest = (input: unknown): input is Request =>
  typeof (input as Request | null)?.url === "string" && typeof (input as Request).arrayBuffer === "function";

function parseUrl(text: string): URL {
  const scope = globalThis as { document?: { baseURI: string }; location?: { href: string } };
  let url: URL;
  try {
    url = new URL(text, scope.document?.baseURI ?? scope.location?.href);
  } catch (cause) {
    throw new TypeError(`Failed to parse URL from ${quote(text)}`, { cause });
  }
  if (url.username || url.password) throw new TypeError("a URL can't hold credentials: give an Authorization header");
  return url;
}

function parseMethod(given: string): string {
  if (!TOKEN.test(given) || /^(CONNECT|TRACE|TRACK)$/i.test(given)) {
    throw new TypeError(`${quote(given)} is not a method that fetch can send`);
  }
  return /^(DELETE|GET|HEAD|OPTIONS|POST|PUT)$/i.test(given) ? given.toUpperCase() : given;
}

/** Throws the `TypeError`s of the standard's `Request` constructor. */
export function readCall(input: string | URL | Request, init: RequestInit | null | undefined): Call {
  const request = isRequest(input) ? input : undefined;
  const url = parseUrl(request?.url ?? String(input));
  const method = parseMethod(String(init?.method ?? request?.method ?? "GET"));
  const headers = new Headers(init?.headers ?? request?.headers);
  const redirect = init?.redirect ?? request?.redirect ?? "follow";
  const signal = (init?.signal === undefined ? request?.signal : init.signal) ?? undefined;
  if (!["follow", "error", "manual"].includes(redirect))
    throw new TypeError("redirect must be follow, error or manual");
  if (signal && typeof signal.addEventListener !== "function") throw new TypeError("signal must be an AbortSignal");
  const given = init?.body ?? undefined;
  const bodiless = method === "GET" || method === "HEAD";
  if (bodiless && (given !== undefined || request?.body)) throw new TypeError(`a ${method} request can't have a body`);
  if (given === undefined && (request?.bodyUsed || request?.body?.locked)) {
    throw new TypeError("the Request's body has been used");
  }
  const body = given === undefined ? undefined : extractBody(given);
  if (body?.type && !headers.has("content-type")) headers.set("content-type", body.type);
  // It refers to the Request, whose signal in Node follows the user's only while the Request lives.
  const takeBody = async (): Promise<Body | undefined> =>
    body ?? (request && !bodiless ? bodyOfRequest(request) : undefined);
  return { url, method, headers, takeBody, redirect, integrity: init?.integrity ?? request?.integrity ?? "", signal };
}

const headerError = (what: string): OpenSSLError => new OpenSSLError("ERR_REQUEST_HEADER", what);

/** Runtimes' `Headers` differ in what they let through. */
export function checkFields(fields: Iterable<Field>): void {
  for (const [name, value] of fields) {
    if (!TOKEN.test(name) || !FIELD_VALUE.test(value))
      throw headerError(`the header ${quote(name)} has a character that HTTP forbids`);
  }
}

/** The user may state the framing, but not one that the body contradicts. */
function lengthOf(fields: Map<string, string>, { method, body }: Hop): number | undefined {
  const [stated, coding] = [fields.get("content-length"), fields.get("transfer-encoding")];
  if (coding !== undefined) {
    if (stated === undefined && membersOf(coding).join() === "chunked") return undefined;
    throw headerError("Transfer-Encoding can only be chunked, and can't go with Content-Length");
  }
  if (stated === undefined) return body ? body.length : /^(POST|PUT|PATCH)$/.test(method) ? 0 : undefined;
  if (!/^\d{1,15}$/.test(stated)) throw headerError(`Content-Length must be a number, not ${quote(stated)}`);
  const length = body ? body.length : 0;
  if (length !== undefined && length !== Number(stated))
    throw bodyError(`has ${length} bytes, but Content-Length says ${stated}`);
  return Number(stated);
}

export const withoutFragment = ({ href }: URL): string => href.split("#", 1)[0] as string;

export function messageOf(hop: Hop, encodings: string): Message {
  const { url, method, headers, body } = hop;
  const fields = new Map([
    ["accept", "*/*"],
    // A range is one of the encoded bytes, which couldn't be decoded alone.
    ["accept-encoding", headers.has("range") ? "identity" : encodings],
    ["user-agent", "libssl-wasm"],
  ]);
  // Headers gives Set-Cookie once for each value, and all others joined.
  const cookies: Field[] = [];
  for (const [name, value] of headers) name === "set-cookie" ? cookies.push([name, value]) : fields.set(name, value);
  checkFields([...fields, ...cookies]);
  const length = lengthOf(fields, hop);
  const authority = fields.get("host") ?? url.host;
  for (const name of ["host", "transfer-encoding", "content-length"]) fields.delete(name);
  if (length !== undefined) fields.set("content-length", String(length));
  const path = withoutFragment(url).slice(url.origin.length);
  return { method, authority, path, fields: [...fields, ...cookies], body, length };
}
