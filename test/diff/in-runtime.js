// What test/diff/runtimes.js runs in a page, in Deno or in Bun: it fetches resolved scenarios, and posts their traces.
const inPage = typeof document === "object";
const origin = inPage ? location.origin : (globalThis.Deno?.args ?? process.argv).at(-1);
const post = (path, value) => fetch(origin + path, { method: "POST", body: JSON.stringify(value) });

try {
  const { wasmEngine } = await import(`../../dist/src/testing/${inPage ? "index" : "node"}.js`);
  const engine = await wasmEngine();
  let results = [];
  do {
    const scenarios = await (await post("/next", results)).json();
    results = [];
    for (const scenario of scenarios) results.push(await engine.run(scenario));
  } while (results.length > 0);
  await post("/report", { runtime: navigator.userAgent });
} catch (error) {
  await post("/report", { failure: `${error}\n${error.stack}` });
}
