import { OpenSSLError, type OpenSSLErrorOptions } from "../../bindings/errors.js";

/** An option can't be used. The message begins with the option's name, and says what it held and what to do. */
export class InputError extends OpenSSLError {
  override name = "InputError";
  /** The option's path, such as `key` or `verify.mode`. */
  readonly option: string;

  constructor(option: string, problem: string, options?: OpenSSLErrorOptions) {
    super("ERR_INVALID_INPUT", `${printable(option)}: ${problem}`, options);
    this.option = option;
  }
}

export function freed(what: string): OpenSSLError {
  return new OpenSSLError("ERR_FREED", `this ${what} has been freed`);
}

export function invalidState(message: string): OpenSSLError {
  return new OpenSSLError("ERR_INVALID_STATE", message);
}

/** Escapes what could move a terminal's cursor or reorder a log line: control and formatting characters. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

/** Users' or peers' text, fit for a message. */
export function quote(text: string): string {
  return `"${printable(text.length > 200 ? `${text.slice(0, 200)}…` : text)}"`;
}
