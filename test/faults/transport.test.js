import assert from "node:assert/strict";
import { SSL3_RT_APPLICATION_DATA, SSL3_RT_HANDSHAKE } from "libssl-wasm";
import { test } from "../support/harness.js";
import { VERSIONS } from "../support/tls.js";
import { contextsFor, converse, MESSAGES, OTHER, records, WHOLE } from "./conversation.js";

/** Runs a conversation for each record that `from` sends, with `damage` done to that record. */
function forEachRecord(contexts, from, damage, check) {
  for (let target = 0; ; target++) {
    let [index, hit] = [0, undefined];
    const result = converse(contexts, (sender, ciphertext) => {
      if (sender !== from) return [ciphertext];
      return records(ciphertext).flatMap((record) => {
        if (index++ !== target) return [record];
        hit = record;
        return damage(record);
      });
    });
    if (!hit) {
      assert.deepEqual(result, WHOLE);
      assert.ok(target >= 6, `only ${target} records`);
      return;
    }
    for (const role of ["client", "server"]) {
      const { received, peerClosed, error } = result[role];
      assert.ok(["", MESSAGES[OTHER[role]]].includes(received), `wrong plaintext after record ${target}`);
      assert.ok(error || peerClosed, `the ${role} hangs after record ${target}`);
      if (!error) assert.deepEqual(result[role], WHOLE[role], `a false success after record ${target}`);
    }
    check(result[OTHER[from]], hit, target);
  }
}

const CUTS = {
  before: () => 0,
  "in the header of": () => 3,
  "after the header of": () => 5,
  "in the middle of": ({ length }) => length >> 1,
  "a byte short of the end of": ({ length }) => length - 1,
};
const FLIPS = {
  type: () => 0,
  "length's high byte": () => 3,
  "length's low byte": () => 4,
  "first byte": () => 5,
  middle: ({ length }) => (length + 5) >> 1,
  "last byte": ({ length }) => length - 1,
};
const flipped = (record, at) => record.with(at, record[at] ^ 1);
const mustFail = ({ error }, _, target) => assert.ok(error, `record ${target} went unnoticed`);

for (const version of VERSIONS) {
  for (const from of ["client", "server"]) {
    for (const [where, keep] of Object.entries(CUTS)) {
      test(`a transport cut ${where} any ${version} record of the ${from}'s is an error`, () =>
        forEachRecord(contextsFor(version), from, (record) => [record.subarray(0, keep(record)), null], mustFail));
    }
    for (const [where, offset] of Object.entries(FLIPS)) {
      test(`a bit flipped in the ${where} of any ${version} record of the ${from}'s is an error`, () =>
        forEachRecord(contextsFor(version), from, (record) => [flipped(record, offset(record))], mustFail));
    }
    test(`a bit flipped in the version of a ${version} record of the ${from}'s passes only in the unprotected hello`, () =>
      forEachRecord(
        contextsFor(version),
        from,
        (record) => [flipped(record, 2)],
        (receiver, record, target) => {
          if (record[0] !== SSL3_RT_HANDSHAKE || target > 0) mustFail(receiver, record, target);
        },
      ));
    test(`a dropped or repeated ${version} data record of the ${from}'s never gives wrong plaintext`, () => {
      const onData = (damage) => (record) => (record[0] === SSL3_RT_APPLICATION_DATA ? damage(record) : [record]);
      let failures = 0;
      for (const damage of [() => [], (record) => [record, record]]) {
        forEachRecord(contextsFor(version), from, onData(damage), ({ error }) => (failures += Number(!!error)));
      }
      assert.ok(failures >= 2);
    });
  }
}

test.run();
