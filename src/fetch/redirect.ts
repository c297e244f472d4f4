/** The Fetch standard's "HTTP-redirect fetch", and its list of ports. */
import { OpenSSLError } from "../../bindings/errors.js";
import { quote } from "../core/errors.js";
import type { Head } from "./parser.js";
import type { Hop } from "./request.js";

const BODY_HEADERS = ["encoding", "language", "location", "type", "length"].map((name) => `content-${name}`);
const CREDENTIALS = ["authorization", "proxy-authorization", "cookie", "host"];

/** Those of protocols whose servers could take a request's lines for commands. */
// biome-ignore format: a table
const BAD_PORTS = new Set([
  0, 1, 7, 9, 11, 13, 15, 17, 19, 20, 21, 22, 23, 25, 37, 42, 43, 53, 69, 77, 79, 87, 95, 101, 102, 103, 104, 109, 110,
  111, 113, 115, 117, 119, 123, 135, 137, 139, 143, 161, 179, 389, 427, 465, 512, 513, 514, 515, 526, 530, 531, 532, 540,
  548, 554, 556, 563, 587, 601, 636, 989, 990, 993, 995, 1719, 1720, 1723, 2049, 3659, 4045, 4190, 5060, 5061, 6000,
  6566, 6665, 6666, 6667, 6668, 6669, 6679, 6697, 10080,
]);

export function checkDestination({ protocol, port }: URL): void {
  if (!/^https?:$/.test(protocol))
    throw new OpenSSLError("ERR_BAD_URL", `${quote(protocol)} is neither http: nor https:`);
  if (port !== "" && BAD_PORTS.has(Number(port))) {
    throw new OpenSSLError("ERR_BAD_URL", `the Fetch standard blocks port ${port}, which belongs to another protocol`);
  }
}

export const isRedirect = (status: number): boolean => [301, 302, 303, 307, 308].includes(status);

export const redirectError = (what: string): OpenSSLError =>
  new OpenSSLError("ERR_REDIRECT", `the server redirected ${what}`);

function locationOf({ fields }: Head, base: URL): URL | undefined {
  const [location, ...others] = new Set(fields.flatMap(([name, value]) => (name === "location" ? value : [])));
  if (location === undefined) return undefined;
  if (others.length > 0) throw redirectError("to several places at once");
  try {
    // Servers send UTF-8 here, and its bytes must come back as they were.
    return new URL(
      location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`),
      base,
    );
  } catch {
    throw redirectError(`to ${quote(location)}, which is not a URL`);
  }
}

/** Returns `undefined` if the response names no other place, and so is the answer. */
export function nextHop(hop: Hop, head: Head, allowInsecure: boolean): Hop | undefined {
  const { status } = head;
  const url = locationOf(head, hop.url);
  if (!url) return undefined;
  if (url.username || url.password) throw redirectError("to a URL with credentials");
  if (hop.url.protocol === "https:" && url.protocol === "http:" && !allowInsecure) {
    throw redirectError(`from https to ${url.origin}, which only allowInsecureRedirects permits`);
  }
  if (status !== 303 && hop.body?.replayable === false)
    throw redirectError("a request whose stream can't be sent again");
  const toGet = status === 303 ? !/^(GET|HEAD)$/.test(hop.method) : status < 303 && hop.method === "POST";
  const leaves = url.origin !== hop.url.origin;
  const headers = new Headers(hop.headers);
  for (const name of toGet ? [...BODY_HEADERS, "transfer-encoding"] : []) headers.delete(name);
  for (const name of leaves ? CREDENTIALS : []) headers.delete(name);
  const [method, body] = toGet ? ["GET", undefined] : [hop.method, hop.body];
  // It stays foreign on the way back, or the other origin could choose what is asked in the user's name.
  return { url, method, headers, body, foreign: hop.foreign || leaves };
}
