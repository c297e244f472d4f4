/** OpenSSL's error queue, and the errors made from it. */
import { OpenSSLError, outOfMemory, type QueueEntry } from "../../bindings/errors.js";
import * as constants from "../../bindings/generated/constants.js";
import type { Sys } from "../../bindings/sys.js";
import type { Ref } from "../../bindings/types.js";
import { InputError, printable } from "./errors.js";

export interface QueuedError {
  library: number;
  reason: number;
  entry: QueueEntry;
}

const NO_MEMORY: QueuedError = {
  library: constants.ERR_LIB_CRYPTO,
  reason: constants.ERR_R_MALLOC_FAILURE,
  entry: { library: "common libcrypto routines", reason: "malloc failure" },
};

/** Empties the queue, oldest first. */
export function takeErrors(sys: Sys): QueuedError[] {
  const errors: QueuedError[] = [];
  const data: Ref<string | null> = { value: null };
  try {
    while (sys.ERR_peek_error() !== 0) {
      const packed = sys.ERR_get_error_all(null, null, null, data, null);
      const [library, reason] = [sys.ERR_GET_LIB(packed), sys.ERR_GET_REASON(packed)];
      const entry = {
        library: sys.ERR_lib_error_string(packed) ?? `lib(${library})`,
        reason: sys.ERR_reason_error_string(packed) ?? `reason(${reason})`,
        ...(data.value ? { data: data.value } : {}),
      };
      errors.push({ library, reason, entry });
    }
  } catch (error) {
    // Reading an entry takes a few bytes of memory itself.
    if (!(error instanceof OpenSSLError && error.code === "ERR_OUT_OF_MEMORY")) throw error;
    sys.ERR_clear_error();
    errors.push(NO_MEMORY);
  }
  return errors;
}

export const entriesOf = (errors: QueuedError[]): QueueEntry[] => errors.map(({ entry }) => entry);

export const ranOutOfMemory = (errors: QueuedError[]): boolean =>
  errors.some(({ reason }) => reason === constants.ERR_R_MALLOC_FAILURE);

/** Made on first use, since listing a module's exports takes several milliseconds. */
let namedValues: [string, unknown][] | undefined;

/** The C name of a constant, such as `X509_V_ERR_CERT_HAS_EXPIRED` for the prefix `X509_V_ERR_` and 10. */
export function constantName(prefix: string, value: number): string | undefined {
  namedValues ??= Object.entries(constants);
  return namedValues.find(([name, known]) => known === value && name.startsWith(prefix))?.[0];
}

export function codeOf(errors: QueuedError[]): string {
  if (ranOutOfMemory(errors)) return "ERR_OUT_OF_MEMORY";
  const first = errors.find(({ library }) => library === constants.ERR_LIB_SSL);
  return (first && constantName("SSL_R_", first.reason)) ?? "ERR_OPENSSL";
}

/** The oldest entry names the cause; later ones name the callers that gave up. */
export function causeOf(errors: QueuedError[]): string {
  const entry = errors[0]?.entry;
  return entry ? printable(entry.data ? `${entry.reason} (${entry.data})` : entry.reason) : "OpenSSL gave no reason";
}

/** For a call that has just failed through no fault of its input. Without a reason, that is a failed allocation. */
export function callFailed(sys: Sys): OpenSSLError {
  const errors = takeErrors(sys);
  if (errors.length === 0 || ranOutOfMemory(errors)) return outOfMemory(entriesOf(errors));
  return new OpenSSLError(codeOf(errors), causeOf(errors), { queue: entriesOf(errors) });
}

/** For a call that has just refused an option's value. `problem` is given OpenSSL's reason. */
export function inputRefused(sys: Sys, option: string, problem: (cause: string) => string): OpenSSLError {
  const errors = takeErrors(sys);
  if (ranOutOfMemory(errors)) return outOfMemory(entriesOf(errors));
  return new InputError(option, problem(causeOf(errors)), { queue: entriesOf(errors) });
}
