import { OpenSSLError, type OpenSSLErrorOptions } from "../../../bindings/errors.js";
import type { Certificate } from "../../x509/certificate.js";

export interface TlsErrorDetails {
  verifyResult?: number | undefined;
  errorDepth?: number | undefined;
  chain?: Certificate[] | undefined;
  alertSent?: number | undefined;
  alertReceived?: number | undefined;
}

/** A connection failed, or OpenSSL refused a request on it. */
export class TlsError extends OpenSSLError {
  override name = "TlsError";
  /** `SSL_get_verify_result`. It is 0 when the failure had nothing to do with the peer's chain. */
  declare readonly verifyResult?: number;
  /** When the peer's chain was refused: the place in `chain` of the certificate at fault. */
  declare readonly errorDepth?: number;
  /** When the peer's chain was refused: as much of it as OpenSSL had built, leaf first. */
  declare readonly chain?: Certificate[];
  /** The fatal alert that this side sent, an `SSL_AD_` value. */
  declare readonly alertSent?: number;
  /** The fatal alert that the peer sent, an `SSL_AD_` value. */
  declare readonly alertReceived?: number;

  constructor(code: string, message: string, options: OpenSSLErrorOptions & TlsErrorDetails = {}) {
    super(code, message, options);
    const { verifyResult, errorDepth, chain, alertSent, alertReceived } = options;
    for (const [key, value] of Object.entries({ verifyResult, errorDepth, chain, alertSent, alertReceived })) {
      // A chain would bury the message when the error is logged.
      if (value !== undefined) Object.defineProperty(this, key, { value, enumerable: key !== "chain" });
    }
  }
}
