// Rewrites a compiled module so that it hashes all that timing could reveal into a global, exported as `trace`: the
// outcome of every branch and select, every address and length in memory, and the operands of every division.
import { range } from "./inputs.js";

const [GLOBAL_SECTION, EXPORT_SECTION, CODE_SECTION] = [6, 7, 10];
const [GLOBAL_GET, GLOBAL_SET, END, I32_EQZ, I64_CONST, I64_ADD, I64_MUL, I64_ROTL, EXTEND] = [
  0x23, 0x24, 0x0b, 0x45, 0x42, 0x7c, 0x7e, 0x89, 0xad,
];
/** A type's code, and the instruction that makes its zero. */
const TYPES = {
  i32: [0x7f, 0x41, 0],
  i64: [0x7e, I64_CONST, 0],
  f32: [0x7d, 0x43, ...Buffer.alloc(4)],
  f64: [0x7c, 0x44, ...Buffer.alloc(8)],
  v128: [0x7b, 0xfd, 12, ...Buffer.alloc(16)],
};
/** The new globals: the hash, and places to put operands aside. */
const GLOBALS = {
  trace: "i64",
  a: "i32",
  b: "i32",
  c: "i32",
  wide: "i64",
  i32: "i32",
  i64: "i64",
  f32: "f32",
  f64: "f64",
  v128: "v128",
};

/**
 * By opcode: the immediates, then the operands from the top of the stack down. An immediate is "n" for a LEB128
 * number, "list" for br_table's, or a count of bytes. An operand that is named by its type is only put aside.
 */
const INSTRUCTIONS = new Map();
function define(opcodes, immediates, operands = []) {
  for (const opcode of opcodes) INSTRUCTIONS.set(opcode, { immediates, operands });
}
const prefixed = (prefix, opcodes) => opcodes.map((opcode) => (prefix << 8) + opcode);

define([0x00, 0x01, 0x05, END, 0x0f, 0x1a, ...range(0x45, 0xc4), ...prefixed(0xfc, range(0, 7))], []);
define([0x02, 0x03, 0x0c, 0x10, ...range(0x20, 0x24), ...range(0x3f, 0x42)], ["n"]);
define([0x43], [4]);
define([0x44], [8]);
define([0x04, 0x0d], ["n"], ["condition"]);
define([0x1b], [], ["condition"]);
define([0x0e], ["list", "n"], ["a"]);
define([0x11, ...range(0x28, 0x35)], ["n", "n"], ["a"]);
for (const [index, type] of ["i32", "i64", "f32", "f64", "i32", "i32", "i64", "i64", "i64"].entries())
  define([0x36 + index], ["n", "n"], [type, "a"]);
define(range(0x6d, 0x70), [], ["a", "b"]);
define(range(0x7f, 0x82), [], ["wide", "wide i64"]);
define(prefixed(0xfc, [10]), ["n", "n"], ["a", "b", "c"]);
define(prefixed(0xfc, [11]), ["n"], ["a", "i32", "b"]);
define(prefixed(0xfd, range(14, 255)), []);
define(prefixed(0xfd, [...range(0, 10), 92, 93]), ["n", "n"], ["a"]);
define(prefixed(0xfd, [11]), ["n", "n"], ["v128", "a"]);
define(prefixed(0xfd, [12, 13]), [16]);
define(prefixed(0xfd, range(21, 34)), [1]);
define(prefixed(0xfd, range(84, 91)), ["n", "n", 1], ["v128", "a"]);

const leb = (number) => (number < 128 ? [number] : [128 | (number & 127), ...leb(number >>> 7)]);
const sized = (bytes) => Buffer.concat([Buffer.from(leb(bytes.length)), bytes]);

function reader(bytes) {
  return {
    at: 0,
    number() {
      let number = 0;
      for (let scale = 1; ; scale *= 128) {
        number += scale * (bytes[this.at] & 127);
        if (bytes[this.at++] < 128) return number;
      }
    },
    sized() {
      const length = this.number();
      this.at += length;
      return bytes.subarray(this.at - length, this.at);
    },
  };
}

/** Code that hashes these operands and leaves the stack as it was. */
function observer(operands, firstGlobal) {
  const place = (operand) => (operand === "condition" ? "a" : operand.split(" ").at(-1));
  const access = (opcode, name) => [opcode, ...leb(firstGlobal + Object.keys(GLOBALS).indexOf(name))];
  const hash = (operand) => [
    ...access(GLOBAL_GET, place(operand)),
    ...(operand === "condition" ? [I32_EQZ] : []),
    ...(operand.startsWith("wide") ? [] : [EXTEND]),
    ...[...access(GLOBAL_GET, "trace"), I64_ADD, I64_CONST, ...leb(0x3779b97f), I64_MUL, I64_CONST, 29, I64_ROTL],
    ...access(GLOBAL_SET, "trace"),
  ];
  return Buffer.from([
    ...operands.flatMap((operand) => access(GLOBAL_SET, place(operand))),
    ...operands.filter((operand) => !TYPES[operand]).flatMap(hash),
    ...operands.toReversed().flatMap((operand) => access(GLOBAL_GET, place(operand))),
  ]);
}

function traceFunction(body, observers) {
  const input = reader(body);
  const pieces = [];
  let copied = 0;
  for (let locals = input.number(); locals > 0; locals--, input.at++) input.number();
  while (input.at < body.length) {
    const start = input.at++;
    const opcode = body[start] < 0xfc ? body[start] : (body[start] << 8) + input.number();
    if (!INSTRUCTIONS.has(opcode)) throw new Error(`unknown opcode 0x${opcode.toString(16)}`);
    const { immediates, operands } = INSTRUCTIONS.get(opcode);
    for (const immediate of immediates) {
      if (immediate === "list") for (let count = input.number(); count > 0; count--) input.number();
      else if (immediate === "n") input.number();
      else input.at += immediate;
    }
    if (operands.length === 0) continue;
    pieces.push(body.subarray(copied, start), observers.get(opcode));
    copied = start;
  }
  return Buffer.concat([...pieces, body.subarray(copied)]);
}

/** Adds entries to a section that is a list. */
function append(section, entries) {
  const input = reader(section);
  const count = Buffer.from(leb(input.number() + entries.length));
  return Buffer.concat([count, section.subarray(input.at), Buffer.from(entries.flat())]);
}

/** The module must import no globals. */
export function traced(bytes) {
  const input = Object.assign(reader(bytes), { at: 8 });
  const output = [bytes.subarray(0, 8)];
  let firstGlobal;
  while (input.at < bytes.length) {
    const id = bytes[input.at++];
    let section = input.sized();
    const entries = reader(section);
    const count = entries.number();
    if (id === GLOBAL_SECTION) {
      firstGlobal = count;
      const mutable = ([type, ...zero]) => [type, 1, ...zero, END];
      section = append(
        section,
        Object.values(GLOBALS).map((type) => mutable(TYPES[type])),
      );
    } else if (id === EXPORT_SECTION) {
      section = append(section, [[...sized(Buffer.from("trace")), 3, ...leb(firstGlobal)]]);
    } else if (id === CODE_SECTION) {
      const observers = new Map(
        [...INSTRUCTIONS].map(([opcode, { operands }]) => [opcode, observer(operands, firstGlobal)]),
      );
      const bodies = Array.from({ length: count }, () => sized(traceFunction(entries.sized(), observers)));
      section = Buffer.concat([Buffer.from(leb(count)), ...bodies]);
    }
    output.push(Buffer.from([id]), sized(section));
  }
  return Buffer.concat(output);
}
