// Each command line is run by us and by upstream's `verify`, which must print the same and exit alike.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "../support/harness.js";
import { pki, root } from "../support/tls.js";
import { FILES, POLICY } from "./chains.js";
import { BARE_ENV, cli, nativeVerify, WITH_NATIVE, withoutPlaces, workIn } from "./support.js";

const chain = (file, flags = "") => `-CAfile ca.pem -untrusted ${file} ${flags} ${file}`;
const each = (words, line) => words.split(" ").map(line);

const LINES = {
  "every fault": Object.keys(FILES)
    .filter((name) => /^[\w-]+\.pem$/.test(name))
    .map((name) => chain(name, "-show_chain -x509_strict -auth_level 2 -purpose sslserver")),
  "where trust comes from": [
    "leaf.pem",
    "-CAfile ca.der leaf.pem",
    "-CAfile stranger-ca.pem -CAfile ca.pem leaf.pem",
    "-CAfile ca.pem -CAfile stranger-ca.pem leaf.pem",
    "-trusted ca.pem -trusted stranger-ca.pem leaf.pem stranger.pem",
    "-CAfile ca.pem server.pem",
    "-CAfile intermediate.pem server.pem",
    "-CAfile intermediate.pem -partial_chain -show_chain server.pem",
    ...each("hashed hashed/ unhashed", (folder) => `-CApath ${folder} -show_chain leaf.pem`),
    ...each("ca.pem hashed unhashed", (uri) => `-CAstore ${uri} leaf.pem`),
    ...[{ SSL_CERT_FILE: "ca.pem" }, { SSL_CERT_DIR: "unhashed:hashed" }, { SSL_CERT_FILE: "none" }].flatMap((env) =>
      ["", "-no-CAfile", "-no-CApath", "-no-CAstore", "-CAfile self.pem", "-CApath unhashed", "-trusted self.pem"].map(
        (flags) => [`${flags} leaf.pem`, { env }],
      ),
    ),
  ],
  "several files, standard input and spellings": [
    "-CAfile ca.pem leaf.pem expired.pem ca.der",
    "--CAfile ca.pem -verbose -- leaf.pem",
    "-CAfile=ca.pem leaf.pem",
    ["-CAfile ca.pem -show_chain", { input: FILES["leaf.pem"] }],
    ["-CAfile ca.pem", { input: FILES["expired.pem"] }],
    ["-CAfile ca.pem", { input: root.certificate.der }],
  ],
  names: [
    ...each("a.example.com A.EXAMPLE.COM a.b.example.com example.com .example.com a.example.com. 127.0.0.1", (host) =>
      chain("leaf.pem", `-verify_hostname ${host}`),
    ),
    ...each("127.0.0.1 127.0.0.2 ::1", (address) => chain("leaf.pem", `-verify_ip ${address}`)),
    ...each("me@example.com you@example.com", (address) => chain("leaf.pem", `-verify_email ${address}`)),
    chain("leaf.pem", "-verify_hostname wrong -verify_hostname a.example.com"),
  ],
  "depth, time, strength and purpose": [
    ...each("0 1 2 -1 0x2 010", (depth) => chain("deep.pem", `-verify_depth ${depth}`)),
    ...each("1577934244 1577934245 0 -1 0x5e0d5da0 4102444800 253402300799", (time) =>
      chain("expired.pem", `-attime ${time}`),
    ),
    chain("expired.pem", "-no_check_time"),
    chain("expired.pem", "-no_check_time -attime 0"),
    ...each("0 1 2 5", (level) => `-CAfile ca.pem -auth_level ${level} small.pem sha1.pem leaf.pem`),
    ...each("sslclient nssslserver smimesign crlsign any ocsphelper timestampsign codesign", (purpose) =>
      chain("client-only.pem", `-purpose ${purpose}`),
    ),
    ...each("default ssl_client ssl_server pkcs7", (name) => chain("client-only.pem", `-verify_name ${name}`)),
    chain("client-only.pem", "-purpose sslclient -verify_name ssl_server"),
    ...each(
      "ignore_critical check_ss_sig allow_proxy_certs suiteB_128_only suiteB_128 suiteB_192 trusted_first no_alt_chains issuer_checks",
      (flag) => `-CAfile ca.pem -${flag} critical.pem small.pem leaf.pem`,
    ),
  ],
  revocation: [
    ...each("ca stale early forged intermediate", (crl) => chain("revoked.pem", `-crl_check -CRLfile ${crl}.crl`)),
    chain("revoked.pem", "-CRLfile ca.crl"),
    chain("revoked.pem", "-crl_check -extended_crl -use_deltas -CRLfile ca.crl"),
    chain("server.pem", "-crl_check -CRLfile intermediate.crl"),
    chain("server.pem", "-crl_check_all -CRLfile intermediate.crl"),
    chain("server.pem", "-crl_check_all -CRLfile intermediate.crl -CRLfile ca.crl"),
    chain("server.pem", "-crl_check_all -CRLfile both.crl"),
    ...["-CAfile ca-and-crl.pem", "-trusted ca-and-crl.pem", "-CApath hashed", "-CAstore ca-and-crl.pem"].map(
      (trust) => `${trust} -crl_check revoked.pem leaf.pem`,
    ),
  ],
  policies: [
    "-policy_check -policy_print",
    "-policy_print",
    "-explicit_policy",
    `-explicit_policy -policy ${POLICY} -policy_print`,
    `-explicit_policy -policy 1.2.9 -policy ${POLICY} -inhibit_any -inhibit_map`,
    "-explicit_policy -policy 1.2.9",
    "-explicit_policy -policy anyPolicy -policy_print",
    "-policy 1.2.9",
  ].flatMap((flags) => [chain("policy.pem", flags), chain("leaf.pem", flags)]),
  "-nameopt": each(
    "RFC2253 oneline multiline compat ca_default oneline,-esc_msb utf8 sep_multiline,lname,align,space_eq,utf8 RFC2253,oid,-dn_rev sep_semi_plus_space,nofname,esc_msb,show_type,use_quote,esc_2253 dump_all,dump_der sep_comma_plus,sname,utf8,esc_2254,esc_ctrl",
    (words) => `-CAfile ca.pem -show_chain -nameopt ${words} named.pem self.pem`,
  ),
};

/** Here the words are our own, so only the exit code and standard output are compared. */
const MISTAKES = [
  "-nonsense leaf.pem",
  "-CAfile",
  "-show_chain=1 leaf.pem",
  ...each("CAfile CApath CAstore trusted untrusted CRLfile", (flag) => `-${flag} none leaf.pem`),
  ...each("CAfile trusted untrusted CRLfile", (flag) => `-${flag} server.key leaf.pem`),
  ...each("CAfile CApath CAstore", (flag) => `-trusted ca.pem -${flag} hashed leaf.pem`),
  ...each(
    "purpose verify_name verify_depth auth_level attime verify_ip policy nameopt",
    (flag) => `-CAfile ca.pem -${flag} wrong leaf.pem`,
  ),
  "-CApath ca.pem leaf.pem",
  "-CAfile ca.pem -verify_depth 99999999999 leaf.pem",
  "-CAfile ca.pem -vfyopt wrong leaf.pem",
  "-CAfile ca.pem none leaf.pem",
  "-CAfile ca.pem server.key leaf.pem",
  "-CAfile ca.pem",
];

async function runBoth(entry) {
  const [line, { env, input = "" } = {}] = [entry].flat();
  const words = line.split(" ").filter(Boolean);
  const native = spawnSync(await nativeVerify(), words, { env: { ...BARE_ENV, ...env }, input, encoding: "utf8" });
  const ours = await cli(["verify", ...words], { env, input });
  return [ours, native].map(({ status, stdout, stderr }) => ({
    line,
    env,
    status,
    stdout,
    stderr: withoutPlaces(stderr),
  }));
}

const enterFolder = () =>
  workIn({ ...FILES, "ca.der": root.certificate.der, "both.crl": FILES["ca.crl"] + FILES["intermediate.crl"] });

for (const [topic, lines] of Object.entries(LINES)) {
  test(
    `verify prints and exits as native OpenSSL does: ${topic}`,
    async () => {
      enterFolder();
      const statuses = new Set();
      for (const entry of lines) {
        const [ours, native] = await runBoth(entry);
        assert.deepEqual(ours, native);
        statuses.add(native.status);
      }
      assert.ok(statuses.has(2) && !statuses.has(1), "the lines should be well formed, and some should fail");
    },
    WITH_NATIVE,
  );
}

test(
  "among roots of one name and key, verify picks the one that native OpenSSL picks",
  async () => {
    const first = pki.root("Twin");
    const { cert } = first.intermediate("Under the twins").leaf("localhost");
    // Only one twin allows an intermediate, so the verdict shows which was picked.
    const short = { key: first.key, extensions: { basicConstraints: "critical,CA:TRUE,pathlen:0" } };
    const others = Array.from({ length: 11 }, (_, n) => (n % 3 ? pki.root("Twin", short) : pki.root(`Other ${n}`)).pem);
    const files = Array.from({ length: 12 }, (_, at) => [`${at}.pem`, others.toSpliced(at, 0, first.pem).join("")]);
    workIn({ ...Object.fromEntries(files), "leaf.pem": cert });
    const statuses = new Set();
    for (const [name] of files) {
      const [ours, native] = await runBoth(`-CAfile ${name} -untrusted leaf.pem leaf.pem`);
      assert.deepEqual(ours, native);
      statuses.add(native.status);
    }
    assert.deepEqual(statuses, new Set([0, 2]));
  },
  WITH_NATIVE,
);

test(
  "verify exits as native OpenSSL does after a mistake",
  async () => {
    enterFolder();
    for (const line of MISTAKES) {
      const [{ stderr, ...ours }, { stderr: _, ...native }] = await runBoth(line);
      assert.deepEqual(ours, native);
      assert.match(stderr, /^libssl-wasm verify: /);
    }
  },
  WITH_NATIVE,
);

test(
  "every flag in the help of native OpenSSL is either in ours or refused by name",
  async () => {
    const help = spawnSync(await nativeVerify(), ["-help"], { encoding: "utf8" }).stderr;
    const flags = help.match(/(?<=^ )-[\w-]+/gm);
    assert.ok(flags.length > 40);
    const ours = (await cli("verify -help")).stdout.match(/(?<=^ {2})-[\w-]+/gm);
    for (const flag of flags.filter((name) => !ours.includes(name))) {
      const { status, stderr } = await cli(`verify ${flag} value`);
      assert.equal(status, 1);
      assert.ok(stderr.startsWith(`libssl-wasm verify: ${flag} is not supported: `), stderr);
    }
  },
  WITH_NATIVE,
);

test.run();
