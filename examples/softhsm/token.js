// A key in a PKCS#11 token as a Signer, by way of OpenSC's pkcs11-tool. It suits a smart card as well as SoftHSM.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { promisify } from "node:util";

/** Returns a function that runs pkcs11-tool. The PIN goes in the environment, where other users can't see it. */
export function openToken({ tool, module, label, pin, env = process.env }) {
  return async (args, { input, signal } = {}) => {
    const all = ["--module", module, "--token-label", label, "--login", "--pin", "env:PIN", ...args];
    const running = promisify(execFile)(tool, all, { env: { ...env, PIN: pin }, encoding: "buffer", signal });
    // A tool that fails early doesn't read its input, and its own error says more.
    running.child.stdin.on("error", () => {}).end(input);
    return (await running).stdout;
  };
}

/** A token's plain ECDSA takes the hash, and gives r and s joined. */
export const ecdsaSigner = (token, id) => ({
  sign(data, scheme, { signal }) {
    const input = createHash(scheme.split("_").at(-1)).update(data).digest();
    return token(["--sign", "--id", id, "--mechanism", "ECDSA"], { input, signal });
  },
});

export const rsaSigner = (token, id) => ({
  schemes: ["rsa_pss_rsae_sha256", "rsa_pkcs1_sha256"],
  sign(input, scheme, { signal }) {
    const mechanism = scheme.includes("pss") ? ["SHA256-RSA-PKCS-PSS", "--salt-len", "32"] : ["SHA256-RSA-PKCS"];
    return token(["--sign", "--id", id, "--mechanism", ...mechanism], { input, signal });
  },
});
