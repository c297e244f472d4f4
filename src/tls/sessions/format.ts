/**
 * The envelope round a saved session. Users store it, so every later release must read every earlier version.
 *
 * Version 1: "LSWS", the byte 1, then fields, each behind its length in four big-endian bytes: the host in UTF-8,
 * the client's digest (see `digestClient`) in hex, OpenSSL's session in DER, the chain that the server sent, and the
 * issuers that were fetched. The last two fields are lists of DER certificates, each behind its length in the same way.
 */
import { fromUtf8, toUtf8 } from "../../../bindings/heap.js";
import { concat, sameBytes } from "../../core/bytes.js";
import { InputError } from "../../core/errors.js";

export interface SavedSession {
  /** Empty if the connection had none. */
  host: string;
  clientDigest: string;
  session: Uint8Array;
  sent: Uint8Array[];
  fetched: Uint8Array[];
}

const MAGIC = toUtf8("LSWS");
const VERSION = 1;

export function damagedSession(): InputError {
  return new InputError("session", "is damaged or cut short: connect without it");
}

function join(fields: Uint8Array[]): Uint8Array {
  const parts: Uint8Array[] = [];
  for (const field of fields) {
    const { length } = field;
    parts.push(Uint8Array.of(length >>> 24, length >>> 16, length >>> 8, length), field);
  }
  return concat(parts);
}

function split(bytes: Uint8Array): Uint8Array[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const fields: Uint8Array[] = [];
  for (let at = 0; at < bytes.length; ) {
    const end = at + 4 + (at + 4 <= bytes.length ? view.getUint32(at) : 0);
    if (end > bytes.length) throw damagedSession();
    fields.push(Uint8Array.from(bytes.subarray(at + 4, end)));
    at = end;
  }
  return fields;
}

export function encodeSession({ host, clientDigest, session, sent, fetched }: SavedSession): Uint8Array {
  const fields = [toUtf8(host), toUtf8(clientDigest), session, join(sent), join(fetched)];
  return concat([MAGIC, Uint8Array.of(VERSION), join(fields)]);
}

export function decodeSession(bytes: Uint8Array): SavedSession {
  const version = bytes[MAGIC.length];
  if (version === undefined || !sameBytes(bytes.subarray(0, MAGIC.length), MAGIC)) {
    throw new InputError("session", "is not a saved session: pass the bytes of an earlier connection.session");
  }
  if (version !== VERSION) {
    throw new InputError(
      "session",
      `has format version ${version}, and this release reads ${VERSION}: upgrade, or connect without it`,
    );
  }
  const [host, digest, session, sent, fetched, surplus] = split(bytes.subarray(MAGIC.length + 1));
  if (!host || !digest || !session || !sent || !fetched || surplus) throw damagedSession();
  return { host: fromUtf8(host), clientDigest: fromUtf8(digest), session, sent: split(sent), fetched: split(fetched) };
}
