import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { npmTool } from "../support/tools.js";
import { start } from "../support/workspace.js";
import { buildWithEsbuild, installedApp } from "./packed.js";

/** Starts the Worker in a folder of the app, which can reach `tcpPort` and nothing else. Returns a function that posts JSON to a path. */
export async function startWorker({ folder = "workerd", tcpPort, date = "2026-06-01" } = {}) {
  await buildWithEsbuild(`${folder}/build.sh`);
  const [template, config] = [
    join(await installedApp(), folder, "config.capnp"),
    join(await installedApp(), folder, "filled.capnp"),
  ];
  writeFileSync(
    config,
    readFileSync(template, "utf8")
      .replace("@DATE@", date)
      .replace("@PORT@", tcpPort ?? 0),
  );
  const workerd = start(await npmTool("workerd"), ["serve", config, "--control-fd=1"]);
  const [, port] = await workerd.printed(/"port":(\d+)\D/);
  return async (path, body) => {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: "POST", body: JSON.stringify(body) });
    assert.ok(response.ok, response.ok || (await workerd.signalAll("SIGKILL")).stderr);
    return response.json();
  };
}
