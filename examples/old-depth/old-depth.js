// Verification depth as the manuals of OpenSSL 0.9.7 and 1.0 count it: depth N allows levels 0 to N, the root
// included, and whatever lies above is ignored, so that a long chain fails as an incomplete one.
import {
  X509_V_ERR_CERT_CHAIN_TOO_LONG,
  X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN,
  X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
} from "libssl-wasm";

/** Options for `verify` or `verifyChain`. The default limit was 9 in 0.9.7, and 100 later. */
export function oldDepth(limit) {
  if (!Number.isInteger(limit) || limit < 0) throw new RangeError(`the depth must be 0 or more, not ${limit}`);
  return {
    // Today -1 means "the default", so for a limit of 0 it is the callback that refuses the root.
    depth: Math.max(limit - 1, 0),
    callback(preverifyOk, store) {
      if (store.error !== X509_V_ERR_CERT_CHAIN_TOO_LONG && store.chain.length <= limit + 1) return preverifyOk;
      const top = store.chain[limit];
      // An unknown root on the last level leaves nothing above it to ignore.
      store.error =
        top.subject === top.issuer
          ? X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN
          : X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY;
      return false;
    },
  };
}
