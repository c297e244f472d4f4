/** Errors with the codes, classes and words that programs written for `node:tls` compare with. */

import { constants } from "node:os";
import { inspect } from "node:util";
import { OpenSSLError } from "../../../bindings/errors.js";
import * as C from "../../../bindings/generated/constants.js";
import type { Sys } from "../../../bindings/sys.js";
import { constantName, type QueuedError, takeErrors } from "../../core/error-queue.js";
import { TlsError } from "../../tls/engine/tls-error.js";
import { ownBuffer } from "../buffers.js";
import { hostOpensslBefore } from "../host.js";
import { sharedInstance } from "../instance.js";

export type CodedError = Error & { code: string };

export const coded = (code: string, message: string, Kind: ErrorConstructor = Error): CodedError =>
  Object.assign(new Kind(message), { code });

const subject = (name: string): string => (name.includes(".") ? "property" : "argument");

function received(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === "function") return `function ${value.name}`;
  if (typeof value === "object") return `an instance of ${value.constructor?.name ?? "Object"}`;
  const shown = inspect(value);
  return `type ${typeof value} (${shown.length > 28 ? `${shown.slice(0, 25)}...` : shown})`;
}

export const wrongType = (name: string, wanted: string, value: unknown): CodedError =>
  coded(
    "ERR_INVALID_ARG_TYPE",
    `The "${name}" ${subject(name)} must be ${wanted}. Received ${received(value)}`,
    TypeError,
  );

export const wrongValue = (name: string, problem: string, value: unknown): CodedError =>
  coded("ERR_INVALID_ARG_VALUE", `The ${subject(name)} '${name}' ${problem}. Received ${inspect(value)}`, TypeError);

interface Types {
  string: string;
  number: number;
  boolean: boolean;
  object: object;
  function: (...values: never[]) => unknown;
}

export function ofType<T extends keyof Types>(type: T, name: string, value: unknown): Types[T] {
  const fits = typeof value === type && value !== null && !Array.isArray(value);
  if (!fits) throw wrongType(name, `of type ${type}`, value);
  return value as Types[T];
}

export function integer(name: string, value: unknown, least = -(2 ** 31), most = 2 ** 31 - 1): number {
  const number = ofType("number", name, value);
  if (Number.isInteger(number) && number >= least && number <= most) return number;
  const wanted = Number.isInteger(number) ? `>= ${least} && <= ${most}` : "an integer";
  throw coded(
    "ERR_OUT_OF_RANGE",
    `The value of "${name}" is out of range. It must be ${wanted}. Received ${number}`,
    RangeError,
  );
}

export const VIEWS = "an instance of Buffer, TypedArray, or DataView";

/** A copy, since the caller may go on to change the original. */
export function bytes(name: string, value: unknown, wanted = VIEWS): Buffer {
  if (!ArrayBuffer.isView(value)) throw wrongType(name, wanted, value);
  return ownBuffer(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
}

const warned = new Set<string>();

export function deprecated(code: string, message: string): void {
  if (!warned.has(code)) process.emitWarning(message, "DeprecationWarning", code);
  warned.add(code);
}

/** `ERR_SSL_` or `ERR_OSSL_`, from an entry of OpenSSL's queue. */
export function queueError({ library, reason: number, entry }: QueuedError): CodedError {
  // OpenSSL 3.2 reworded its alerts, and Node makes codes from the words. A program compares with its own Node's.
  const reason = hostOpensslBefore(2) ? entry.reason.replace("ssl/tls alert", "sslv3 alert") : entry.reason;
  const packed = (library * 2 ** 23 + (number & 0x7fffff)).toString(16).toUpperCase().padStart(8, "0");
  const part = library === C.ERR_LIB_PROV ? undefined : constantName("ERR_LIB_", library)?.slice("ERR_LIB_".length);
  const prefix = library === C.ERR_LIB_SSL ? "ERR_SSL_" : `ERR_OSSL_${part ? `${part}_` : ""}`;
  const error = coded(
    prefix + reason.toUpperCase().replaceAll(" ", "_"),
    `error:${packed}:${entry.library}::${reason}`,
  );
  return Object.assign(error, { library: entry.library, reason });
}

/** For a call that has just failed. */
export function lastError(sys: Sys): CodedError {
  const [first] = takeErrors(sys);
  return first ? queueError(first) : coded("ERR_CRYPTO_OPERATION_FAILED", "OpenSSL gave no reason");
}

/** Node calls the others UNSPECIFIED. The last of these arise only from `verify`. */
const isNamed = (result: number): boolean =>
  result <= C.X509_V_ERR_CERT_REJECTED ||
  /_(INVALID_CA|HOSTNAME_MISMATCH|APPLICATION_VERIFICATION|OCSP_\w+)$/.test(constantName("X509_V_ERR_", result) ?? "");

export function verifyError(result: number): CodedError {
  const name = isNamed(result) ? constantName("X509_V_ERR_", result)?.slice("X509_V_ERR_".length) : undefined;
  return coded(name ?? "UNSPECIFIED", sharedInstance().sys.X509_verify_cert_error_string(result) ?? "");
}

function fromTlsError(error: TlsError): CodedError | undefined {
  const { code, chain, verifyResult, queue } = error;
  if (chain) {
    // Node's own callback never stops at the first error, and for a lone leaf OpenSSL has a second.
    const lone = chain.length === 1 && verifyResult === C.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY;
    return verifyError(
      lone ? C.X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE : verifyResult || C.X509_V_ERR_APPLICATION_VERIFICATION,
    );
  }
  const reason = (C as Record<string, unknown>)[code];
  const entry = queue.find(({ library }) => library === "SSL routines");
  return entry && typeof reason === "number" ? queueError({ library: C.ERR_LIB_SSL, reason, entry }) : undefined;
}

/** This library's own error stays as the cause, since its message says what to do. */
export function withCause<T extends Error>(error: T, cause: unknown): T {
  return Object.defineProperty(error, "cause", { value: cause, writable: true, configurable: true });
}

/** A connection's failure. What a user's callback threw, and a system error, stay as they are. */
export function translate(error: Error): Error {
  if (error instanceof OpenSSLError && error.code === "ERR_TLS_HANDSHAKE_TIMEOUT")
    return coded(error.code, "TLS handshake timeout");
  const translated = error instanceof TlsError && fromTlsError(error);
  return translated ? withCause(translated, error) : error;
}

/** Node blames a handshake's protocol error on the write that was waiting for it. */
export function asWriteError(error: Error): Error {
  if (!(error.cause instanceof TlsError && "library" in error)) return error;
  const details = { errno: -constants.errno.EPROTO, syscall: "write" };
  return withCause(Object.assign(coded("EPROTO", `write EPROTO ${error.message}`), details), error.cause);
}

export const endedEarly = (error: Error): boolean =>
  error instanceof OpenSSLError && /^(SSL_R_UNEXPECTED_EOF_WHILE_READING|ERR_CLOSED(_IN_HANDSHAKE)?)$/.test(error.code);

export const hangUp = (): CodedError => coded("ECONNRESET", "socket hang up");
