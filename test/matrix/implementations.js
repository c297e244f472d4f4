// The matrix's columns. Each has an engine, and `byTool`, which asks the implementation's own tool the same question.
import { execFileSync } from "node:child_process";
import { libraryEngine, programEngine } from "libssl-wasm/testing";
import { inCheckout } from "../diff/support.js";
import { byOpenSslTools, gnutlsTools, goCommand, javaTools, mbedtlsTools } from "./tools.js";

const library = (name, tool, makeTool) => ({
  name,
  tool,
  start: async (prefix) => ({
    engine: await libraryEngine(name, { prefix, timeout: 300_000 }),
    byTool: makeTool(prefix),
  }),
});

const release = (name) => ({
  name,
  tool: "`openssl s_client` and `s_server`",
  isOpenSsl: true,
  async start(prefix) {
    const driver = execFileSync(inCheckout("build.sh"), ["native", "installed", prefix], { stdio: "pipe" });
    const engine = await programEngine(String(driver).trim(), [], { timeout: 300_000 });
    return { engine, byTool: (row) => byOpenSslTools(prefix, row) };
  },
});

/** `name` is for `tlsLibrary`, which gives the prefix for `start`. */
export const IMPLEMENTATIONS = [
  library("go", "The `go` command as an HTTPS client", goCommand),
  library("java", "`keytool` as an HTTPS client, and `CertPathValidator` in `jshell` where there are CRLs", javaTools),
  library("gnutls", "`gnutls-cli`, and `certtool` where there are CRLs", gnutlsTools),
  library("mbedtls", "`ssl_client2`, and `cert_app` where there are CRLs", mbedtlsTools),
  release("openssl-3.5"),
  release("openssl-4.0"),
];
