// Each implementation's own tools. A function here takes a row, and gives its answer, or undefined if it can't be asked.
import { join } from "node:path";
import { clientEngine, resolveScenario } from "libssl-wasm/testing";
import { run, start, temporaryFolder } from "../support/workspace.js";

const TIMEOUT = 300_000;

const fileOf = (pems) => join(temporaryFolder({ "file.pem": [pems].flat().join("") }), "file.pem");

/** A client, for which this library plays the server. */
function client(command, ...args) {
  const engine = clientEngine(command, args, { timeout: TIMEOUT });
  return async ({ scenario, field = "client.verdict" }) =>
    field === "client.verdict"
      ? (await engine.run(await resolveScenario(scenario))).steps?.[0].client.verdict
      : undefined;
}

/** A scenario with CRLs goes to `verifier`, which gets the paths of the chain, the roots and the CRLs. */
const orWithCrls = (byClient, verifier) => async (row) => {
  const {
    client: { trust, crls },
    server,
  } = await resolveScenario(row.scenario);
  return crls.length === 0 ? byClient(row) : verifier(...[server.chain, trust, crls].map(fileOf));
};

export function goCommand(prefix) {
  const empty = temporaryFolder();
  const variables = ["GOENV=off", "GOFLAGS=", "GOPRIVATE=", "GONOPROXY=", "GOSUMDB=off", "GOTOOLCHAIN=local"];
  const given = [`GOPATH=${empty}`, `SSL_CERT_DIR=${empty}`, "SSL_CERT_FILE={trust}", "GOPROXY=https://{host}:{port}"];
  return client("env", ...variables, ...given, `${prefix}/bin/go`, "list", "-m", "-versions", "test.invalid/m");
}

const KEYTOOL = `"$0" -J-XX:TieredStopAtLevel=1 -importcert -noprompt -file "$1" -keystore "$1.p12" -storepass secret &&
  exec "$0" -J-Djavax.net.ssl.trustStore="$1.p12" -J-Djavax.net.ssl.trustStorePassword=secret -printcrl -file "$2"`;

const validating = (chain, trust, crls) => `
import java.security.cert.*;
var x509 = CertificateFactory.getInstance("X.509");
var root = (X509Certificate) x509.generateCertificate(new FileInputStream(${trust}));
var parameters = new PKIXParameters(Set.of(new TrustAnchor(root, null)));
var crls = new CollectionCertStoreParameters(x509.generateCRLs(new FileInputStream(${crls})));
parameters.addCertStore(CertStore.getInstance("Collection", crls));
var path = x509.generateCertPath(new ArrayList<>(x509.generateCertificates(new FileInputStream(${chain}))));
try {
  CertPathValidator.getInstance("PKIX").validate(path, parameters);
  System.out.println("ok");
} catch (CertPathValidatorException error) {
  System.out.println("failed");
}
/exit
`;

/**
 * Our answer is no CRL, so keytool always fails in the end. Its request shows that it has accepted the server.
 * No tool of the JDK checks a chain against files of CRLs, so jshell is asked for that.
 */
export function javaTools(prefix) {
  const byClient = client("sh", "-c", KEYTOOL, `${prefix}/bin/keytool`, "{trust}", "https://{host}:{port}/");
  return orWithCrls(byClient, async (...paths) => {
    const folder = temporaryFolder({ "check.jsh": validating(...paths.map((path) => JSON.stringify(path))) });
    const flags = [`-J-Djava.util.prefs.userRoot=${folder}`, "-J-XX:TieredStopAtLevel=1", "--execution=local"];
    return (await run(`${prefix}/bin/jshell`, [...flags, join(folder, "check.jsh")])).stdout.trim();
  });
}

/** gnutls-cli asks the library to verify each CRL as it is loaded, which isn't the default. */
export function gnutlsTools(prefix) {
  const byClient = client(`${prefix}/bin/gnutls-cli`, "--x509cafile={trust}", "--port={port}", "{host}");
  return orWithCrls(byClient, async (chain, trust, crls) => {
    const files = [`--infile=${chain}`, `--load-ca-certificate=${trust}`, `--load-crl=${crls}`];
    const { stdout } = await run(`${prefix}/bin/certtool`, ["--verify", ...files]);
    return { Verified: "ok", Not: "failed" }[/^Chain verification output: (\w+)/m.exec(stdout)?.[1]];
  });
}

/** ssl_client2 takes no CRL. */
export function mbedtlsTools(prefix) {
  const address = ["server_name={host}", "server_addr=127.0.0.1", "server_port={port}"];
  const byClient = client(`${prefix}/bin/ssl_client2`, ...address, "ca_file={trust}", "auth_mode=required");
  return orWithCrls(byClient, async (chain, trust, crls) => {
    const files = [`filename=${chain}`, `ca_file=${trust}`, `crl_file=${crls}`];
    const { stdout } = await run(`${prefix}/bin/cert_app`, ["mode=file", ...files]);
    return /Verifying X\.509 certificate.*? (ok|failed)\n/s.exec(stdout)?.[1];
  });
}

const X509_V_FLAG_X509_STRICT = 0x20;

function openSslFlags({ chain: [leaf, ...issuers], key, trust, crls, verify, ...side }) {
  const flags = {
    "-cert": leaf && fileOf(leaf),
    "-cert_chain": issuers.length > 0 && fileOf(issuers),
    "-key": key && fileOf(key),
    "-CAfile": trust.length > 0 && fileOf([...trust, ...crls]),
    "-crl_check_all": crls.length > 0,
    "-x509_strict": (verify.flags & X509_V_FLAG_X509_STRICT) !== 0,
    "-verify_hostname": side.host,
    "-max_protocol": side.maxVersion,
    "-cipher": side.ciphers,
    "-groups": side.groups,
  };
  return Object.entries(flags).flatMap(([flag, value]) => (value === true ? flag : value ? [flag, value] : []));
}

/** How each field shows in what the client and the server print. */
const PRINTED = {
  "client.verdict": ({ status }) => (status === 0 ? "ok" : "failed"),
  "client.cipher": ({ stdout }) => /Cipher is (\S+)/.exec(stdout)?.[1],
  // The tools don't name a group in TLS 1.2. This is how the prime of RFC 7919's ffdhe2048 begins.
  "server.group": ({ stdout }) => (/0100f{16}adf85458a2bb4a9a/.test(stdout.replace(/\s/g, "")) ? "ffdhe2048" : null),
  "server.reason": (_, { stderr }) => /:SSL routines:[^:]*:([^:]+):/.exec(stderr)?.[1],
};

export async function byOpenSslTools(prefix, { scenario, field = "client.verdict" }) {
  const { client, server } = await resolveScenario(scenario);
  const openssl = `${prefix}/bin/openssl`;
  const serving = start(openssl, [
    "s_server",
    "-accept",
    "127.0.0.1:0",
    "-naccept",
    "1",
    "-www",
    ...openSslFlags(server),
  ]);
  const [, address] = await serving.printed(/^ACCEPT (\S+)\n/m);
  const asking = ["s_client", "-connect", address, "-verify_return_error", "-msg", ...openSslFlags(client)];
  return PRINTED[field](await run(openssl, asking), await serving.ended);
}
