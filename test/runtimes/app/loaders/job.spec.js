const { runScenario } = require("libssl-wasm/testing");
const { job } = require("./required/job.js");

test("the job is done", async () => expect(await job()).toEqual(JSON.parse(process.env.EXPECTED)));

test("a scenario runs", async () => {
  const certificates = { root: {}, localhost: { issuer: "root" } };
  const trace = await runScenario({
    version: 1,
    certificates,
    client: { trust: ["root"] },
    server: { cert: "localhost" },
  });
  expect(trace.steps[0].client.verdict).toBe("ok");
});
