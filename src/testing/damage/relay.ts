/** Stands between the sides and damages handshake messages. With the sender's secrets it reaches into TLS 1.3's records. */
import {
  SSL3_RT_APPLICATION_DATA,
  SSL3_RT_CHANGE_CIPHER_SPEC,
  SSL3_RT_HANDSHAKE,
} from "../../../bindings/generated/constants.js";
import type { Runtime } from "../../../bindings/runtime.js";
import { concat } from "../../core/bytes.js";
import { describeMessage, RECORD_HEADER, splitRecords } from "../engines/messages.js";
import type { MessageDamage, Role } from "../scenario/types.js";
import { changed, changedContents, copiesOf, fromHex } from "./change.js";

const [MESSAGE_HEADER, TAG_BYTES] = [4, 16];
const CIPHERS = ["AES-128-GCM", "AES-256-GCM", "ChaCha20-Poly1305"];

/** The records under one secret. The two counts part once a record has been dropped or repeated. */
interface Epoch {
  secret: Uint8Array;
  opened: number;
  sealed: number;
}

interface Item {
  /** The record's type and version, as on the wire. */
  outer: Uint8Array;
  type: number;
  body: Uint8Array;
  protection?: { epoch: Epoch; cipher: string; trailer: Uint8Array };
}

const bigEndian = (value: number, size: number): Uint8Array =>
  Uint8Array.from({ length: size }, (_, index) => value >> (8 * (size - 1 - index)));

/** One for each direction of a connection. */
export class Relay {
  readonly #epochs: Epoch[] = [];

  constructor(
    private readonly runtime: Runtime,
    private readonly from: Role,
  ) {}

  /** Takes a line of the sender's key log. */
  learn(line: string): void {
    const [label = "", , secret = ""] = line.split(" ");
    if (label.startsWith(this.from.toUpperCase()) && label.includes("_TRAFFIC_SECRET"))
      this.#epochs.push({ secret: fromHex(secret), opened: 0, sealed: 0 });
  }

  /** Returns what to deliver in place of `flight`, and takes what it has used out of `pending`. */
  pass(flight: Uint8Array, pending: MessageDamage[]): Uint8Array {
    const items: Item[] = [];
    let held: Item[] = [];
    for (const record of splitRecords(flight)) {
      const item = this.#open(record);
      const name = this.#nameOf(item);
      const index = pending.findIndex(({ from, message }) => from === this.from && message === name);
      const [damage] = index < 0 ? [] : pending.splice(index, 1);
      const result = damage ? copiesOf({ ...item, body: damagedBody(item, damage) }, damage) : [item];
      items.push(...(damage?.late ? [] : result), ...held);
      held = damage?.late ? result : [];
    }
    return concat([...items, ...held].map((item) => this.#seal(item)));
  }

  /** Only a record that is one whole message has a name. */
  #nameOf({ type, body }: Item): string | undefined {
    const length = body.subarray(1, MESSAGE_HEADER).reduce((sum, digit) => sum * 256 + digit, 0);
    const isWhole = type === SSL3_RT_HANDSHAKE && body.length === MESSAGE_HEADER + length;
    if (!isWhole && type !== SSL3_RT_CHANGE_CIPHER_SPEC) return undefined;
    return describeMessage(this.from, { contentType: type, bytes: body })?.type;
  }

  #open(record: Uint8Array): Item {
    const [outer, type, body] = [record.subarray(0, 3), Number(record[0]), record.subarray(RECORD_HEADER)];
    for (const epoch of type === SSL3_RT_APPLICATION_DATA ? this.#epochs : []) {
      for (const cipher of CIPHERS) {
        const inner = this.#protect(record, cipher, epoch.secret, epoch.opened, false)?.slice(
          RECORD_HEADER,
          -TAG_BYTES,
        );
        if (!inner) continue;
        epoch.opened++;
        const end = inner.findLastIndex((byte) => byte !== 0);
        const protection = { epoch, cipher, trailer: inner.subarray(end) };
        return { outer, type: Number(inner[end]), body: inner.subarray(0, end), protection };
      }
    }
    return { outer, type, body };
  }

  #seal({ outer, body, protection }: Item): Uint8Array {
    const payload = protection ? concat([body, protection.trailer, new Uint8Array(TAG_BYTES)]) : body;
    const record = concat([outer, bigEndian(payload.length, 2), payload]);
    if (!protection) return record;
    const { cipher, epoch } = protection;
    return this.#protect(record, cipher, epoch.secret, epoch.sealed++, true) as Uint8Array;
  }

  #protect(record: Uint8Array, cipher: string, secret: Uint8Array, number: number, seal: boolean) {
    const result = new Uint8Array(record.length);
    const done = this.runtime.shim.shim_protect_record(cipher, secret, number, Number(seal), record, result);
    return done ? result : undefined;
  }
}

function damagedBody({ type, body }: Item, damage: MessageDamage): Uint8Array {
  if (type === SSL3_RT_CHANGE_CIPHER_SPEC) return changedContents(body, damage);
  return changed(Number(body[0]), body.subarray(MESSAGE_HEADER), damage, (length) => bigEndian(length, 3));
}
