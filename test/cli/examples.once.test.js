// The transcripts in docs/reference/cli.md and the examples in the help.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { shellWords } from "../../dist/src/cli/shell.js";
import { blocksOf } from "../project/markdown.js";
import { test } from "../support/harness.js";
import { ROOT } from "../support/workspace.js";
import { FILES } from "./chains.js";
import { begin, cli, workIn } from "./support.js";

const page = readFileSync(join(ROOT, "docs/reference/cli.md"), "utf8");

/** … stands for any text. */
function assertLike(actual, expected) {
  const parts = expected.trim().split("…");
  const escaped = parts.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  assert.match(actual.trim(), new RegExp(`^${escaped.join(".*")}$`, "s"));
}

/** The page's port 4433 stands for that of a server which is started here. */
async function transcriptOf(words, input) {
  const ADDRESS = /127\.0\.0\.1:\d+/;
  const isServer = words[0] === "serve";
  if (!isServer && words[0] !== "connect") return begin(words, { input }).transcript;
  const files = "-cert server.pem -key server.key -CAfile ca.pem".split(" ");
  const server = begin(["serve", "0", "-naccept", "1", ...(isServer ? words.slice(1) : files)]);
  const [address] = await server.printed(ADDRESS);
  const clientWords = isServer
    ? shellWords((await server.printed(/ (connect 127.*)\n/))[1])
    : words.map((word) => word.replace(ADDRESS, address));
  const client = begin(clientWords, { input });
  const [ofServer, ofClient] = [await server.transcript, await client.transcript];
  return (isServer ? ofServer : ofClient).replaceAll(address, "127.0.0.1:4433");
}

for (const { code, line } of blocksOf(page).filter(({ language }) => language === "console")) {
  test(`docs/reference/cli.md:${line} prints what it shows`, async () => {
    workIn({ ...FILES, "site.pem": FILES["old-ca.pem"] });
    const [, echoed, command, expected] = /^\$ (?:echo (\w+) \| )?libssl-wasm (.*?)\n(.*)$/s.exec(code);
    assertLike(await transcriptOf(shellWords(command), echoed ? `${echoed}\n` : ""), expected);
  });
}

test("the examples in the help use flags that exist, and those of verify run", async () => {
  workIn(FILES);
  for (const command of ["", "verify", "connect", "serve", "diff"]) {
    const examples = (await cli(`${command} -help`)).stdout.match(/(?<=^ {2}libssl-wasm ).*/gm);
    for (const words of examples.map(shellWords)) {
      const { status, stderr } = await cli(words[0] === "verify" ? words : [...words, "-help"]);
      assert.ok(status === 0 || (status === 2 && words.includes("-explain")), stderr);
    }
  }
});

test("the page names every flag that `openssl verify` doesn't have", async () => {
  for (const command of ["connect", "serve", "diff"]) {
    for (const flag of (await cli(`${command} -help`)).stdout.match(/(?<=^ {2})-[\w-]+/gm))
      assert.match(page, new RegExp(`\`-?${flag}[ \`]`), `${command} ${flag}`);
  }
});

test.run();
