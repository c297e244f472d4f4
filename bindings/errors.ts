/** One entry of OpenSSL's error queue. */
export interface QueueEntry {
  library: string;
  reason: string;
  data?: string;
}

export interface OpenSSLErrorOptions {
  queue?: QueueEntry[];
  cause?: unknown;
}

/** The base of every error that this library makes. */
export class OpenSSLError extends Error {
  override name = "OpenSSLError";
  /** A stable name for the cause. docs/reference/api.md lists them. */
  readonly code: string;
  /** OpenSSL's whole error queue at the time, oldest first. */
  readonly queue: QueueEntry[];

  constructor(code: string, message: string, options: OpenSSLErrorOptions = {}) {
    super(message, "cause" in options ? { cause: options.cause } : undefined);
    this.code = code;
    this.queue = options.queue ?? [];
  }
}

export function outOfMemory(queue: QueueEntry[] = []): OpenSSLError {
  return new OpenSSLError("ERR_OUT_OF_MEMORY", "OpenSSL ran out of memory: free what is unused, or raise maxMemory", {
    queue,
  });
}

/** Names a value's kind for an error message, without showing what may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined || typeof value === "number" || typeof value === "boolean")
    return String(value);
  if (typeof value !== "object") return `a ${typeof value}`;
  const name = Object.prototype.toString.call(value).slice(8, -1);
  return `${/^[AEIO]/.test(name) ? "an" : "a"} ${name === "Object" ? "object" : name}`;
}

/** `instanceof` would refuse an array from another realm, such as a test runner's sandbox. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array";
}
