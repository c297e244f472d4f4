require("libssl-wasm/register");
const { once } = require("node:events");
const https = require("node:https");
const { init } = require("libssl-wasm");
const { createPki } = require("libssl-wasm/testing");

test("node:https calls the verify callback", async () => {
  const root = createPki(await init()).root("Root");
  const { cert, key } = root.leaf("localhost");
  const server = https.createServer({ cert, key }, (_, response) => response.end());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const callback = jest.fn((preverifyOk) => preverifyOk);
  const options = { ca: root.pem, servername: "localhost", verify: { callback }, agent: false };
  const [response] = await once(https.get(`https://127.0.0.1:${server.address().port}`, options), "response");
  await once(response.resume(), "end");
  await once(server.close(), "close");
  expect(callback).toHaveBeenCalledTimes(2);
});
