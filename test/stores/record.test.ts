import { expect, test } from "vitest";
import { decodeRecord, encodeRecord } from "../../src/stores/shared/record.js";

const fromHex = (hex) => Uint8Array.from(hex.replaceAll(" ", "").match(/../g), (byte) => Number.parseInt(byte, 16));
const counting = (length) => Uint8Array.from({ length }, (_, index) => index);

// Users' data is in this format. Add to these; never change one. The checksums agree with Bun.hash.xxHash32.
const GOLDEN = [
  [0, counting(0), "46484301 f199a157 00000001 00000000 30"],
  [{ a: "é" }, Uint8Array.of(0, 1, 254, 255), "46484301 cd663304 0000000a 00000004 7b2261223a22c3a9227d 0001feff"],
  [
    [],
    counting(29),
    "46484301 1c356983 00000002 0000001d 5b5d 000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c",
  ],
];

test.each(GOLDEN)("writes and reads the pinned bytes of %j", (value, body, hex) => {
  expect(encodeRecord(value, body)).toEqual(fromHex(hex));
  expect(decodeRecord(fromHex(hex))).toEqual({ value, body });
});

test("reads a record at any offset in a larger buffer, and any text in it", () => {
  const value = ["\ud800", "\ufeff😀\0", 1_797_838_000_000 + 1 / 1024];
  const record = encodeRecord(value, counting(100).subarray(7, 70));
  for (let offset = 0; offset < 5; offset++) {
    const larger = new Uint8Array(record.length + 10);
    larger.set(record, offset);
    const decoded = decodeRecord(larger.subarray(offset, offset + record.length));
    expect(decoded).toEqual({ value, body: counting(70).slice(7) });
  }
});

test("refuses a record cut at any length, or with bytes added", () => {
  const record = encodeRecord({ a: 1 }, counting(40));
  for (let length = 0; length < record.length; length++) {
    expect(() => decodeRecord(record.subarray(0, length))).toThrow(/^Unreadable cache record: it has/);
  }
  expect(() => decodeRecord(Uint8Array.of(...record, 0))).toThrow("it has 64 bytes, not 63");
});

test("refuses a record with any one bit changed", () => {
  const record = encodeRecord({ a: 1 }, counting(40));
  for (let bit = 0; bit < record.length * 8; bit++) {
    const damaged = record.slice();
    damaged[bit >> 3] ^= 1 << (bit & 7);
    expect(() => decodeRecord(damaged)).toThrow("Unreadable cache record");
  }
});

test("says when a record is of a later format, or someone else's", () => {
  expect(() => decodeRecord(encodeRecord(1, counting(0)).with(3, 2))).toThrow("its format version is 2, not 1");
  expect(() => decodeRecord(new TextEncoder().encode("<!doctype html><p>"))).toThrow("not written by fetch-http-cache");
});
