// The packed tarball's types, as strict projects meet them.
import assert from "node:assert/strict";
import { join } from "node:path";
import { startHttps } from "../conformance/clients/servers.js";
import { test } from "../support/harness.js";
import { clientLeaf, identity, root } from "../support/tls.js";
import { npmPackages, WITH_TOOLS } from "../support/tools.js";
import { ROOT } from "../support/workspace.js";
import { appWithTools, installedApp, succeed } from "./packed.js";

const TSC = join(ROOT, "node_modules/.bin/tsc");
const STRICT = [
  ...["--ignoreConfig", "--strict", "--exactOptionalPropertyTypes", "--noUncheckedIndexedAccess"],
  ...["--verbatimModuleSyntax", "--skipLibCheck", "false", "--target", "es2022"],
];
const NODE_TYPES = ["--module", "nodenext", "--typeRoots", join(ROOT, "node_modules/@types"), "--types", "node"];
const PROJECTS = {
  "with Node's types alone": ["typescript/in-node.ts", "typescript/drop-in.ts", ...NODE_TYPES, "--lib", "es2022"],
  "with the DOM's types alone": ["typescript/in-page.ts", "--module", "preserve", "--moduleResolution", "bundler"],
  "with both": ["typescript/in-node.ts", "typescript/in-page.ts", ...NODE_TYPES],
};

for (const [name, settings] of Object.entries(PROJECTS)) {
  test(
    `a strict TypeScript project ${name} compiles, and \`using\` frees what it made`,
    async () => {
      const cwd = await installedApp();
      const outDir = `compiled/${Object.keys(PROJECTS).indexOf(name)}`;
      await succeed(TSC, ["typescript/main.ts", ...settings, ...STRICT, "--outDir", outDir], { cwd });
      const printed = await succeed(process.execPath, [`${outDir}/main.js`], { cwd });
      assert.equal(printed, "1 CN=Root\n0 CN=alice\nTLSv1.3 hello\nhandles: 0\n");
    },
    { timeout: 600_000 },
  );
}

for (const [name, typeRoots] of Object.entries({
  "Node 20's types": async () => join(ROOT, "node_modules/@types"),
  "the newest types of Node": async () => join(await npmPackages(), "@types"),
})) {
  test(
    `with ${name}, the recipes for agents, undici and ws compile and run, and register adds verify to other libraries' options`,
    async () => {
      const cwd = await appWithTools();
      const settings = [
        "--module",
        "nodenext",
        "--typeRoots",
        await typeRoots(),
        "--types",
        "node",
        "--skipLibCheck",
        "true",
      ];
      await succeed(TSC, ["typescript/recipes.ts", ...STRICT, ...settings, "--outDir", "compiled"], { cwd });
      await succeed(TSC, ["typescript/registered.ts", ...STRICT, ...settings, "--noEmit"], { cwd });
      const client = JSON.stringify({ port: await startHttps(), trust: root.pem, ...identity(clientLeaf) });
      assert.equal(await succeed(process.execPath, ["compiled/recipes.js", client], { cwd }), "client client client\n");
    },
    WITH_TOOLS,
  );
}

test.run();
