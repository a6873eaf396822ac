import assert from "node:assert/strict";
import { crc32 } from "node:zlib";

/** Reads a small zip of stored entries by its central directory, and checks each CRC-32. */
export function zipEntries(zip: Buffer) {
  const end = zip.length - 22;
  assert.equal(zip.readUInt32LE(end), 0x06054b50);
  let at = zip.readUInt32LE(end + 16);
  return Array.from({ length: zip.readUInt16LE(end + 10) }, () => {
    const [nameLength, extraLength] = [zip.readUInt16LE(at + 28), zip.readUInt16LE(at + 30)];
    const local = zip.readUInt32LE(at + 42);
    const start = local + 30 + zip.readUInt16LE(local + 26) + zip.readUInt16LE(local + 28);
    const bytes = zip.subarray(start, start + zip.readUInt32LE(at + 24));
    assert.equal(crc32(bytes), zip.readUInt32LE(at + 16));
    const entry = {
      name: zip.toString("utf8", at + 46, at + 46 + nameLength),
      text: bytes.toString(),
      hasDescriptor: (zip.readUInt16LE(at + 8) & 8) !== 0,
      modified: new Date(zip.readUInt32LE(at + 46 + nameLength + 5) * 1000),
    };
    at += 46 + nameLength + extraLength;
    return entry;
  });
}

/** Each entry's text, by its name. */
export const unzip = (zip: Buffer): Record<string, string> =>
  Object.fromEntries(zipEntries(zip).map(({ name, text }) => [name, text]));

/** The custom metadata that `publish` stores for zips. */
export const withCrc = (body: string | Uint8Array) => ({
  customMetadata: { crc32: crc32(body).toString(16).padStart(8, "0") },
});
