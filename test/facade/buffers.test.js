// readInto and takeOutgoingInto.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "../support/harness.js";
import { bytes, connect, pair, text, VERSIONS } from "../support/tls.js";

/** All that `take` gives, through a buffer of `size` bytes in the middle of a larger one. */
function collect(size, take) {
  const whole = new Uint8Array(size + 2).fill(0xaa);
  const [buffer, parts] = [whole.subarray(1, -1), []];
  for (let count = take(buffer); count > 0; count = take(buffer)) parts.push(buffer.slice(0, count));
  assert.deepEqual([whole[0], whole.at(-1)], [0xaa, 0xaa]);
  assert.ok(parts.slice(0, -1).every(({ length }) => length === size));
  return Buffer.concat(parts);
}

for (const version of VERSIONS) {
  test(`${version}: buffers of any size carry the handshake and the data, and what doesn't fit waits`, () => {
    for (const size of [1, 5, 16384, 16385, 1 << 20]) {
      const { client, server } = pair({ version });
      const message = randomBytes(40_000);
      const received = [];
      client.write(message);
      for (let round = 0; round < 3; round++) {
        client.readInto(new Uint8Array(size));
        server.receive(collect(size, (buffer) => client.takeOutgoingInto(buffer)));
        received.push(collect(size, (buffer) => server.readInto(buffer)));
        client.receive(collect(size, (buffer) => server.takeOutgoingInto(buffer)));
      }
      assert.ok(Buffer.concat(received).equals(message), `size ${size}`);
    }
  });
}

test("they mix with read and takeOutgoing, and leave the rest of the buffer alone", async () => {
  const { client, server } = await connect();
  const buffer = bytes("....");
  server.write(bytes("abcdef"));
  assert.equal(server.takeOutgoingInto(new Uint8Array(0)), 0);
  assert.equal(server.takeOutgoingInto(buffer), 4);
  client.receive(buffer);
  client.receive(server.takeOutgoing());
  assert.equal(client.readInto(new Uint8Array(0)), 0);
  assert.deepEqual([client.readInto(buffer), text(buffer), client.unreadBytes], [4, "abcd", 2]);
  assert.deepEqual([client.readInto(buffer.subarray(0, 1)), text(client.read())], [1, "f"]);
  assert.deepEqual([client.readInto(buffer), text(buffer)], [0, "ebcd"]);
});

test("readInto gives all data that came before an error, and takeOutgoingInto then has the alert", async () => {
  const { client, server } = await connect();
  const buffer = new Uint8Array(2);
  server.write(bytes("good"));
  server.write(bytes("bad"));
  const records = server.takeOutgoing();
  records[records.length - 1] ^= 1;
  client.receive(records);
  for (const part of ["go", "od"]) assert.deepEqual([client.readInto(buffer), text(buffer)], [2, part]);
  assert.throws(() => client.readInto(buffer), { code: "SSL_R_DECRYPTION_FAILED_OR_BAD_RECORD_MAC" });
  server.receive(collect(7, (room) => client.takeOutgoingInto(room)));
  assert.throws(() => server.readInto(buffer), { code: "SSL_R_SSLV3_ALERT_BAD_RECORD_MAC" });
});

test("they refuse what isn't a Uint8Array, a call from a callback and a freed connection", async () => {
  let reentry;
  const callback = (ok, { connection }) => {
    assert.throws(() => connection.readInto(new Uint8Array(1)), { code: "ERR_REENTRANT", message: /^readInto/ });
    reentry = true;
    return ok;
  };
  const { client } = await connect({ client: { verify: { callback } } });
  assert.deepEqual([reentry, client.authenticated], [true, true]);
  const methods = ["readInto", "takeOutgoingInto"];
  for (const method of methods) {
    for (const wrong of [undefined, 8, [0], new ArrayBuffer(8), new Uint16Array(8)])
      assert.throws(() => client[method](wrong), { name: "TypeError", message: new RegExp(`^${method}\\(\\) takes`) });
  }
  client.free();
  for (const method of methods) assert.throws(() => client[method](new Uint8Array(1)), { code: "ERR_FREED" });
});

test.run();
