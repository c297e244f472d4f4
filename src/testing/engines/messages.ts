/** Names the messages and splits the records that a connection sends. */
import { SSL3_RT_ALERT, SSL3_RT_CHANGE_CIPHER_SPEC, SSL3_RT_HANDSHAKE } from "../../../bindings/generated/constants.js";
import { toHex } from "../../core/bytes.js";
import type { ProtocolMessage } from "../../tls/types.js";
import type { Role } from "../scenario/types.js";
import type { Message } from "../trace.js";

const HANDSHAKE_NAMES: Record<number, string> = {
  0: "HelloRequest",
  1: "ClientHello",
  2: "ServerHello",
  4: "NewSessionTicket",
  8: "EncryptedExtensions",
  11: "Certificate",
  12: "ServerKeyExchange",
  13: "CertificateRequest",
  14: "ServerHelloDone",
  15: "CertificateVerify",
  16: "ClientKeyExchange",
  20: "Finished",
  22: "CertificateStatus",
  24: "KeyUpdate",
};
/** RFC 8446, section 4.1.3: the random of a ServerHello that is a retry request. */
const RETRY_RANDOM = "cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c";
export const RECORD_HEADER = 5;

export const MESSAGE_NAMES = [...Object.values(HANDSHAKE_NAMES), "HelloRetryRequest", "ChangeCipherSpec"];

export function describeMessage(
  from: Role,
  { contentType, bytes }: Pick<ProtocolMessage, "contentType" | "bytes">,
): Message | undefined {
  if (contentType === SSL3_RT_ALERT) return { from, type: "Alert", alert: bytes[1] };
  if (contentType === SSL3_RT_CHANGE_CIPHER_SPEC) return { from, type: "ChangeCipherSpec" };
  if (contentType !== SSL3_RT_HANDSHAKE) return undefined;
  const type = HANDSHAKE_NAMES[bytes[0] ?? -1] ?? "Unknown";
  const isRetry = type === "ServerHello" && toHex(bytes.subarray(6, 38)) === RETRY_RANDOM;
  return { from, type: isRetry ? "HelloRetryRequest" : type };
}

export function splitRecords(bytes: Uint8Array): Uint8Array[] {
  const records: Uint8Array[] = [];
  for (let start = 0; start < bytes.length; ) {
    const end = start + RECORD_HEADER + 256 * (bytes[start + 3] ?? 0) + (bytes[start + 4] ?? 0);
    records.push(bytes.subarray(start, end));
    start = end;
  }
  return records;
}
